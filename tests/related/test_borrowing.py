"""The statistics of --related: the shared noise goes, and the effects stay."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from scipy.special import ndtr
from scipy.stats import false_discovery_control

from adaptgmm_cli import adapt_gmm, adapt_gmm_frame
from adaptgmm_cli.engine import in_memory
from adaptgmm_cli.engine.inputs import Hypotheses, RelatedContrast
from adaptgmm_cli.engine.procedure import begin
from adaptgmm_cli.engine.related.borrowing import AGREEMENT, borrow
from adaptgmm_cli.engine.related.shared_noise import fit_noise
from adaptgmm_cli.engine.settings import Settings

SAMPLE_DATA = Path(__file__).parents[2] / "sample_data"


def hypotheses(z, *others, overlap=None):
    rows = np.arange(len(z))
    related = (
        RelatedContrast(str(j), np.append(x, np.nan), rows, overlap=overlap)
        for j, x in enumerate(others)
    )
    return Hypotheses(z=z, directions=np.sign(z).astype("i1"), related=tuple(related))


def made(h):
    return {covariate.name: covariate.values for covariate in borrow(h).step.covariates}


@pytest.mark.parametrize("rho", [-0.5, 0, 0.5, 0.8])
def test_the_slope_is_found_among_effects(pair, rho):
    alone, shared = pair(rho, 50_000, ratio=0), pair(rho, 50_000)
    assert fit_noise(alone.z, alone.x).slope == pytest.approx(rho, abs=0.02)
    # Shared effects may only raise it, which is the safe side.
    assert rho - 0.01 < fit_noise(shared.z, shared.x).slope < rho + 0.09


@pytest.mark.parametrize("tied", [[0], [1], [0, 1]])
def test_a_point_mass_of_p_values_at_one_does_not_hide_the_noise(pair, tied):
    found = pair(-0.5, 20_000)
    scores = np.stack([found.z, found.x])
    scores[tied, :8000] = 0
    assert borrow(hypotheses(*scores)).step.contributions[0].noise_correlation == pytest.approx(
        -0.45, abs=0.07
    )
    if 1 in tied:
        assert np.isnan(made(hypotheses(*scores))[AGREEMENT][:8000]).all()


def test_any_other_point_mass_gives_no_estimate(pair):
    found = pair()
    assert fit_noise(found.z, np.where(np.arange(3000) < 1500, 0.3, found.x)) is None


@pytest.mark.parametrize(("rho", "ratio", "size"), [(0.5, 0.5, 4), (-0.5, 0.5, 4), (0.5, -1, 2)])
def test_null_p_values_are_no_smaller_where_the_covariate_is_high(pair, rho, ratio, size):
    found = pair(rho, 200_000, ratio, size)
    is_small, raw = abs(found.z) > 1.96, np.sign(rho) * np.sign(found.z) * found.x
    agreement = made(hypotheses(found.z, found.x))[AGREEMENT]
    assert is_small[found.is_null & (raw > 1.5)].mean() > 0.12
    assert 0.025 < is_small[found.is_null & (agreement > 1.5)].mean() < 0.055


def test_the_fdr_holds_and_the_power_rises(pair):
    shares, ours, theirs = [], 0, 0
    for seed in range(12):
        found = pair(seed=seed)
        rejected = adapt_gmm(z=found.z, related=found.x).rejected
        shares.append((rejected & found.is_null).sum() / rejected.sum())
        ours += (rejected & ~found.is_null).sum()
        theirs += (adapt_gmm(z=found.z, robust=True).rejected & ~found.is_null).sum()
    assert np.mean(shares) <= 0.05 + 2 * np.std(shares, ddof=1) / np.sqrt(12)
    assert ours > 2 * theirs


def test_with_the_slope_known_the_covariates_do_not_show_a_row_s_colour(pair):
    """Each z is swapped for another of its sign, and the other contrast moves with its noise."""
    found = pair()
    z = np.sign(found.z) * np.random.default_rng(2).permutation(abs(found.z))
    x = found.x + 0.5 * (z - found.z)
    as_genes = (hypotheses(*pair, overlap=0.5) for pair in ((found.z, found.x), (z, x)))
    before, after = (made(h.with_origin(dependence="shared noise")) for h in as_genes)
    by_hand = np.maximum(np.sign(z) * (x - 0.5 * z) / np.sqrt(0.75), 0)
    assert before[AGREEMENT] == pytest.approx(by_hand, abs=1e-6)
    assert after[AGREEMENT] == pytest.approx(by_hand, abs=1e-6)


def test_a_blue_row_keeps_its_sign(pair):
    found = pair()
    h = hypotheses(found.z, found.x)
    assert begin(replace(h, related=()), Settings()).prepared.data.flips_sign
    assert not begin(h, Settings()).prepared.data.flips_sign


def test_an_effect_of_zero_gets_either_sign(pair):
    found = pair(rho=0)
    h, is_zero = hypotheses(found.z, found.x), abs(found.z) < 0.2
    h = replace(h, z=None, p=2 * ndtr(-abs(found.z)), directions=h.directions * ~is_zero)
    assert np.mean(made(h)[AGREEMENT][is_zero] > 0) == pytest.approx(0.5, abs=0.08)


def test_neither_the_other_s_direction_nor_the_row_order_matters(pair):
    found, order = pair(), np.random.default_rng(0).permutation(3000)
    rejected = in_memory.run(hypotheses(found.z, found.x), Settings()).rejected
    assert rejected.sum() > 80
    assert (in_memory.run(hypotheses(found.z, -found.x), Settings()).rejected == rejected).all()
    shuffled = hypotheses(found.z[order], found.x[order])
    assert (in_memory.run(shuffled, Settings()).rejected == rejected[order]).all()


def test_effects_of_either_direction_help_by_their_size(pair):
    found = pair(rho=0, n=6000)
    x = found.x * np.random.default_rng(0).choice([-1, 1], 6000)
    assert adapt_gmm(z=found.z, related=x).n_rejected > 1.3 * adapt_gmm(z=found.z).n_rejected


def test_many_contrasts_make_few_covariates_and_the_unrelated_are_left_out(pair):
    found = pair()
    others = [pair(seed=seed).x for seed in range(1, 12)]
    step = borrow(hypotheses(found.z, *others, found.x)).step
    assert len(step.covariates) == 2
    assert [bool(contribution.covariates) for contribution in step.contributions] == [
        False
    ] * 11 + [True]


def test_the_design_gives_the_correlation_of_shared_controls():
    """With n samples in each of two groups and m controls, it is n / (n + m)."""
    rng, groups = np.random.default_rng(0), np.repeat(["control", "low", "high"], [9, 3, 3])
    effects = (rng.random(1500) < 0.15) * rng.normal(0, 3, 1500)
    values = 8 + rng.normal(size=(1500, 15)) + np.outer(effects, np.repeat([0, 0.5, 1], [9, 3, 3]))
    names, genes = [f"s{j}" for j in range(15)], {"gene": [f"g{i}" for i in range(1500)]}
    low, high = (
        (values[:, groups == name].mean(axis=1) - values[:, :9].mean(axis=1)) / np.sqrt(4 / 9)
        for name in ("low", "high")
    )
    found = adapt_gmm_frame(
        pl.DataFrame(genes | {"z": low, "high": high}),
        z="z",
        related="high",
        matrix=pl.DataFrame(genes | dict(zip(names, values.T, strict=True))),
        samples=pl.DataFrame({"sample": names, "dose": groups}),
        design="dose",
    )
    assert found.summary["related"][0]["noise_correlation"] == pytest.approx(0.25, abs=0.015)
    assert found.summary["related"][0]["source"] == "design"


def test_with_shared_noise_a_list_needs_a_hit_under_fixed_weights(run_test, pair):
    """Many weak effects, none of which stands out, all lie where the other contrast's do."""
    both = pair(rho=0, n=6000, ratio=0)
    z = np.clip(both.z + 2.2 * np.sign(both.x) * (abs(both.x) > 3), -2.1, 2.1)
    both.other.write_csv("other.csv")
    flags = ("--related", "other.csv", "--overlap", "none")
    run = run_test(both.limma(z), *flags)
    assert run.summary["n_rejected"] == 0
    f = np.exp(2.5 * np.clip([np.sign(z) * both.x, -np.sign(z) * both.x], 0, 3))
    simes = false_discovery_control(
        np.minimum(2 * ndtr(-abs(z)) / (0.1 + 0.9 * f[0] / f.mean()), 1)
    )
    (step,) = (step for step in run.summary["steps"] if step["step"] == "global_test")
    assert step["weighted_p"] == pytest.approx(simes.min(), rel=1e-4)
    assert simes.min() > 0.05

    z[np.flatnonzero(both.x > 3)[:15]] = 3.6
    run = run_test(both.limma(z), *flags)
    assert run.summary["n_rejected"] >= 15 and run.summary["n_rejected_bh"] == 0


