"""For each check, a simulated table with known truth that would give a wrong list without it.

A table's column `signal` numbers its real effects, and is empty for null rows. Rows that tag one
effect share a number, so that a locus which is reported twice is false once.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
from numpy.random import Generator
from scipy.signal import lfilter
from scipy.special import ndtr, stdtr
from scipy.stats import false_discovery_control

ROWS = 3000
FEW_DF = 4
Options = dict[str, Any]


@dataclass(frozen=True)
class Case:
    kind: str
    name: str
    draw: Callable[[Generator], pl.DataFrame]
    options: Options  # that a user would give
    unchecked: Options  # added to those, to get the list that the check prevents
    fair_p: str | None = None  # BH on this column is the best that a corrected run can match
    without: tuple[str, ...] = ()  # columns that the unchecked run does not get
    # Where no flag turns the check off, BH on these p-values stands for the unchecked run.
    naive_p: Callable[[pl.DataFrame], np.ndarray] | None = None


def _p(z: np.ndarray) -> np.ndarray:
    return 2 * ndtr(-np.abs(z))


def _effects(rng: Generator, share: float = 0.03, size: float = 3.5, n: int = ROWS) -> np.ndarray:
    return (rng.random(n) < share) * rng.choice([-size, size], n)


def _table(effects: np.ndarray, **columns: Any) -> pl.DataFrame:
    table = pl.DataFrame(columns)
    return table.with_columns(signal=pl.when(pl.Series(effects != 0)).then(pl.int_range(pl.len())))


def _smooth_noise(rng: Generator, n: int, correlation: float) -> np.ndarray:
    """Standard normal, with this correlation between neighbours."""
    return lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], rng.normal(size=n + 999))[999:]


def _places(n: int, spacing: int = 100_000) -> dict[str, np.ndarray]:
    chromosome, step = np.divmod(np.arange(n), n // 10)
    return {"chrom": 1 + chromosome, "pos": 1 + step * spacing}


def plain(rng: Generator, share: float = 0.03, width: float = 1.0, n: int = ROWS) -> pl.DataFrame:
    effects = _effects(rng, share, n=n)
    z = effects + width * rng.normal(size=n)
    return _table(effects, z=z, p=_p(z))


def genes(rng: Generator, n: int = 8000) -> pl.DataFrame:
    """As from DESeq2, but with no adjusted p-values."""
    se, effects = rng.lognormal(-1.3, 0.7, n), _effects(rng, 0.02, 0.9, n)
    change = effects + se * rng.normal(size=n)
    columns = {"baseMean": se**-3, "log2FoldChange": change, "lfcSE": se, "stat": change / se}
    return _table(effects, **columns, pvalue=_p(change / se))


def t_tests(rng: Generator) -> pl.DataFrame:
    effects = _effects(rng, 0.05, 2.0)
    se = 0.2 * np.sqrt(rng.chisquare(FEW_DF, ROWS) / FEW_DF)
    estimate = effects + rng.normal(0, 0.2, ROWS)
    t = estimate / se
    return _table(effects, estimate=estimate, se=se, t=t, p=2 * stdtr(FEW_DF, -np.abs(t)))


# Dependence


def correlated_neighbours(rng: Generator) -> pl.DataFrame:
    row = np.arange(ROWS)
    effects = 4.5 * (row % 1000 < 20)
    return _table(effects, p=_p(effects + _smooth_noise(rng, ROWS, 0.97)), x=row)


def shared_factor(rng: Generator) -> pl.DataFrame:
    """Every null p-value is uniform, and the factor matters most where x is high."""
    x, effects = rng.random(ROWS), _effects(rng, 0.02, 4)
    loading = 0.9 * x * rng.choice([-1, 1], ROWS)
    z = effects + loading * rng.normal() + np.sqrt(1 - loading**2) * rng.normal(size=ROWS)
    return _table(effects, p=_p(z), x=x)


def long_ld(rng: Generator, n: int = 30_000, correlation: float = 0.99) -> pl.DataFrame:
    signal, offset = np.divmod(np.arange(n), n // 10)
    ld = correlation ** np.abs(offset - n // 20)
    z = 9 * ld + _smooth_noise(rng, n, correlation)
    table = pl.DataFrame(_places(n, 25_000) | {"p": _p(z)})
    return table.with_columns(signal=pl.when(pl.Series(ld > 0.1)).then(pl.Series(signal)))


def screened(rng: Generator) -> pl.DataFrame:
    """A row gets p = 1 unless a joint test with a second contrast passes."""
    table = plain(rng, 0.1).with_columns(x=rng.random(ROWS))
    has_passed = pl.col("z") ** 2 + pl.Series(rng.chisquare(1, ROWS)) > 3
    return table.with_columns(p=pl.when(has_passed).then("p").otherwise(1.0)).drop("z")


# Miscalibrated nulls


def shifted(rng: Generator) -> pl.DataFrame:
    effects = np.abs(_effects(rng, 0.1, 6))
    z = effects + rng.normal(-1.5, 1, ROWS)
    return _table(effects, logFC=z / 5, AveExpr=rng.normal(8, 1, ROWS), **{"P.Value": _p(z)})


def inflated_variants(rng: Generator) -> pl.DataFrame:
    return plain(rng, 0.005, 1.4).with_columns(**_places(ROWS))


def inflated_probes(rng: Generator) -> pl.DataFrame:
    return plain(rng, 0.005, 1.4).with_columns(probe=pl.Series(f"cg{i:08}" for i in range(ROWS)))


def uneven_inflation(rng: Generator, n: int = 20_000) -> pl.DataFrame:
    z = rng.normal(size=n) * np.where(rng.random(n) < 0.2, 2.0, 1)
    return _table(np.zeros(n), **_places(n), p=_p(z))


def inflated_screen(rng: Generator, n: int = 18_000) -> pl.DataFrame:
    table = plain(rng, 0.01, 1.4, n).drop("z").rename({"p": "drug|p-value"})
    return table.with_columns(Gene=pl.int_range(n), sgRNA=4, **{"drug|beta": 0.0})


# Selected rows


def cut_by_p(rng: Generator) -> pl.DataFrame:
    return plain(rng).filter(pl.col("p") < 0.3)


def top_hits(rng: Generator) -> pl.DataFrame:
    return plain(rng, 0.001).sort("p").head(9)


def cut_by_adjusted_p(rng: Generator) -> pl.DataFrame:
    """Too short for the cut to show in the p-values themselves."""
    table = plain(rng, 0.0)
    table = table.with_columns(padj=false_discovery_control(table["p"]))
    return table.sort("p").head(3)


def cut_by_effect(rng: Generator) -> pl.DataFrame:
    return genes(rng).filter(pl.col("log2FoldChange").abs() > 0.58)


def one_group_cut(rng: Generator) -> pl.DataFrame:
    whole = genes(rng, 500).with_columns(group=pl.lit("whole"), signal=-pl.col("signal"))
    return pl.concat([whole, cut_by_effect(rng).with_columns(group=pl.lit("cut"))])


def markers(rng: Generator) -> pl.DataFrame:
    """As from Seurat, whose adjusted p-values are Bonferroni's."""
    table = genes(rng).select("signal", p_val="pvalue", avg_log2FC="log2FoldChange")
    table = table.with_columns(p_val_adj=(pl.col("p_val") * pl.len()).clip(0, 1))
    table = table.with_columns(**{"pct.1": 0.5, "pct.2": 0.5})
    return table.filter(pl.col("avg_log2FC").abs() > 0.58)


