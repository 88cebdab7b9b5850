"""The reveal loop: fit, score, reveal the bluest rows, and again until the stop."""

import numpy as np
from scipy.special import expit

from ..arrays import Floats, Ints, chunks, each, gather
from ..arrays.sorting import order_descending
from ..masking.reveal import Reveals
from ..models.working import WorkingModel
from ..result import OnProgress, Progress

KEPT_PER_REFIT = 0.7
KEPT_WHEN_FAR, KEPT_WHEN_HUGE = 0.35, 0.15


def reveal_until_stop(
    reveals: Reveals,
    model: WorkingModel,
    on_progress: OnProgress = lambda progress: None,
    q_blue: Floats | None = None,
) -> Floats:
    """Returns each row's q_i, in the view's order, from the last model that saw it masked."""
    if q_blue is None:
        q_blue = np.full(len(reveals.view), np.nan, np.float32)
    while reveals.n_masked:
        on_progress(Progress("Revealing", reveals.n_masked, reveals.fdp_hat))
        reveals.mark_refit()
        model.refit()
        rows = np.flatnonzero(reveals.view.masked).astype(np.int32)
        scores = model.scores(rows)
        _record(q_blue, rows, scores)
        queue = gather(rows, order_descending(scores))
        batch = len(queue) - int(len(queue) * _share_kept(reveals, model))
        reveals.reveal(queue[:batch])
        if reveals.stopped or reveals.is_hopeless:
            reveals.reveal(queue[batch:])  # changes no verdict, and ranks the discoveries
    return q_blue


def _share_kept(reveals: Reveals, model: WorkingModel) -> float:
    """The last reveals decide the result. Far from them, long strides lose nothing."""
    if not model.uses_covariates:
        return KEPT_WHEN_FAR  # a refit could hardly change the order
    if reveals.n_blue < 1000:
        return KEPT_PER_REFIT
    signals = reveals.n_red - reveals.n_blue / reveals.view.mask.zeta
    least = KEPT_WHEN_HUGE if reveals.n_masked > 500_000 else KEPT_WHEN_FAR
    return float(np.clip(3 * signals / reveals.n_masked, least, KEPT_PER_REFIT))


def _record(q_blue: Floats, rows: Ints, scores: Floats) -> None:
    def record(chunk: slice) -> None:
        q_blue[rows[chunk]] = expit(scores[chunk])

    each(record, chunks(len(rows)))
