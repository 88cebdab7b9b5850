"""Null p-values, however they were printed, must come out of the repairs fit to be masked."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr

from adaptgmm_cli.engine.adapt.mask import Mask
from adaptgmm_cli.engine.adapt.working_model import WorkingModel
from adaptgmm_cli.engine.covariates import Covariate
from adaptgmm_cli.engine.inputs import Grouping, Hypotheses
from adaptgmm_cli.engine.pvalues.preparation import prepare_statistic
from adaptgmm_cli.engine.pvalues.rounding import find_precision
from adaptgmm_cli.engine.settings import Settings

N = 100_000
MASK = Mask(0.3, 0.3, 0.9)
RNG = np.random.default_rng(0)
P, Z, SE = RNG.random(N), RNG.normal(size=N), RNG.uniform(0.03, 0.3, N)


def seen(settings=None, **arrays):
    return prepare_statistic(Hypotheses(**arrays), settings or Settings(), MASK)


def printed(values, style):
    return np.char.mod(style, values).astype(float)


def ratio_at(p, m):
    """Red rows up to m, over the blue rows' estimate of their number."""
    return np.count_nonzero(p <= m) / (np.count_nonzero((p >= 0.9 - 2 * m) & (p <= 0.9)) / 2)


UNIFORM = {
    "2 decimals": lambda: {"p": np.round(P, 2)},
    "3 decimals as float32": lambda: {"p": np.round(P, 3).astype(np.float32).astype(float)},
    "cut off at 2 decimals": lambda: {"p": np.floor(P * 100) / 100},
    "2 digits": lambda: {"p": printed(P, "%.1e")},
    "k / 100": lambda: {"p": np.floor(P * 101) / 100},
    "k / 300": lambda: {"p": np.floor(P * 301) / 300},
    "k / 300 at 3 decimals": lambda: {"p": np.round(np.floor(P * 301) / 300, 3)},
    "k / 500": lambda: {"p": np.floor(P * 501) / 500},
    "(k + 1) / 20": lambda: {"p": np.ceil(P * 20) / 20},
    "(k + 1) / 201": lambda: {"p": np.ceil(P * 201) / 201},
    "the same at 6 digits": lambda: {"p": printed(np.ceil(P * 201) / 201, "%.5e")},
    "-log10 p at 1 decimal": lambda: {"neglog10_p": np.round(-np.log10(P), 1)},
    "z at 1 decimal": lambda: {"z": np.round(Z, 1)},
    "effects at 3 decimals": lambda: {"z": np.round(Z * SE, 3), "se": np.round(SE, 3)},
}


@pytest.mark.parametrize("style", UNIFORM)
def test_rounded_nulls_become_uniform(style):
    found = seen(**UNIFORM[style]())
    assert [repair.code for repair in found.plan.repairs] == ["rounded_values"]
    assert stats.kstest(found.data.p, "uniform").pvalue > 0.001
    assert ratio_at(found.data.p, 0.003) == pytest.approx(1, abs=0.2)


DISCRETE = {
    "binomial": lambda: np.minimum(
        2 * stats.binom.cdf(6 - abs(stats.binom.ppf(P, 12, 0.5) - 6), 12, 0.5), 1
    ),
    "1 above a half": lambda: np.where(P > 0.5, 1, P),
    "1 unless small": lambda: np.where(P > 0.05, 1, P),
    "a point mass at a half": lambda: np.minimum(P, 0.5),
    "a spike in the blue": lambda: np.where(np.arange(N) % 5, P, 0.8999),
}


@pytest.mark.parametrize("style", DISCRETE)
def test_discrete_nulls_leave_the_blue_region_its_share(style):
    found = seen(p=DISCRETE[style]())
    assert found.data.discrete and found.plan.repairs[-1].code == "tied_p_values"
    assert max(ratio_at(found.data.p, m) for m in (0.007, 0.04, 0.15, 0.29)) < 1.08
    assert np.count_nonzero((found.data.p > 0.89) & (found.data.p < 0.9)) < 0.02 * N


def test_coarse_standard_errors_do_not_fatten_the_tails():
    p = seen(z=np.round(Z * SE, 2), se=np.round(SE, 2)).data.p
    assert np.mean(p[SE < 0.06] < 0.01) < 0.01