def best_variants(rng: Generator) -> pl.DataFrame:
    """Each row is its gene's best variant in one of three tissues."""
    p = rng.random((3, ROWS))
    p[rng.integers(0, 3, ROWS), np.arange(ROWS)] = rng.beta(1, 2000, ROWS)
    slopes = rng.normal(size=p.shape)
    columns = {f"pval_{tissue}": values for tissue, values in zip("abc", p, strict=True)}
    columns |= {f"beta_{tissue}": values for tissue, values in zip("abc", slopes, strict=True)}
    return _table(np.zeros(ROWS), **columns)


# Leaking covariates


def copy_of_statistic(rng: Generator) -> pl.DataFrame:
    table = plain(rng)
    return table.with_columns(x=table["z"].abs() + rng.normal(0, 0.2, ROWS))


def with_adjusted_p(rng: Generator) -> pl.DataFrame:
    table = plain(rng, 0.1)
    return table.with_columns(padj=false_discovery_control(table["p"]))


def significance_flag(rng: Generator) -> pl.DataFrame:
    return plain(rng).with_columns(x=pl.col("p") < 0.05)


def group_means(rng: Generator) -> pl.DataFrame:
    table, level = plain(rng), rng.normal(0, 1.5, ROWS)
    return table.with_columns(a=level - table["z"] / 2, b=level + table["z"] / 2).drop("z")


def _two_contrasts(rng: Generator, correlation: float) -> tuple[np.ndarray, ...]:
    """The effects, and two z-scores that have them and share some of their noise."""
    effects = _effects(rng, 0.05, 3)
    noise = rng.multivariate_normal([0, 0], [[1, correlation], [correlation, 1]], ROWS)
    return effects, *(effects + noise.T)


def other_contrast(rng: Generator) -> pl.DataFrame:
    effects, z, other = _two_contrasts(rng, 0.5)
    return _table(effects, z=z, x=other)


