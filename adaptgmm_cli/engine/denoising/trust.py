"""How much of the predicted noise to subtract.

Real effects move the same sets of rows as noise does, and are then predicted and subtracted with
it. Two things betray that, since noise alone would hardly ever give them. With either, less is
subtracted, and in the end nothing: the table's own statistic stands.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr

from ..arrays import Floats
from ..procedures import bh
from .shared_noise import SharedNoise

# The first: what is left of the contrast is wider than the residuals predict. These are in standard
# deviations of that prediction, and in logs.
MOST_DOUBTS, MOST_EXCESS, EXCESS_FADE = 2.5, 0.15, 0.2
# The second: some rows differ beyond doubt, and the top rows do so in the predicted direction.
# Requiring the former bounds how often pure noise is left in.
BEYOND_DOUBT, TOP_ROWS, MOST_ALIGNMENT, ALIGNMENT_FADE = 0.005, 30, 2.5, 0.75


def trust(noises: Sequence[SharedNoise], z: Floats, residuals: Floats, predicted: Floats) -> float:
    """The arrays cover all strata, each row in units of its standard deviation."""
    beyond = np.median([n.excess - max(MOST_DOUBTS * n.doubt, MOST_EXCESS) for n in noises])
    lost = beyond / EXCESS_FADE
    if bh.threshold(2 * ndtr(-np.abs(z)), BEYOND_DOUBT) >= 0:
        lost = max(lost, (_alignment(z, residuals, predicted) - MOST_ALIGNMENT) / ALIGNMENT_FADE)
    return round(float(np.clip(1 - lost, 0, 1)), 2)


def _alignment(z: Floats, residuals: Floats, predicted: Floats) -> float:
    """The top rows' summed prediction, over what their residuals would give by chance."""
    top = np.argsort(-np.abs(z), kind="stable")[:TOP_ROWS]
    signs = np.sign(z[top])
    return float(signs @ predicted[top] / np.sqrt(np.mean((signs @ residuals[top]) ** 2) + 1e-12))
