from dataclasses import replace

import numpy as np
import pytest
from scipy.special import ndtr
from scipy.stats import false_discovery_control

from adaptgmm_cli.engine import bh, in_memory, procedure
from adaptgmm_cli.engine.adapt.classifiers import Logit
from adaptgmm_cli.engine.arrays.sorting import order_descending, order_fractions
from adaptgmm_cli.engine.covariates import Covariate
from adaptgmm_cli.engine.inputs import Hypotheses
from adaptgmm_cli.engine.notices import UnusableDataError
from adaptgmm_cli.engine.settings import Null, Settings

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
SETTINGS = Settings(alpha=0.1)


def codes(result):
    return [warning.code for warning in result.warnings]


def variants(make):
    plain = make()[0]
    yield from (make(kind)[0] for kind in ("p", "signed p", "point", "interval"))
    yield replace(plain, p=np.round(plain.p, 2))
    yield replace(plain, p=np.where(plain.p > 0.5, 1, np.maximum(plain.p, 1e-3)))
    yield plain.with_grouping(blocks=np.arange(len(plain)) // 10)


def test_row_order_changes_no_decision(make, reorder):
    for hypotheses in variants(make):
        result = in_memory.run(hypotheses, SETTINGS)
        assert result.rejected.sum() > result.rejected_bh.sum()
        shuffled = np.random.default_rng(0).permutation(len(hypotheses))
        for rows in (shuffled, np.argsort(result.p)):
            again = in_memory.run(reorder(hypotheses, rows), SETTINGS)
            assert np.array_equal(again.qvalue, result.qvalue[rows])
            assert "correlated_rows" not in codes(again)


def test_identical_rows_are_interchangeable(make, reorder):
    copies = np.repeat(np.arange(500), 3)
    hypotheses, rows = reorder(make(n=500)[0], copies), np.random.default_rng(0).permutation(1500)
    first = in_memory.run(hypotheses, SETTINGS).rejected
    second = in_memory.run(reorder(hypotheses, rows), SETTINGS).rejected
    assert first.any() and sorted(copies[first]) == sorted(copies[rows][second])


def test_threads_change_nothing(make):
    hypotheses = make("interval", n=140_000)[0]
    one, two = (in_memory.run(hypotheses, Settings(threads=threads)) for threads in (1, 2))
    assert np.array_equal(one.qvalue, two.qvalue) and one.model == two.model
    assert np.array_equal(one.q_blue, two.q_blue, equal_nan=True)


@pytest.mark.parametrize("settings", [SETTINGS, Settings(robust=True)], ids=["default", "robust"])
def test_a_monotone_change_of_a_covariate_changes_nothing(make, settings):
    for hypotheses in variants(make):
        x, group = hypotheses.covariates
        values = np.where(np.arange(len(hypotheses)) % 50, x.values.round(2), np.nan)  # with ties
        first, *others = (
            in_memory.run(replace(hypotheses, covariates=(replace(x, values=v), group)), settings)
            for v in (values, 1e250 * np.exp(10 * values), -(values**3))
        )
        assert "x" in first.model["covariates"]
        assert all(np.array_equal(first.qvalue, other.qvalue) for other in others)


@pytest.mark.parametrize("settings", [SETTINGS, Settings(robust=True)], ids=["default", "robust"])
def test_a_late_digit_of_one_p_value_moves_no_decision(make, settings):
    continuous = make()[0]
    for p in (continuous.p, np.where(np.arange(1500) % 5, continuous.p, 0.61234567891)):
        before = in_memory.run(replace(continuous, p=p), settings)
        after = in_memory.run(replace(continuous, p=p - 1e-9 * (p == p.max())), settings)
        assert before.rejected.any() and np.array_equal(before.rejected, after.rejected)


def test_random_folds_do_not_follow_the_p_values(make):
    """But for the few largest, which give the covariates their directions."""
    hypotheses = make()[0]
    halved = np.where(hypotheses.p < 0.9, hypotheses.p[::-1] / 2, hypotheses.p)
    one, other = (
        in_memory.InMemory(procedure.begin(h, SETTINGS)).folds()[0]
        for h in (hypotheses, replace(hypotheses, p=halved))
    )
    assert np.array_equal(one, other) and np.bincount(one).min() > 110


@pytest.mark.parametrize("hits", [1, 2, 3])
@pytest.mark.parametrize("alpha", [0.01, 0.05])
def test_a_few_overwhelming_hits_are_found(hits, alpha):
    rng = np.random.default_rng(hits)
    p = np.append(np.full(hits, 1e-9), rng.random(20_000))
    hypotheses = Hypotheses(p=p, covariates=(Covariate("x", rng.random(len(p))),))
    assert in_memory.run(hypotheses, Settings(alpha=alpha)).rejected[:hits].all()
    assert not in_memory.run(hypotheses, Settings(alpha=alpha, mask="paper")).rejected.any()


@pytest.mark.parametrize("n", [1, 2, 5, 30, 99, 100, 200])
@pytest.mark.parametrize("kind", ["p", "point", "interval"])
def test_short_tables(n, kind, make):
    hypotheses = make(kind, n=n)[0]
    result = in_memory.run(hypotheses, replace(SETTINGS, allow_filtered=True, procedure="adapt"))
    assert ("few_rows" in codes(result)) == (n < 100) == (result.procedure == "bh")
    if n < 100:
        assert result.qvalue == pytest.approx(false_discovery_control(result.p))
    for settings in (Settings(mask="paper"), Settings(mask="symmetric", criterion="cv")):
        assert in_memory.run(hypotheses, settings).procedure == "adapt"


@pytest.mark.parametrize("value", [0.0, 0.5, 0.95, 1.0])
def test_a_table_of_one_p_value(value):
    hypotheses = Hypotheses(p=np.full(300, value), covariates=(Covariate("x", np.arange(300.0)),))
    assert (in_memory.run(hypotheses, SETTINGS).rejected == (value == 0)).all()


@pytest.mark.parametrize("null", [Null(), Null("one-sided"), Null("interval", delta=1)])
def test_extreme_statistics_are_ordinary(null, make):
    hypotheses = replace(make("point")[0], null=null)
    hypotheses.z[:6] = [1e300, 1e9, 400, 0, -1e300, 5]
    hypotheses.se[:7] = [1e-300, 1, 1e-9, 1, 1, 1e-12, 1e200]
    result = in_memory.run(hypotheses, SETTINGS)
    assert result.rejected[[0, 1, 2, 5]].all() and not result.rejected[[3, 6]].any()
    assert codes(result) == [] and "x" in result.model["covariates"]


def test_awkward_covariates_are_set_aside_and_the_good_one_still_helps(make):
    hypotheses = make()[0]
    x, n = hypotheses.covariates[0].values, len(hypotheses)
    awkward = (
        Covariate("holes", np.where(np.arange(n) % 7, x, np.nan)),
        Covariate("constant", np.ones(n)),
        Covariate("empty", np.full(n, np.nan)),
        Covariate("twin", 2 * x),
        Covariate("opposite", -x),
        Covariate("infinite", np.where(x > 2, np.inf, 0)),
        Covariate("id", np.arange(n), categorical=True),
        Covariate("rare", np.append(np.arange(n - 1) % 2, 2), categorical=True),
    )
    result = in_memory.run(
        replace(hypotheses, covariates=hypotheses.covariates + awkward), SETTINGS
    )
    assert sorted(codes(result)) == ["categories_pooled"] + ["covariate_dropped"] * 5
    assert result.rejected.sum() > 1.1 * result.rejected_bh.sum()


@pytest.mark.parametrize(("fails_from", "model"), [(1, "no covariates"), (0, "none")])
def test_a_failed_fit_falls_back_and_says_so(fails_from, model, make, monkeypatch):
    real = Logit.update

    def update(self, features, counts):
        if len(features) >= fails_from:
            raise np.linalg.LinAlgError("Singular matrix")
        return real(self, features, counts)

    monkeypatch.setattr(Logit, "update", update)
    assert codes(in_memory.run(make()[0], SETTINGS)) == ["fit_failed"]
    result = in_memory.run(make()[0], replace(SETTINGS, procedure="adapt"))
    assert codes(result) == ["fit_failed"] and result.model["description"].endswith(model)
    assert result.rejected.sum() == pytest.approx(result.rejected_bh.sum(), rel=0.15)


@pytest.mark.parametrize(
    "arrays",
    [{}, {"p": [0.5, 1.5]}, {"p": [np.nan]}, {"z": [1.0], "se": [0.0]}, {"z": [1, 2], "se": [1]}],
)
def test_invalid_arrays_are_refused(arrays):
    with pytest.raises(UnusableDataError):
        in_memory.run(Hypotheses(**{k: np.array(v, float) for k, v in arrays.items()}), SETTINGS)


def test_bh_against_scipy():
    p = np.round(ndtr(np.random.default_rng(0).normal(-1, 1.5, 5000)), 3)
    expected = false_discovery_control(p)
    assert bh.adjust(p) == pytest.approx(expected)
    assert np.array_equal(p <= bh.threshold(p, 0.07), expected <= 0.07)


def test_the_packed_sorts_against_numpy():
    values = np.random.default_rng(0).random(600_000) ** 40
    assert np.array_equal(values[order_fractions(values)], np.sort(values))
    scores = np.log(values + 1e-30).astype(np.float32) + 20
    assert np.array_equal(scores[order_descending(scores)], np.sort(scores)[::-1])
