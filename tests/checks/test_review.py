import numpy as np
import pytest
from scipy.special import ndtr

from adaptgmm_cli.checks.review import review
from adaptgmm_cli.engine import bh, in_memory
from adaptgmm_cli.engine.covariates import Covariate
from adaptgmm_cli.engine.inputs import Hypotheses, Origin
from adaptgmm_cli.engine.notices import UnusableDataError
from adaptgmm_cli.engine.settings import Settings
from adaptgmm_cli.errors import QuestionError


def findings(hypotheses, **settings):
    try:
        return [
            notice.code for notice in review(hypotheses, Settings(**settings)).template.warnings
        ]
    except UnusableDataError as error:
        return [f"refused {error.notice.code}"]


@pytest.mark.parametrize("kind", ["p", "signed p", "one-sided", "point", "interval"])
@pytest.mark.parametrize("n", [150, 1000, 20_000])
def test_clean_tables_get_no_warning_in_any_order(kind, n, make, reorder):
    for seed in range(3):
        hypotheses, theta = make(kind, n, seed)
        for rows in (np.arange(n), np.argsort(hypotheses.covariates[0].values), np.argsort(theta)):
            assert findings(reorder(hypotheses, rows)) == []


@pytest.mark.parametrize("cut", [1e-4, 0.05, 0.25, 0.5, 0.8, "adjusted"])
def test_a_cut_table_is_refused_with_its_largest_p(cut, make, reorder):
    hypotheses = make(n=5000)[0]
    kept = bh.adjust(hypotheses.p) < 0.05 if cut == "adjusted" else hypotheses.p < cut
    filtered = reorder(hypotheses, kept)
    with pytest.raises(UnusableDataError, match=f"largest p-value is {filtered.p.max():.3g},"):
        review(filtered, Settings())
    assert "filtered_table" in findings(filtered, allow_filtered=True)


@pytest.mark.parametrize("kind", ["one-sided", "interval"])
def test_a_two_sided_cut_is_seen_under_other_nulls(kind, make, reorder):
    hypotheses = make(kind, n=5000)[0]
    filtered = reorder(hypotheses, abs(hypotheses.z / hypotheses.se) > 2)
    assert "refused filtered_table" in findings(filtered)


@pytest.mark.parametrize(("n", "theta"), [(5, 0), (12, 0), (30, 1), (500, 3), (5000, 3.5)])
def test_short_tables_and_tables_of_signals_pass(n, theta):
    for seed in range(40):
        z = np.random.default_rng(seed).normal(theta, 1, n)
        assert findings(Hypotheses(p=ndtr(-z))) == []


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
    assert findings(hypotheses, allow_leak=True)[0] == "covariate_leak"


def test_fair_covariates_pass_however_strong(make):
    hypotheses, theta = make(n=3000)
    p = np.where(theta > 0, hypotheses.p * 1e-12, hypotheses.p)
    assert findings(Hypotheses(p=p, covariates=(Covariate("truth", theta > 0, True),))) == []
    depth = np.random.default_rng(1).random(3000)
    conservative = np.where(depth < 0.4, 1 - (1 - hypotheses.p) * depth / 10, hypotheses.p)
    assert findings(Hypotheses(p=conservative, covariates=(Covariate("depth", depth),))) == []


@pytest.mark.parametrize("n", [4, 9, 12, 25])
def test_the_top_rows_of_pure_noise_are_refused(n):
    p = np.sort(np.random.default_rng(0).random(4000))[:n]
    assert findings(Hypotheses(p=p)) == ["refused filtered_table"]


def test_inflated_independent_tests_stop_until_the_user_answers():
    inflated = Hypotheses(
        z=np.random.default_rng(0).normal(0, 1.3, 10_000), origin=Origin("independent")
    )
    with pytest.raises(QuestionError, match="look inflated"):
        findings(inflated)
    assert findings(inflated, procedure="adapt") == ["inflated_nulls"]
    assert findings(inflated, inflation=1) == []
    assert findings(inflated, inflation="auto") == []


def test_a_covariate_that_moves_the_nulls_is_dropped_unless_the_user_insists():
    z, x = np.random.default_rng(0).normal(size=(2, 10_000))
    moved = Hypotheses(
        p=ndtr(-z - 0.5 * x), covariates=(Covariate("x", x), Covariate("y", z[::-1]))
    )
    assert findings(moved) == ["covariate_dropped"]
    assert [c.name for c in review(moved, Settings()).prepared.data.covariates] == ["y"]
    assert "null_depends_on_covariate" in findings(moved, allow_leak=True, allow_miscalibrated=True)


def test_correlated_neighbours_get_the_procedure_for_correlated_tests_unless_in_blocks():
    own, shared, x = np.random.default_rng(0).normal(size=(3, 4000))
    blocks = np.arange(4000) // 20
    hypotheses = Hypotheses(z=(own + shared[blocks]) / np.sqrt(2), covariates=(Covariate("x", x),))
    assert findings(hypotheses) == ["treated_as_correlated"]
    run = review(hypotheses, Settings())
    assert run.plan.route == "adaptive BH"
    assert np.array_equal(in_memory.InMemory(run).folds()[0], np.arange(4000) // 400)
    assert findings(hypotheses, procedure="adapt") == ["correlated_rows"]
    assert findings(hypotheses.with_grouping(blocks=blocks)) == []


@pytest.mark.parametrize(("digits", "expected"), [(17, ["refused lone_zeros"]), (3, [])])
def test_zeros_that_neither_rounding_nor_underflow_explains_are_asked_about(digits, expected, make):
    p = make(n=4000)[0].p.round(digits).clip(1e-11 * (digits > 3))
    p[:50] = 0
    assert [code for code in findings(Hypotheses(p=p)) if "zeros" in code] == expected


def test_gains_rank_the_real_covariate_first(make):
    gains = in_memory.covariate_gains(make()[0], Settings())
    assert list(gains) == ["x", "group"] and gains["x"] > 100 and gains["group"] < 5


def test_a_block_s_own_covariate_is_no_leak_but_a_row_s_statistic_is():
    own, shared, x = np.random.default_rng(0).normal(size=(3, 4000))
    blocks = np.arange(4000) // 200
    z = 0.95 * shared[blocks] + 0.3 * own
    assert (
        findings(
            Hypotheses(z=z, covariates=(Covariate("x", x[blocks]),)).with_grouping(blocks=blocks)
        )
        == []
    )
    leaky = Hypotheses(z=own, covariates=(Covariate("size", abs(own)),)).with_grouping(
        blocks=blocks
    )
    assert findings(leaky) == ["refused covariate_leak"]
