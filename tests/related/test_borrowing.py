"""The statistics of --related: the shared noise goes, and the effects stay."""

from dataclasses import replace
from unittest.mock import patch

import numpy as np
import polars as pl
import pytest
from adaptgmm_cli.engine.borrowing.covariates import AGREEMENT, borrow
from scipy.special import ndtr

from adaptgmm_cli import adapt_gmm, adapt_gmm_frame
from adaptgmm_cli.engine import in_memory
from adaptgmm_cli.engine.correlation import Noise, fit_noise
from adaptgmm_cli.engine.diagnose import examine
from adaptgmm_cli.engine.inputs import Hypotheses, RelatedContrast
from adaptgmm_cli.engine.settings import Settings


def hypotheses(z, *others):
    rows = np.arange(len(z))
    related = (RelatedContrast(str(j), np.append(x, np.nan), rows) for j, x in enumerate(others))
    return Hypotheses(z=z, directions=np.sign(z).astype("i1"), related=tuple(related))


def made(h):
    return {covariate.name: covariate.values for covariate in borrow(h).step.covariates}


@pytest.mark.parametrize("rho", [-0.5, 0, 0.5, 0.8])
def test_the_slope_is_found_among_effects(pair, rho):
    alone, shared = pair(rho, 50_000, ratio=0), pair(rho, 50_000)
    assert fit_noise(alone.z, alone.x).slope == pytest.approx(rho, abs=0.02)
    # Shared effects may only raise it, which is the safe side.
    assert rho - 0.01 < fit_noise(shared.z, shared.x).slope < rho + 0.09


@pytest.mark.parametrize("heaped", [[0], [1], [0, 1]])
def test_a_heap_of_p_values_at_one_does_not_hide_the_noise(pair, heaped):
    found = pair(-0.5, 20_000)
    scores = np.stack([found.z, found.x])
    scores[heaped, :8000] = 0
    assert borrow(hypotheses(*scores)).step.contributions[0].noise_correlation == pytest.approx(
        -0.45, abs=0.07
    )
    if 1 in heaped:
        assert np.isnan(made(hypotheses(*scores))[AGREEMENT][:8000]).all()


def test_any_other_heap_gives_no_estimate(pair):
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
    found, noise = pair(), Noise(0.0, 0.5, np.sqrt(0.75), 0.5)
    z = np.sign(found.z) * np.random.default_rng(2).permutation(abs(found.z))
    x = found.x + 0.5 * (z - found.z)
    with patch("adaptgmm_cli.engine.borrowing.residuals.fit_noise", lambda *_: noise):
        before, after = made(hypotheses(found.z, found.x)), made(hypotheses(z, x))
    by_hand = np.maximum(np.sign(z) * (x - 0.5 * z) / np.sqrt(0.75), 0)
    assert before[AGREEMENT] == pytest.approx(by_hand, abs=1e-6)
    assert after[AGREEMENT] == pytest.approx(by_hand, abs=1e-6)


def test_a_blue_row_keeps_its_sign(pair):
    found = pair()
    h = hypotheses(found.z, found.x)
    assert examine(replace(h, related=()), Settings()).prepared.data.flips_sign
    assert not examine(h, Settings()).prepared.data.flips_sign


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


def test_with_shared_noise_a_list_needs_a_discovery_of_bh(run_test, pair):
    """Many weak effects, none of which stands out, all lie where the other contrast's do."""
    both = pair(rho=0, n=6000, ratio=0)
    z = np.clip(both.z + 1.8 * np.sign(both.x) * (abs(both.x) > 3), -3.2, 3.2)
    both.other.write_csv("other.csv")
    flags = ("--related", "other.csv")
    assert run_test(both.limma(z), *flags, "--procedure", "adapt").summary["n_rejected"] > 50
    run = run_test(both.limma(z), *flags)
    assert run.summary["n_rejected"] == run.summary["n_rejected_bh"] == 0
    assert "BH finds nothing" in run.stderr
    simes = (np.sort(2 * ndtr(-abs(z))) * len(z) / np.arange(1, len(z) + 1)).min()
    assert run.results["adaptgmm_qvalue"].cast(float).min() >= simes * (1 - 1e-5)

    z[np.flatnonzero(both.x > 3)[:15]] = 5
    run = run_test(both.limma(z), *flags)
    assert run.summary["n_rejected"] > 3 * run.summary["n_rejected_bh"] > 0
    assert "BH finds nothing" not in run.stderr
