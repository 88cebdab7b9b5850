"""What programs do to null rows, in imitations of their tests.

`screens` gives the FDR where p was set to 1 by the outcome, or is a mean over draws. `covariates`
asks whether null p-values follow each kind of default covariate.
"""

import argparse
import sys
from collections.abc import Callable, Iterator

import numpy as np
from scipy import stats
from scipy.special import gammaln

from adaptgmm_cli.engine import bh, in_memory
from adaptgmm_cli.engine.arrays import Bools, Floats
from adaptgmm_cli.engine.covariates import Covariate
from adaptgmm_cli.engine.inputs import Hypotheses
from adaptgmm_cli.engine.settings import Settings

from .bounds import ALPHA, Bound, fdr_limit, print_bounds
from .markdown import print_header, print_row, save_tables

Rng = np.random.Generator
ROWS = 30_000
MAX_EXCESS = 1.16  # 1 plus 3.5 standard errors, since about 60 shares are compared with it
# docs/programs.md warns of these, and the benchmark confirms that it has reason to.
KNOWN_TO_BE_LIBERAL = (
    "set size, genes correlated by 0.01",
    "distance, correlated with a causal variant",
    "introns, 5 samples a group",
)


def screened(rng: Rng, level: float | None, n: int = 2000) -> tuple[Hypotheses, Bools]:
    """B against A, with p = 1 unless a test of all three groups passes the level, or else BH."""
    means, x = np.zeros((n, 3)), rng.random(n)
    for group in (1, 2):
        means[rng.random(n) < 0.45 * x**2, group] = 5
    y = rng.normal(means * rng.choice([-1, 1], (n, 3)))
    overall = stats.chi2.sf(3 * y.var(1), 2)
    passes = bh.adjust(overall) <= 0.05 if level is None else overall <= level
    p = 2 * stats.norm.sf(abs(y[:, 1] - y[:, 0]) / np.sqrt(2))
    return Hypotheses(p=np.where(passes, p, 1), covariates=(Covariate("x", x),)), means[:, 1] > 0


def averaged(rng: Rng, n: int = 400, k: int = 15, draws: int = 16) -> tuple[Hypotheses, Bools]:
    """Welch's test on centred log ratios, averaged over Dirichlet draws, as in ALDEx2."""
    mean, is_real = rng.lognormal(1, 2, (n, 1)), rng.random(n) < 0.2
    fold = np.where(is_real, rng.choice([1 / 6, 6], n), 1)[:, None] ** np.repeat([0, 1], k)
    x = np.log2(rng.gamma(_counts(rng, mean * fold, 1) + 0.5, size=(draws, n, 2 * k)))
    x -= x.mean(1, keepdims=True)
    p = stats.ttest_ind(x[..., :k], x[..., k:], axis=2, equal_var=False).pvalue.mean(0)
    return Hypotheses(p=p, covariates=(Covariate("rab.all", np.median(x, (0, 2))),)), is_real


def screens(runs: int) -> Iterator[Bound]:
    def aldex(rng: Rng) -> tuple[Hypotheses, Bools]:
        h, is_real = averaged(rng)
        return h.with_origin(dependence="shared noise", distortion="averaged"), is_real

    designs: dict[str, Callable[[Rng], tuple[Hypotheses, Bools]]] = {
        "screen by BH at 0.05": lambda rng: screened(rng, None),
        "screen at p = 0.5": lambda rng: screened(rng, 0.5),
        "screen at p = 0.75": lambda rng: screened(rng, 0.75),
        "screen at p = 0.9": lambda rng: screened(rng, 0.9),
        "mean over draws": aldex,
    }
    print_header(
        "table",
        "FDR of BH",
        "of AdaPT",
        "of the default",
        "its standard error",
        file="screened-rows",
    )
    for name, make in designs.items():
        fdp = np.empty((runs, 3))
        for seed in range(runs):
            h, is_real = make(np.random.default_rng(seed))
            default = in_memory.run(h, Settings())
            adapt = in_memory.run(h, Settings(procedure="adapt"))
            lists = bh.adjust(default.p) <= 0.05, adapt.rejected, default.rejected
            fdp[seed] = [(found & ~is_real).sum() / max(found.sum(), 1) for found in lists]
        print_row([name, *fdp.mean(0).round(3), f"{stats.sem(fdp[:, 2]):.3f}"])
        limit = fdr_limit(ALPHA, 2 * stats.sem(fdp[:, 2]), ALPHA)
        yield f"{name}: FDR", fdp[:, 2].mean(), "<=", limit


