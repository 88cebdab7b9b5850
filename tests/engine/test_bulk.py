"""A wide or shifted bulk: what it does to the list, and when it is warned of."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import ndtr
from scipy.stats import false_discovery_control

from adaptgmm_cli.checks.review import review
from adaptgmm_cli.engine import in_memory
from adaptgmm_cli.engine.covariates import Covariate
from adaptgmm_cli.engine.inputs import Hypotheses, Origin
from adaptgmm_cli.engine.notices import UnusableDataError
from adaptgmm_cli.engine.settings import Null, Settings
from adaptgmm_cli.engine.steps import NullProportion, ShiftLimit

ADAPT, ROBUST = Settings(procedure="adapt"), Settings(robust=True)


def table(seed=0, n=6000, top_width=1.0, centre=0.0, share=0.03, effects=(-4, 4), **fields):
    """Also which rows are null. Those in the top quarter of x have their own width."""
    rng = np.random.default_rng(seed)
    x, is_null = rng.random(n), rng.random(n) >= share
    z = rng.normal(centre, np.where(x > 0.75, top_width, 1)) + ~is_null * rng.choice(effects, n)
    return signed(z, x, **fields), is_null


def signed(z, x, dependence="unknown", **fields):
    sign, covariates = np.sign(z).astype(np.int8), (Covariate("x", x),)
    return Hypotheses(
        p=2 * ndtr(-abs(z)), sign=sign, covariates=covariates, origin=Origin(dependence), **fields
    )


def one_factor(n_effects, slope=2.0):
    """Noise that moves the rows up or down with x, and the first rows with an effect besides."""
    rng = np.random.default_rng(0)
    x = rng.uniform(-1, 1, 6000)
    z = slope * x + rng.uniform(-0.9, 0.9, 6000)
    z[:n_effects] = rng.choice([-5, 5], n_effects)
    return signed(z + rng.normal(0, 0.01, 6000), x, dependence="shared noise")


def codes(hypotheses, settings=None):
    return [notice.code for notice in review(hypotheses, settings or Settings()).template.warnings]


@pytest.mark.parametrize("null", [Null(), Null("one-sided")], ids=["point", "one-sided"])
@pytest.mark.parametrize("sd", [0.7, 1, 1.2])
def test_the_inflation_is_the_variance_of_null_z_scores(sd, null):
    z = np.random.default_rng(0).normal(0, sd, 50_000)
    bulk = in_memory.run(Hypotheses(z=z, null=null), ROBUST).bulk
    assert bulk.inflation == pytest.approx(sd**2, rel=0.03) and bulk.is_wide == (sd > 1)


@pytest.mark.parametrize("dependence", ["shared noise", "unknown"])
def test_correlated_noise_is_not_taken_for_signal(dependence):
    hypotheses = one_factor(20).with_origin(dependence=dependence)
    ours, adapt = (in_memory.run(hypotheses, s) for s in (Settings(), ADAPT))
    assert adapt.rejected[20:].sum() > 50 > 10 * ours.rejected[20:].sum()
    assert ours.step(NullProportion).proportion > 0.99
    assert "wide_null" in set(codes(hypotheses, ADAPT)) - set(codes(hypotheses))


def test_low_count_rows_do_not_hide_a_wide_bulk():
    rng = np.random.default_rng(0)
    x = rng.random(6000)
    hypotheses = signed(rng.normal(0, np.where(x < 0.5, 0.6, 1.5)), x)
    assert np.median(hypotheses.p) > 0.5
    assert in_memory.run(hypotheses, Settings()).bulk.inflation == pytest.approx(2.25, rel=0.1)


def test_a_wide_bulk_with_no_discovery_by_bh_gives_nothing():
    hypotheses = one_factor(0, slope=1.7)
    assert in_memory.run(hypotheses, ADAPT).rejected.sum() > 50
    result = in_memory.run(hypotheses, Settings())
    assert not result.rejected.any() and "correlated" in result.reason and not result.warnings


def test_a_wide_table_runs_adapt_only_if_it_is_said_to_be_independent():
    hypotheses, _ = table(share=0.5, effects=(-4, -2.5, -1.5, 1.5, 2.5, 4))
    unknown = in_memory.run(hypotheses, Settings())
    independent = in_memory.run(hypotheses.with_origin(dependence="independent"), Settings())
    assert independent.procedure == "adapt" and "too widely spread" in unknown.reason
    assert independent.rejected.sum() > unknown.rejected.sum() > 1.05 * unknown.rejected_bh.sum()
    assert codes(hypotheses) == codes(hypotheses.with_origin(dependence="independent")) == []


@pytest.mark.parametrize("n", [300, 2000, 20_000])
def test_independent_noise_with_sparse_effects_is_not_warned_of(n):
    tables = (table(seed, n, share=0.1)[0] for seed in range(10))
    assert not any(codes(hypotheses) for hypotheses in tables)


@pytest.mark.parametrize("dependence", ["unknown", "shared noise"])
@pytest.mark.parametrize("settings", [Settings(), ROBUST], ids=["default", "robust"])
@pytest.mark.parametrize("centre", [-0.25, -0.8])
def test_a_shift_earns_nothing(dependence, settings, centre):
    hypotheses, _ = table(centre=centre, share=0.1, effects=(3, 5), dependence=dependence)
    result = in_memory.run(hypotheses, settings)
    by_bh, is_down = false_discovery_control(hypotheses.p) <= 0.05, hypotheses.sign < 0
    assert result.step(ShiftLimit).side == -1
    assert np.array_equal(result.rejected[is_down], by_bh[is_down]) and result.rejected[by_bh].all()


def test_low_count_rows_that_lean_one_way_are_no_shift():
    rng = np.random.default_rng(0)
    x = rng.random(8000)
    effects = (x > 0.5) * (rng.random(8000) < 0.1) * rng.choice([-4, 4], 8000)
    z = np.where(x < 0.5, rng.normal(0.4, 0.6, 8000), rng.normal(effects))
    hypotheses = signed(z, x, dependence="shared noise")
    assert in_memory.run(replace(hypotheses, covariates=()), Settings()).bulk.shifted_side == 1
    assert in_memory.run(hypotheses, Settings()).bulk.shifted_side == 0


@pytest.mark.parametrize("centre", [0.2, 0.3, 0.5])
def test_weights_on_the_sign_do_not_amplify_a_shift_towards_the_effects(centre):
    excess = []
    for seed in range(12):
        hypotheses, is_null = table(seed, 6000, 1, centre, 0.1, (3,), dependence="shared noise")
        result = in_memory.run(hypotheses, Settings())
        excess.append(is_null[result.rejected].mean() - is_null[result.rejected_bh].mean())
    assert np.mean(excess) < 0.01


def test_a_shift_that_would_fill_the_list_stops_the_run():
    slight, large = (table(centre=centre, share=0.1, effects=(5,))[0] for centre in (-0.4, -1.2))
    assert codes(slight) == [] and codes(slight, ADAPT) == ["shifted_nulls"]
    with pytest.raises(UnusableDataError, match=r"centred at -1\.2.*normalisation"):
        codes(large)
    assert codes(large, Settings(allow_miscalibrated=True)) == ["shifted_nulls"]


def test_effects_that_go_one_way_are_no_shift():
    tables = (table(seed, share=0.3, effects=(2, 3))[0] for seed in range(5))
    assert not any(in_memory.run(hypotheses, ROBUST).bulk.shifted_side for hypotheses in tables)