@pytest.mark.parametrize(
    "arrays",
    [{"p": P}, {"p": P[:3000].astype(np.float32)}, {"z": Z}, {"z": Z, "se": np.round(SE) + 1}],
)
def test_continuous_data_is_not_touched(arrays):
    found = seen(**arrays)
    assert found.plan.repairs == found.plan.warnings == () and not found.data.discrete
    assert np.array_equal(found.data.p, found.printed_p)


def test_a_point_mass_of_untestable_rows_at_one_stays_out_of_the_blue_region():
    p = np.where(np.arange(N) % 4, P, 1)
    assert np.array_equal(seen(p=p).data.p, p)


def test_the_printing_is_read_for_each_decade():
    values = np.where(P < 0.001, printed(P, "%.1e"), np.round(P, 3))
    units = find_precision(values).unit(np.array([0.5, 0.005, 0.0005]))
    assert units == pytest.approx([1e-3, 1e-3, 1e-5])


def test_redrawing_blue_moves_blue_rows_only():
    p, blue = seen(Settings(redraw="blue"), p=P).data.p, MASK.is_blue(P)
    assert np.array_equal(p != P, blue) and MASK.is_blue(p[blue]).all()


def test_under_ties_the_score_rises_with_m_at_fixed_x(make, start):
    hypotheses = make()[0]
    tied = np.where(hypotheses.p > 0.5, 1, np.where(hypotheses.p > 0.2, 0.2, hypotheses.p))
    _, reveals = start(replace(hypotheses, p=tied, covariates=hypotheses.covariates[1:]))
    model, view = WorkingModel(reveals.view, Settings()), reveals.view
    model.refit()
    rows = np.flatnonzero(view.masked & (view.covariates[0].codes == 0))
    assert view.discrete and np.diff(model.scores(rows)).min() > -1e-5


def test_signs_are_flipped_only_for_a_fair_z():
    x = np.linspace(0, 1, N)
    drifting = np.where(0.35 + 0.3 * x > P, 1, -1).astype(np.int8)
    covariates, p = (Covariate("x", x),), 2 * ndtr(-abs(Z))
    assert seen(z=Z, covariates=covariates).data.flips_sign
    assert not seen(z=abs(Z) * drifting, covariates=covariates).data.flips_sign
    assert not seen(p=p, sign=drifting).data.flips_sign


def test_a_sign_that_would_show_the_colour_is_hidden():
    assert seen(p=ndtr(-Z), sign=np.sign(Z).astype(np.int8)).data.sign is None
    rounded_away = np.sign(np.round(Z, 1)).astype(np.int8)
    assert set(seen(p=2 * ndtr(-abs(Z)), sign=rounded_away).data.sign) == {-1, 1}


def test_an_estimated_standard_error_is_hidden():
    data = seen(z=Z * SE, se=SE, df=4.0).data
    assert data.se is None and data.covariates == ()


def test_subnormal_p_values_are_no_grid():
    tiny = np.arange(12) * 5e-324
    for p in (np.append(P[:2000], tiny), np.append(np.ones(50), tiny)):
        assert seen(p=p).spread_p[-12:].tolist() == tiny.tolist()


@pytest.mark.parametrize(
    ("style", "words"),
    [("%.2e", "to 3 significant digits"), ("%.1e", "to 2 sig"), ("%.3f", "in steps of 0.001")],
)
def test_the_rounding_is_named_as_it_was_done(style, words):
    assert words in seen(p=printed(P[:5000], style)).plan.repairs[0].message


@pytest.mark.parametrize("style", ["%.6g", "%.4g"])
def test_fine_printing_is_no_repair(style):
    p = printed(np.random.default_rng(1).random(150_000), style)
    found = seen(p=p)
    assert not found.plan.repairs and np.array_equal(found.valid_p, p)
    # The mask still gets values that lie on no grid, and blocks, which have no mask, do not.
    assert len(np.unique(found.data.p)) == len(p) > len(np.unique(p))
    assert np.abs(found.data.p / p - 1).max() <= 5e-4
    assert np.array_equal(seen(p=p, grouping=Grouping(np.arange(len(p)) // 10)).data.p, p)


def test_fine_logarithms_and_estimates_are_no_repair_but_fixed_decimals_are():
    p, z = np.tile(P, 2) ** 1.00001, np.append(Z, -1.00001 * Z)
    assert not seen(neglog10_p=printed(-np.log10(p), "%.6g")).plan.repairs
    assert not seen(z=printed(z / 10, "%.6g"), se=np.tile(SE, 2)).plan.repairs
    assert seen(p=printed(p, "%.6f")).plan.repairs  # its smallest values have one digit
