from dataclasses import replace

import numpy as np
import pytest
from scipy.special import ndtr

from adaptgmm_cli.engine import bh, in_memory
from adaptgmm_cli.engine.covariates import Covariate
from adaptgmm_cli.engine.diagnose import covariate_gains, diagnose
from adaptgmm_cli.engine.inputs import Hypotheses
from adaptgmm_cli.engine.notices import UnusableDataError
from adaptgmm_cli.engine.settings import Settings


def findings(hypotheses):
    found = diagnose(hypotheses, Settings())
    return [f"refused {n.code}" for n in found.refusals] + [n.code for n in found.warnings]


@pytest.mark.parametrize("kind", ["p", "signed p", "one-sided", "point", "interval"])
@pytest.mark.parametrize("n", [150, 1000, 20_000])
def test_clean_tables_get_no_warning_in_any_order(kind, n, make, reorder):
    """But for `wide_null`: where x is large, most rows have an effect."""
    for seed in range(3):
        hypotheses, theta = make(kind, n, seed)
        for rows in (np.arange(n), np.argsort(hypotheses.covariates[0].values), np.argsort(theta)):
            assert findings(reorder(hypotheses, rows)) in ([], ["wide_null"])


@pytest.mark.parametrize("cut", [1e-4, 0.05, 0.25, 0.5, 0.8, "adjusted"])
def test_a_cut_table_is_refused_with_its_largest_p(cut, make, reorder):
    hypotheses = make(n=5000)[0]
    kept = bh.adjust(hypotheses.p) < 0.05 if cut == "adjusted" else hypotheses.p < cut
    filtered = reorder(hypotheses, kept)
    with pytest.raises(UnusableDataError, match=f"largest p-value is {filtered.p.max():.3g},"):
        in_memory.run(filtered, Settings())
    result = in_memory.run(filtered, Settings(allow_filtered=True))
    assert "filtered_table" in [warning.code for warning in result.warnings]


@pytest.mark.parametrize("kind", ["one-sided", "interval"])
def test_a_two_sided_cut_is_seen_under_other_nulls(kind, make, reorder):
    hypotheses = make(kind, n=5000)[0]
    filtered = reorder(hypotheses, abs(hypotheses.z / hypotheses.se) > 2)
    assert "refused filtered_table" in findings(filtered)


@pytest.mark.parametrize(("n", "theta"), [(5, 0), (12, 0), (30, 2), (500, 3), (500, 5), (5000, 6)])
def test_short_tables_and_tables_of_signals_pass(n, theta):
    for seed in range(40):
        z = np.random.default_rng(seed).normal(theta, 1, n)
        assert not diagnose(Hypotheses(p=ndtr(-z)), Settings()).refusals


LEAKS = {
    "adjusted p": lambda p, z, se: Covariate("c", bh.adjust(p)),
    "statistic": lambda p, z, se: Covariate("c", z),
    "fold change": lambda p, z, se: Covariate("c", z * se),
    "flag": lambda p, z, se: Covariate("c", (bh.adjust(p) < 0.05).astype(int), categorical=True),
}


@pytest.mark.parametrize("leak", LEAKS)
def test_a_covariate_made_from_the_outcome_is_refused(leak, make):
    source = make("point", n=3000)[0]
    z = source.z / source.se
    p = 2 * ndtr(-abs(z))
    hypotheses = Hypotheses(p=p, covariates=(LEAKS[leak](p, z, source.se),))
    assert findings(hypotheses) == ["refused covariate_leak"]
    allowed = diagnose(hypotheses, Settings(allow_leak=True))
    assert not allowed.refusals and allowed.warnings[0].code == "covariate_leak"


def test_fair_covariates_pass_however_strong(make):
    hypotheses, theta = make(n=3000)
    p = np.where(theta > 0, hypotheses.p * 1e-12, hypotheses.p)
    assert findings(Hypotheses(p=p, covariates=(Covariate("truth", theta > 0, True),))) == []
    depth = np.random.default_rng(1).random(3000)
    conservative = np.where(depth < 0.4, 1 - (1 - hypotheses.p) * depth / 10, hypotheses.p)
    assert findings(Hypotheses(p=conservative, covariates=(Covariate("depth", depth),))) == []


def test_inflated_and_shifted_nulls_are_warned_of():
    z, x = np.random.default_rng(0).normal(size=(2, 10_000))
    assert findings(Hypotheses(z=1.3 * z)) == ["inflated_nulls"]
    shifted = Hypotheses(p=ndtr(-z - 0.5 * x), covariates=(Covariate("x", x),))
    assert findings(shifted) == ["null_depends_on_covariate"]


def test_correlated_neighbours_are_warned_of_unless_in_blocks():
    own, shared = np.random.default_rng(0).normal(size=(2, 4000))
    blocks = np.arange(4000) // 20
    hypotheses = Hypotheses(z=(own + shared[blocks]) / np.sqrt(2))
    assert findings(hypotheses) == ["correlated_rows"]
    assert findings(replace(hypotheses, blocks=blocks)) == []


def test_gains_rank_the_real_covariate_first(make):
    gains = covariate_gains(make()[0], Settings())
    assert list(gains) == ["x", "group"] and gains["x"] > 100 and gains["group"] < 5


def test_a_block_s_own_covariate_is_no_leak_but_a_row_s_statistic_is():
    own, shared, x = np.random.default_rng(0).normal(size=(3, 4000))
    blocks = np.arange(4000) // 200
    z = 0.95 * shared[blocks] + 0.3 * own
    assert findings(Hypotheses(z=z, covariates=(Covariate("x", x[blocks]),), blocks=blocks)) == []
    leaky = Hypotheses(z=own, covariates=(Covariate("size", abs(own)),), blocks=blocks)
    assert findings(leaky) == ["refused covariate_leak"]
