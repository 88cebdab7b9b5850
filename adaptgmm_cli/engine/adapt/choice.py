"""Whether AdaPT is expected to gain over BH, judged from masked data alone.

The reveals count their false discoveries by the blue rows, and with few hits that count is noisy
where BH's expectation is exact. So they run only if the first model expects a clear gain. No
procedure is tried, and nothing here changes if a masked row changes its colour.
"""

from typing import Literal

import numpy as np
from scipy.special import expit

from .rounds import Queue
from .working_model import WorkingModel

# Set by hand on benchmarks.sparse; benchmarks.constants shows what DECISIVE_SCORE is worth.
INFORMATIVE_SCORE = 10.0  # the fall in the criterion that makes covariates informative
# Under an interval null BH spends little of alpha, so AdaPT runs whenever they lower it by this
# much.
DECISIVE_SCORE = 30.0
# If BH expects H hits, AdaPT must expect to gain the share (MANY_HITS / H)^2 of them.
MANY_HITS = 70
MIN_GAIN = 0.03
MAX_GAIN = 0.7
SPARE_HITS = 5  # further discoveries that AdaPT must expect


def choose(
    model: WorkingModel, queue: Queue, alpha: float, reveal_alpha: float
) -> tuple[Literal["adapt", "cross-weighting", "bh"], str]:
    """The procedure, and the reason for it."""
    by_bh, adaptive = _expected_hits(model, queue, alpha, reveal_alpha)
    informative = model.covariate_gain >= INFORMATIVE_SCORE
    needed = np.clip((MANY_HITS / (by_bh + 1)) ** 2, MIN_GAIN, MAX_GAIN) * by_bh + SPARE_HITS
    gains = adaptive - by_bh >= needed and (informative or by_bh > MANY_HITS)
    if gains or (model.source.view.kind == "interval" and model.covariate_gain >= DECISIVE_SCORE):
        return "adapt", "the masked data predicted a gain over BH"
    if informative:
        return "cross-weighting", "a covariate may help, but AdaPT was not expected to gain"
    useless = "no covariate helps" if model.source.view.covariates else "there is no covariate"
    return "bh", f"{useless} and AdaPT was not expected to gain"


def _expected_hits(
    model: WorkingModel, queue: Queue, alpha: float, reveal_alpha: float
) -> tuple[float, float]:
    """The discoveries that the model expects of BH, and of AdaPT.

    Each masked row counts as 1 - q_i red rows and q_i blue ones. BH then stops at the largest m
    with n m <= alpha R(m), and AdaPT at the longest list in the model's order with equation 5 met.
    """
    view = model.source.view
    red = expit(-queue.scores)  # in the queue's order
    red *= view.weights(queue.rows)
    by_m = np.zeros(view.m.searchsorted(alpha, side="right"))
    small = np.flatnonzero(queue.rows < len(by_m))
    by_m[queue.rows[small]] = red[small]
    by_m = np.cumsum(by_m)
    passes = np.maximum(view.m[: len(by_m)], view.floor) * view.n_rows <= alpha * by_m
    # A list can meet equation 5 only if its share of blue rows is below this; so it is short.
    blue_share = view.mask.zeta * reveal_alpha / (1 + view.mask.zeta * reveal_alpha)
    most = int(float(red.sum(dtype=np.float64)) / (1 - blue_share)) + 1
    best = queue.rows[::-1][:most]
    by_score = np.cumsum(red[::-1][:most], dtype=np.float64)
    n_masked = np.cumsum(np.broadcast_to(view.weights(best), len(best)))
    stops = 1 + n_masked - by_score <= view.mask.zeta * reveal_alpha * by_score
    return float(by_m[passes].max(initial=0)), float(by_score[stops].max(initial=0))
