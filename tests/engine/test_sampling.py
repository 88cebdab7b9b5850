import numpy as np
import pytest

from adaptgmm_cli.engine.arrays.sampling import importance_sample, row_priorities, steady_sample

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