def overlapping_study(rng: Generator) -> pl.DataFrame:
    effects, z, other = _two_contrasts(rng, 0.7)
    return _table(effects, p=_p(z), other_p=_p(other), **_places(ROWS))


def screen_with_controls(rng: Generator, n: int = ROWS) -> pl.DataFrame:
    """The controls do not cut DNA, and so seem to grow a little better than any gene."""
    effects, is_control = _effects(rng, n=n), np.arange(n) < n // 10
    effects[is_control] = 0
    z = effects + rng.normal(1.2 * is_control)
    columns = {"Gene": np.arange(n), "sgRNA": np.where(is_control, 1, 4), "drug|beta": z}
    return _table(effects, **columns, **{"drug|p-value": _p(z)})


def screen_with_named_controls(rng: Generator) -> pl.DataFrame:
    """The controls are no genes, and so are the only rows that are not expressed."""
    table, is_control = screen_with_controls(rng, 10_000), pl.col("sgRNA") == 1
    names = pl.when(is_control).then(pl.lit("NonTargeting_")).otherwise(pl.lit("gene_"))
    level = pl.when(is_control).then(0).otherwise(1)
    return table.with_columns(Gene=pl.concat_str(names, "Gene"), sgRNA=4, level=level)


def leak_of_a_unit(rng: Generator, n: int = 600, size: int = 50) -> pl.DataFrame:
    """Each gene has its strongest variant's z-score as a covariate, which no single row follows."""
    effects = np.abs(_effects(rng, 0.1, 4.5, n))
    z = rng.normal(size=(n, size)) + np.outer(effects, np.arange(size) == 0)
    table = _table(effects, unit=np.arange(n), p=_p(z).tolist(), x=np.abs(z).max(axis=1))
    return table.explode("p")


# Ambiguous input


def untested_zeros(rng: Generator) -> pl.DataFrame:
    is_untested = pl.col("signal").is_null() & pl.Series(rng.random(ROWS) < 0.03)
    return plain(rng).select("signal", p=pl.when(is_untested).then(0.0).otherwise("p"))


def zeros_without_effect(rng: Generator) -> pl.DataFrame:
    is_untested = pl.col("signal").is_null() & pl.Series(rng.random(ROWS) < 0.03)
    table = plain(rng, 0.05).rename({"z": "beta"})
    return table.with_columns(
        pl.when(is_untested).then(0.0).otherwise(c).alias(c) for c in ("beta", "p")
    )


def structural_zeros(rng: Generator, n: int = 300) -> pl.DataFrame:
    """As from ANCOM-BC's global test, in which four rare taxa are absent from a group by chance."""
    effects = np.append(np.zeros(4), _effects(rng, 0.05, 5, n - 4))
    w = (effects + rng.normal(size=n)) ** 2
    p = np.where(np.arange(n) < 4, 0, _p(np.sqrt(w)))
    q = false_discovery_control(p)
    names = [f"taxon{i}" for i in range(n)]
    return _table(effects, taxon=names, W=w, p_val=p, q_val=q, diff_abn=q < 0.05)


def missing_value_codes(rng: Generator) -> pl.DataFrame:
    is_missing = pl.col("signal").is_null() & pl.Series(rng.random(ROWS) < 0.02)
    beta = pl.when(is_missing).then(-9.0).otherwise(pl.col("z") / 10)
    return plain(rng).select("signal", beta=beta, se=pl.lit(0.1))


def row_of_totals(rng: Generator) -> pl.DataFrame:
    table = plain(rng, 0.0).select("signal", neglog10_p=-pl.col("p").log10())
    return pl.concat(
        [table, table.select(signal=None, neglog10_p=pl.sum("neglog10_p"))], how="vertical_relaxed"
    )


def natural_logs(rng: Generator) -> pl.DataFrame:
    return plain(rng).select("signal", logp=-pl.col("p").log())


def small_errors(rng: Generator) -> pl.DataFrame:
    return plain(rng).with_columns(se=rng.uniform(0.4, 0.6, ROWS))


def wide_t_tests(rng: Generator) -> pl.DataFrame:
    first, second = (t_tests(rng).select("signal", "t", pval="p") for _ in range(2))
    first = first.rename({"t": "t_liver", "pval": "pval_liver"})
    return first.with_columns(t_lung=second["t"], pval_lung=second["pval"])


def disagreeing_statistic(rng: Generator) -> pl.DataFrame:
    table = plain(rng)
    return table.with_columns(z=table["z"] * rng.uniform(1, 2, ROWS))


def firth_corrected(rng: Generator) -> pl.DataFrame:
    """Rare variants have Wald statistics that are far too large, and p-values that are right."""
    effects, is_rare = _effects(rng, 0.02, 6), rng.random(ROWS) < 0.2
    z = effects + rng.normal(size=ROWS)
    wald = np.where(is_rare & (np.abs(z) > 2), 2.5 * z, z)
    return _table(effects, beta=wald / 10, se=np.full(ROWS, 0.1), p=_p(z))