def test_with_shared_samples_a_list_needs_a_hit_by_plain_bh(run_test, pair):
    both = pair(rho=0.5, n=6000, ratio=0)
    z = np.clip(both.z + 2.2 * np.sign(both.x) * (abs(both.x) > 4), -2.3, 2.3)
    both.other.write_csv("other.csv")
    flags = ("--related", "other.csv", "--overlap", "controls")
    strongest = np.argsort(-both.x)[:15]
    z[strongest] = 3.6
    assert run_test(both.limma(z), *flags).summary["n_rejected"] == 0
    z[strongest[0]] = 6
    run = run_test(both.limma(z), *flags)
    assert run.summary["n_rejected"] >= 15 and run.summary["n_rejected_bh"] == 1


def dense(seed, rho, n=4000):
    """The other contrast has an effect in every row, and the tested one in half of them."""
    rng = np.random.default_rng(seed)
    theirs, noise = rng.normal(0, 2.5, n), rng.normal(size=n)
    ours = 0.5 * theirs * (rng.random(n) < 0.5)
    return ours, ours + noise, theirs + rho * noise + np.sqrt(1 - rho**2) * rng.normal(size=n)


def test_dense_effects_gain_only_if_the_overlap_is_stated():
    _, z, x = dense(0, 0)
    guessed, told = (adapt_gmm(z=z, related=x, overlap=overlap) for overlap in (None, "none"))
    assert guessed.summary["related"][0]["noise_correlation"] > 0.3
    assert [found.summary["related"][0]["source"] for found in (guessed, told)] == [
        "estimated",
        "stated",
    ]
    assert told.n_rejected > 1.2 * guessed.n_rejected
    alone = adapt_gmm(z=z)
    assert told.summary["n_rejected_without_related"] == alone.n_rejected
    assert told.table["adaptgmm_without_related"].to_list() == alone.rejected.tolist()