def _counts(rng: Rng, mean: Floats, dispersion: float) -> Floats:
    return rng.poisson(rng.gamma(1 / dispersion, mean * dispersion)).astype(float)


def _t_test(x: Floats, k: int) -> Floats:
    """The first k columns against the others, without missing values."""
    groups = x[:, :k], x[:, k:]
    n_a, n_b = (np.isfinite(group).sum(1) for group in groups)
    a, b = (np.nansum(g, 1) / n for g, n in zip(groups, (n_a, n_b), strict=True))
    variance = (np.nansum(x**2, 1) - n_a * a**2 - n_b * b**2) / (n_a + n_b - 2)
    return 2 * stats.t.sf(abs(a - b) / np.sqrt(variance * (1 / n_a + 1 / n_b)), n_a + n_b - 2)


def _mean_count(rng: Rng) -> tuple[Floats, Floats]:
    counts = _counts(rng, rng.lognormal(3, 1.5, (ROWS, 1)) * np.ones(12), 0.1)
    return _t_test(np.log(counts + 0.5), 6), counts.mean(1)


def _group_means(rng: Rng) -> tuple[Floats, Floats]:
    counts = _counts(rng, rng.lognormal(3, 1.5, (ROWS, 1)) * np.ones(12), 0.1)
    return _t_test(np.log(counts + 0.5), 3), counts[:, :3].mean(1) + counts[:, 3:].mean(1)


def _total_reads(rng: Rng) -> tuple[Floats, Floats]:
    reads = _counts(rng, rng.lognormal(3.5, 1, (ROWS, 1)) * np.ones(8), 0.1) + 1
    included = rng.binomial(reads.astype(int), rng.uniform(0.1, 0.9, (ROWS, 1)))
    return _t_test(included / reads, 4), reads.sum(1)


def _missing(rng: Rng, is_imputed: bool) -> tuple[Floats, Floats]:
    x = rng.normal(rng.normal(1, 1.5, (ROWS, 1)), 1, (ROWS, 12))
    is_missing = x < rng.normal(0, 0.5, x.shape)
    filler = rng.normal(-2, 0.3, x.shape) if is_imputed else np.nan
    return _t_test(np.where(is_missing, filler, x), 6), is_missing.sum(1).astype(float)


def _prevalence(rng: Rng) -> tuple[Floats, Floats]:
    counts = _counts(rng, rng.lognormal(0, 1.5, (ROWS, 1)) * np.ones(40), 2)
    counts = counts[(counts > 0).mean(1) >= 0.1]
    return _t_test(np.log(np.maximum(counts, 0.5)), 20), (counts > 0).sum(1).astype(float)


def _frequency(rng: Rng) -> tuple[Floats, Floats]:
    genotypes = rng.binomial(2, rng.uniform(0.02, 0.5, (ROWS, 1)), (ROWS, 300)).astype(float)
    return _t_test(genotypes, 150), genotypes.mean(1)


def _set_size(rng: Rng, correlation: float) -> tuple[Floats, Floats]:
    """A set's mean z-score, judged as if its genes were independent."""
    size = rng.integers(15, 500, ROWS).astype(float)
    z = rng.normal(0, np.sqrt(1 + (size - 1) * correlation))
    return 2 * stats.norm.sf(abs(z)), size