def _p_of_effects(table: pl.DataFrame) -> np.ndarray:
    return _p((table["beta"] / table["se"]).to_numpy())


def _p_of_logs(table: pl.DataFrame) -> np.ndarray:
    return 10 ** -table["neglog10_p"].to_numpy()


_P, _BY_X = {"p": "p"}, {"p": "p", "covariates": "x"}
_ADAPT = {"procedure": "adapt"}
_MISCALIBRATED, _FILTERED = {"allow_miscalibrated": True}, {"allow_filtered": True}
_LEAK, _AS_Z = {"allow_leak": True}, {"df": 100_000}
_EFFECT = {"effect": "beta", "se": "se"}
_THRESHOLD = _EFFECT | {"null": "interval", "delta": 0.05}

CASES = (
    Case("dependence", "correlated neighbours", correlated_neighbours, _BY_X, _ADAPT),
    Case("dependence", "a shared factor", shared_factor, _BY_X, _ADAPT),
    Case("dependence", "long LD", long_ld, _P | {"loci": True}, {"locus_width": 200_000}),
    *(
        Case("miscalibrated nulls", *rest)
        for rest in (
            ("screened rows", screened, _BY_X, _ADAPT),
            ("a shift", shifted, {}, _MISCALIBRATED),
            ("an inflated GWAS", inflated_variants, _P, {"inflation": 1}),
            ("an inflated methylation scan", inflated_probes, _P, {"inflation": 1}),
            ("uneven inflation", uneven_inflation, _P | {"inflation": "auto"}, _MISCALIBRATED),
            ("an inflated screen", inflated_screen, {}, {"inflation": 1}),
        )
    ),
    Case(
        "miscalibrated nulls",
        "controls known by their names",
        screen_with_named_controls,
        {"covariates": "level"},
        {},
        naive_p=lambda table: table["drug|p-value"].to_numpy(),
    ),
    *(
        Case("selected rows", name, draw, options, _FILTERED)
        for name, draw, options in (
            ("a cut by p", cut_by_p, _P),
            ("the top hits", top_hits, _P),
            ("a cut that the adjusted p shows", cut_by_adjusted_p, _P),
            ("a cut by effect", cut_by_effect, {}),
            ("the same in one group", one_group_cut, {"by": "group"}),
            ("the same with the number of tests", markers, {}),
            ("each gene's best variant", best_variants, {"term": "a"}),
        )
    ),
    *(
        Case("leaking covariates", name, draw, options, _LEAK, *rest)
        for name, draw, options, *rest in (
            ("an adjusted p", with_adjusted_p, _P | {"covariates": "padj"}),
            ("a copy of the statistic", copy_of_statistic, _BY_X),
            ("a flag of significance", significance_flag, _BY_X),
            ("two group means", group_means, _P | {"covariates": ["a", "b"]}),
            ("another contrast", other_contrast, {"z": "z", "covariates": "x"}),
            ("a study of the same people", overlapping_study, _P | {"covariates": "other_p"}),
            ("a t's standard error", t_tests, {"z": "t", "se": "se", "covariates": "se"}),
            ("a screen's controls", screen_with_controls, {"covariates": "sgRNA"}, "drug|p-value"),
            ("a unit's best z-score", leak_of_a_unit, _BY_X | {"units": "unit"}),
        )
    ),
    *(
        Case("ambiguous input", *rest)
        for rest in (
            ("zeros for untested rows", untested_zeros, _P, _MISCALIBRATED),
            ("zeros beside no effect", zeros_without_effect, _P, {}, None, ("beta",)),
            ("ANCOM-BC's structural zeros", structural_zeros, {}, _MISCALIBRATED),
            (
                "a code for missing effects",
                missing_value_codes,
                _EFFECT,
                {},
                None,
                (),
                _p_of_effects,
            ),
            (
                "a row of totals",
                row_of_totals,
                {"neglog10_p": "neglog10_p"},
                {},
                None,
                (),
                _p_of_logs,
            ),
            ("natural logarithms", natural_logs, {"neglog10_p": "logp"}, {"log_base": "10"}),
            ("a z with its error", small_errors, {"z": "z", "se": "se"}, {"z_scale": "raw"}),
            ("a t alone", lambda rng: t_tests(rng).select("t", "signal"), {"z": "t"}, _AS_Z),
            ("a t in a wide table", wide_t_tests, {"z": "t_liver"}, _AS_Z, None, ("pval_liver",)),
            ("a statistic that overstates p", disagreeing_statistic, {"z": "z"}, _MISCALIBRATED),
            ("a threshold after Firth's correction", firth_corrected, _THRESHOLD, {}, None, ("p",)),
        )
    ),
)