@pytest.mark.parametrize("dependence", ["independent", "shared-noise"])
@pytest.mark.parametrize("null", ["point", "one-sided", "interval"])
def test_every_null_gains_and_holds_its_fdr_with_a_stated_overlap(null, dependence):
    """Under the interval null, the null rows lie at its edge."""
    options = {"null": null, "delta": 1.0} if null == "interval" else {"null": null}
    n_false = n_true = n_alone = 0
    for seed in range(3):
        rng = np.random.default_rng(seed)
        signs, noise = rng.choice([-1, 1], 4000), rng.normal(size=4000)
        in_other = rng.random(4000) < 0.15
        is_real = in_other & (rng.random(4000) < 0.6)
        effects = signs * (2.6 * is_real + options.get("delta", 0))
        x = 5 * signs * in_other + 0.5 * noise + np.sqrt(0.75) * rng.normal(size=4000)
        is_real &= (signs > 0) | (null != "one-sided")
        found = adapt_gmm(
            z=effects + noise, related=x, overlap="controls", dependence=dependence, **options
        )
        n_false += (found.rejected & ~is_real).sum()
        n_true += (found.rejected & is_real).sum()
        n_alone += found.summary["n_rejected_without_related"]
    expected = 0.05 * (n_false + n_true)
    assert n_false <= expected + 2 * np.sqrt(expected) and n_true > 1.3 * n_alone


@pytest.mark.parametrize(
    ("rho", "overlap", "is_used"),
    [(0, 0.5, False), (0.5, 0.5, True), (0, 0, True)],
)
def test_null_rows_check_the_statement(pair, rho, overlap, is_used):
    found = pair(rho, 20_000)
    borrowed = borrow(hypotheses(found.z, found.x, overlap=overlap))
    assert bool(borrowed.step.covariates) == is_used == (not borrowed.warnings)


@pytest.mark.parametrize("dependence", ["independent", "shared-noise"])
@pytest.mark.parametrize(("rho", "stated"), [(0.5, 0), (-0.5, 0), (0.8, 0.5)])
def test_a_larger_correlation_than_was_stated_is_used_and_printed(
    pair, run_test, rho, stated, dependence
):
    found = pair(rho, 20_000)
    found.other.write_csv("other.csv")
    flags = ("--related", "other.csv", "--overlap", stated, "--dependence", dependence)
    run = run_test(found.tested, *flags)
    (related,) = run.summary["related"]
    assert related["overruled"] == stated and not run.warnings
    assert related["noise_correlation"] == pytest.approx(rho, abs=0.12)
    used = f"{related['noise_correlation']:.2f}"
    assert f"correlation of {stated:g}, but the z-scores show at least {used}" in run.stderr


def test_a_true_statement_stands_for_two_real_studies_with_no_patient_in_common(run_test):
    small, earlier = (SAMPLE_DATA / f"all_{name}.tsv.gz" for name in ("small", "earlier"))
    (related,) = run_test(small, "--related", earlier, "--overlap", "none").summary["related"]
    assert (related["source"], related["noise_correlation"]) == ("stated", 0)


def test_dense_effects_do_not_contradict_a_true_statement_but_a_reversed_contrast_does():
    _, z, x = dense(0, 0, 20_000)
    assert not borrow(hypotheses(z, x, overlap=0)).warnings
    _, z, x = dense(0, 0.5)
    (warning,) = borrow(
        hypotheses(z, -x, overlap=0.5).with_origin(dependence="shared noise")
    ).warnings
    assert "other way round" in warning.message