def _abundance(rng: Rng) -> tuple[Floats, Floats]:
    h, is_real = averaged(rng, ROWS // 2)
    assert h.p is not None
    return h.p[~is_real], np.asarray(h.covariates[0].values, float)[~is_real]


def _regression(x: Floats, y: Floats) -> Floats:
    """Each row of y on that of x, without the samples that x lacks."""
    y, df = np.where(np.isnan(x), np.nan, y), np.isfinite(x).sum(1) - 2
    x, y = (np.nan_to_num(v - np.nanmean(v, 1, keepdims=True)) for v in (x, y))
    r2 = (x * y).sum(1) ** 2 / (x * x).sum(1) / (y * y).sum(1)
    return stats.f.sf(df * r2 / (1 - r2), 1, df)


def _genotypes(rng: Rng, samples: int = 100) -> Floats:
    return rng.binomial(2, rng.uniform(0.1, 0.5, (ROWS, 1)), (ROWS, samples)).astype(float)


def _sample_size(rng: Rng) -> tuple[Floats, Floats]:
    g = _genotypes(rng)
    g[rng.random(g.shape) < rng.uniform(0, 0.7, (ROWS, 1))] = np.nan
    return _regression(g, rng.normal(size=g.shape)), np.isfinite(g).sum(1).astype(float)


def _studies(rng: Rng) -> tuple[Floats, Floats]:
    """A meta-analysis that weights z-scores by sample size. Each variant is in some studies."""
    n = rng.integers(500, 20_000, 10) * (np.arange(10) <= rng.integers(0, 10, (ROWS, 1)))
    z = (np.sqrt(n) * rng.normal(size=n.shape)).sum(1) / np.sqrt(n.sum(1))
    return 2 * stats.norm.sf(abs(z)), n.sum(1).astype(float)


def _imputation(rng: Rng) -> tuple[Floats, Floats]:
    """Dosages that know only some genotypes. Their variance gives the quality, as in MACH_R2."""
    g = _genotypes(rng)
    dosage = np.where(rng.random(g.shape) < rng.uniform(0.3, 1, (ROWS, 1)), g, g.mean(1)[:, None])
    mean = dosage.mean(1)
    return _regression(dosage, rng.normal(size=g.shape)), dosage.var(1) / (mean * (1 - mean / 2))


def _distance(rng: Rng, linked: float) -> tuple[Floats, Floats]:
    """Variants with no effect, whose LD with their gene's causal one fades over 50 kb."""
    distance, causal = rng.uniform(0, 1e6, (ROWS, 1)), rng.binomial(2, 0.3, (ROWS, 100))
    is_copy = rng.random(causal.shape) < linked * np.exp(-distance / 5e4)
    g = np.where(is_copy, causal, rng.binomial(2, 0.3, causal.shape)).astype(float)
    return _regression(g, rng.normal(0.7 * causal)), distance[:, 0]


def _linked_z(rng: Rng) -> tuple[Floats, Floats]:
    """Of 2 to 50 variants of each gene, correlated by 0.3 and padded with 0; and their number."""
    size = rng.integers(2, 51, ROWS).astype(float)
    is_there = np.arange(50) < size[:, None]
    z = rng.normal(rng.normal(0, np.sqrt(0.3), (ROWS, 1)), np.sqrt(0.7), is_there.shape)
    return z * is_there, size


def _variants_summed(rng: Rng) -> tuple[Floats, Floats]:
    """The sum of a gene's chi-squares, against the gamma with its mean and variance."""
    z, size = _linked_z(rng)
    scale = 2 * (1 + (size - 1) * 0.3**2)
    return stats.gamma.sf((z**2).sum(1), size / scale, scale=scale), size


def _variants_permuted(rng: Rng) -> tuple[Floats, Floats]:
    """A gene's best p, against a beta fitted to other null genes of its size."""
    z, size = _linked_z(rng)
    best, p = 2 * stats.norm.sf(abs(z).max(1)), np.empty(ROWS)
    for rows in (np.flatnonzero(size == value) for value in np.unique(size)):
        for tested, others in ((rows[::2], rows[1::2]), (rows[1::2], rows[::2])):
            a, b, *_ = stats.beta.fit(best[others], floc=0, fscale=1)
            p[tested] = stats.beta.cdf(best[tested], a, b)
    return p, size


def _expression_model(rng: Rng) -> tuple[Floats, Floats]:
    """Ridge weights from one sample, their R2 in a second, and the trait of a third."""
    g = rng.normal(size=(3, 60, 10))
    effects = rng.normal(0, rng.uniform(0, 0.3, (ROWS, 1)), (ROWS, 10))
    first, second = (rng.normal(effects @ sample.T) for sample in g[:2])
    weights = first @ g[0] @ np.linalg.inv(g[0].T @ g[0] + 30 * np.eye(10))
    fit = stats.pearsonr(weights @ g[1].T, second, axis=1).statistic ** 2
    return _regression(weights @ g[2].T, rng.normal(size=(ROWS, 60))), fit


def _peptides(rng: Rng) -> tuple[Floats, Floats]:
    """A protein is the sum of its peptides, so one with few is noisier."""
    number = np.minimum(rng.geometric(0.2, ROWS), 15)
    peptides = rng.lognormal(rng.normal(0, 1, (ROWS, 15, 1)), 0.5, (ROWS, 15, 8))
    protein = (peptides * (np.arange(15) < number[:, None])[..., None]).sum(1)
    return _t_test(rng.normal(np.log(protein), 0.2), 4), number.astype(float)


def _introns(rng: Rng, k: int) -> tuple[Floats, Floats]:
    """A Dirichlet likelihood ratio on the introns' shares, in two groups of k samples."""
    number = rng.integers(2, 9, ROWS)
    is_there = (np.arange(8) < number[:, None])[:, None, :]
    shares = rng.gamma(rng.uniform(3, 15, (ROWS, 1, 8)), size=(ROWS, 2 * k, 8)) * is_there
    shares /= shares.sum(2, keepdims=True)

    def log_likelihood(groups: int) -> Floats:
        """With a mean for each group and one precision, both near their best."""
        x = np.where(is_there, shares, 1).reshape(ROWS, groups, -1, 8)
        mean, logs = x.mean(2, keepdims=True), np.log(x)
        precision = (number - 1) / 2 / (mean * (np.log(mean) - logs)).sum(3).mean((1, 2))
        a = mean * precision[:, None, None, None]
        terms = ((a - 1) * logs - gammaln(a)) * is_there[:, None]
        return terms.sum((1, 2, 3)) + 2 * k * gammaln(precision)

    ratio = 2 * (log_likelihood(2) - log_likelihood(1))
    return stats.chi2.sf(ratio, number - 1), number.astype(float)


def _model(rng: Rng) -> tuple[Floats, Floats]:
    """A t-test of the counts above 0 (first), and a Wald test of their log odds (second)."""
    counts = _counts(rng, rng.lognormal(1, 1, (ROWS // 2, 1)) * np.ones(60), 2)
    abundance = _t_test(np.log(np.where(counts > 0, counts, np.nan)), 30)
    present = (counts > 0).reshape(-1, 2, 30).sum(2) + 0.5
    z = np.diff(np.log(present / (31 - present)))[:, 0]
    z /= np.sqrt((1 / present + 1 / (31 - present)).sum(1))
    return np.append(abundance, 2 * stats.norm.sf(abs(z))), np.repeat([0.0, 1.0], ROWS // 2)


NULLS: dict[str, Callable[[Rng], tuple[Floats, Floats]]] = {
    "mean count": _mean_count,
    "mean of two unequal groups' means": _group_means,
    "total reads": _total_reads,
    "missing values, left out": lambda rng: _missing(rng, False),
    "missing values, imputed": lambda rng: _missing(rng, True),
    "samples that are not 0": _prevalence,
    "allele frequency": _frequency,
    "abundance, with a mean over draws": _abundance,
    "set size, independent genes": lambda rng: _set_size(rng, 0),
    "set size, genes correlated by 0.01": lambda rng: _set_size(rng, 0.01),
    "sample size": _sample_size,
    "sample size, over studies": _studies,
    "imputation quality": _imputation,
    "distance, no LD": lambda rng: _distance(rng, 0),
    "distance, correlated with a causal variant": lambda rng: _distance(rng, 1),
    "variants, summed": _variants_summed,
    "variants, the best against permutations": _variants_permuted,
    "fit of an expression model": _expression_model,
    "peptides": _peptides,
    "introns, 50 samples a group": lambda rng: _introns(rng, 50),
    "introns, 5 samples a group": lambda rng: _introns(rng, 5),
    "abundance or prevalence": _model,
}


@np.errstate(all="ignore")
def null_thirds(name: str) -> list[Floats]:
    """The null p-values, by thirds of the covariate."""
    p, x = NULLS[name](np.random.default_rng(0))
    p, x = p[np.isfinite(p)], x[np.isfinite(p)]
    return np.array_split(p[np.argsort(x, kind="stable")], 3)


def covariates() -> Iterator[Bound]:
    """Both figures are 1 for uniform p-values, and safe below it."""
    print_header(
        "covariate, by thirds",
        "share of p < 0.05, over 0.05",
        "over that in 0.15 to 0.9",
        file="default-covariates",
    )
    for name in NULLS:
        thirds = null_thirds(name)
        red = np.array([np.mean(some < 0.05) / 0.05 for some in thirds])
        blue = np.array([np.mean((some > 0.15) & (some < 0.9)) / 0.75 for some in thirds])
        print_row([name, *(", ".join(f"{v:.2f}" for v in row) for row in (red, red / blue))])
        if name in KNOWN_TO_BE_LIBERAL:
            yield f"{name}: excess of small p", red.max(), ">=", MAX_EXCESS
        else:
            yield f"{name}: excess of small p", red.max(), "<=", MAX_EXCESS


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=("screens", "covariates"))
    parser.add_argument("--runs", type=int, default=20)
    arguments = parser.parse_args()
    bounds = list(screens(arguments.runs) if arguments.part == "screens" else covariates())
    save_tables()
    sys.exit(not print_bounds(bounds))
