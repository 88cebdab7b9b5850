"""Covariates of few levels that were set from a p-value, and fair ones that look alike."""

import numpy as np
import pytest
from scipy import stats

from adaptgmm_cli import AdaptWarning, adapt_gmm

N = 2000


def doubts(p, flag):
    with pytest.warns(AdaptWarning) as caught:
        adapt_gmm(p=p, covariates={"x": flag.astype(float)})
    return " ".join(str(warning.message) for warning in caught)


@pytest.mark.parametrize("seed", range(3))
def test_a_flag_set_from_a_cut_on_p_is_dropped(seed):
    rng = np.random.default_rng(seed)
    p, other = rng.random((2, N))
    assert "covariate_dropped" in doubts(p, (p < 0.02) | (other < 0.02))
    assert "covariate_dropped" in doubts(p, (p < 0.03) & (other < 0.8))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(5))
def test_a_perfect_flag_and_one_for_low_counts_pass(seed):
    rng = np.random.default_rng(seed)
    is_real = rng.random(N) < 0.1
    p = 2 * stats.norm.sf(abs(rng.normal(5 * is_real)))
    assert adapt_gmm(p=p, covariates={"x": is_real.astype(float)}).n_rejected > 150
    is_low = ~is_real & (rng.random(N) < 0.4)
    p[is_low] = rng.beta(2.5, 1, is_low.sum())
    assert adapt_gmm(p=p, covariates={"x": is_low.astype(float)}).n_rejected > 150
