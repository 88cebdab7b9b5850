"""With hardly a hit, the fit of the weights is nearly unpenalised. They must still be numbers."""

from dataclasses import replace

import numpy as np
import pytest

from adaptgmm_cli import adapt_gmm_frame
from adaptgmm_cli.engine.weighted_bh import cross_weighting
from adaptgmm_cli.engine.weighted_bh.enrichment import LogLinear, learn

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.fixture
def conservative(pair):
    """Its p-values are far too large, but its signs agree with the other contrast's."""
    both = pair(rho=0, ratio=0.1, seed=4)
    return lambda: adapt_gmm_frame(both.limma(0.3 * both.z), related=both.other, overlap="none")


def test_the_scale_of_the_weights_does_not_drift(conservative, monkeypatch):
    medians = []

    def watched(data, sample, alpha):
        fit = learn(data, sample, alpha)
        if fit.function and fit.function.effects:
            medians.append(np.median(np.log(fit.function(data, sample.background))))
        return fit

    monkeypatch.setattr(cross_weighting, "learn", watched)
    conservative()
    assert medians
    assert np.abs(medians).max() < 10


def test_a_runaway_fit_still_gives_weights_that_average_one(conservative, monkeypatch):
    def exaggerated(data, sample, alpha):
        fit = learn(data, sample, alpha)
        effects = fit.function.effects if fit.function else {}
        return replace(fit, function=LogLinear({j: 1000 * one for j, one in effects.items()}))

    monkeypatch.setattr(cross_weighting, "learn", exaggerated)
    found = conservative()
    weights = found.table["adaptgmm_weight"].to_numpy()
    assert weights.min() > 0
    assert weights.mean() == pytest.approx(1)
    assert not found.rejected.any()
