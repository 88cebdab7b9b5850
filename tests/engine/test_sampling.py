import numpy as np
import pytest
from scipy import stats

from adaptgmm_cli.engine.arrays.sampling import (
    importance_sample,
    row_priorities,
    simple_sample,
    steady_sample,
)
from adaptgmm_cli.engine.covariates import Covariate, plan_levels

N = 100_000


def steady(codes):
    _, weights = importance_sample(N, 20_000, focus=N)
    return steady_sample(weights, row_priorities(codes))


def test_the_sample_stands_for_every_row_and_keeps_the_smallest():
    rows, weights = importance_sample(1_000_000, 5000, focus=100_000)
    assert 4900 < len(rows) <= 5000 and weights.sum() == 1_000_000
    assert list(rows[:20]) == list(range(20))
    assert weights @ np.sqrt(rows) == pytest.approx(np.sqrt(np.arange(1e6)).sum(), rel=1e-4)


def test_a_steady_sample_is_fair_to_a_rare_category():
    rare = np.random.default_rng(0).random(N) < 0.05
    rows, weights = steady([rare.astype(np.uint16)])
    assert len(np.unique(rows)) == len(rows) and weights.sum() == pytest.approx(N)
    assert weights @ rare[rows] == pytest.approx(rare.sum(), rel=0.1)  # 3 standard errors
    assert weights @ np.sqrt(rows) == pytest.approx(np.sqrt(np.arange(N)).sum(), rel=1e-3)


def test_a_steady_sample_keeps_its_rows_when_others_are_redrawn():
    rng = np.random.default_rng(0)
    m, codes = np.sort(rng.random(N)), rng.integers(1000, size=(2, N))
    moved = np.argsort(np.where(rng.random(N) < 0.05, rng.random(N), m))
    before, after = steady(list(codes))[0], moved[steady(list(codes[:, moved]))[0]]
    by_rank = importance_sample(N, 20_000, focus=N)[0]
    assert np.isin(before, after).mean() > 0.85
    assert np.isin(by_rank, moved[by_rank]).mean() < 0.5


def test_a_simple_sample_of_a_simple_sample_is_even_and_of_its_own_size():
    p = np.random.default_rng(0).random(1_000_000)
    first = p[simple_sample(p, 50_000, stage=2)]
    second = first[simple_sample(first, 2500)]
    assert (len(first), len(second)) == pytest.approx((50_000, 2500), rel=0.06)
    assert stats.kstest(second, "uniform").pvalue > 0.001


@pytest.mark.parametrize("direction", [1, -1])
def test_rank_bins_of_a_long_column_against_a_binary_search(direction):
    rng = np.random.default_rng(0)
    parts = rng.random(N), rng.normal(size=N).round(2), 1 + 1e-9 * rng.random(N), [np.nan, np.inf]
    values = np.concatenate(parts)
    anchors = np.flatnonzero(direction * values > 2)
    (levels,), _ = plan_levels([Covariate("x", values)], anchors)
    expected = np.searchsorted(levels.key, direction * values, side="right") - 1
    expected[np.isnan(values)] = len(levels.key)
    assert np.array_equal(levels.recoded(values).codes, expected)
    assert levels.shares == pytest.approx(np.bincount(expected) / len(values))
