"""The reveal loop, which is the paper's algorithm 1: fit, score, reveal the rows that are likeliest
to be blue (equation 7), and again until the stop."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from ..arrays import Bools, Floats, Ints, chunks, each, gather
from ..arrays.sorting import order_descending
from ..notices import OnProgress, Progress
from .reveals import Reveals
from .working_model import WorkingModel

# The share of the masked rows that is still masked at the next refit: near the stop, far from it,
# and far from it with more than HUGE_MASKED rows.
# Source: set by hand, for speed; checked by benchmarks.real_tables and benchmarks.speed.
KEPT_PER_REFIT, KEPT_WHEN_FAR, KEPT_WHEN_HUGE = 0.7, 0.35, 0.15
FEW_BLUE, HUGE_MASKED = 1000, 500_000


@dataclass(frozen=True)
class Queue:
    """The masked rows in the order in which a model would reveal them."""

    rows: Ints
    scores: Floats  # the log odds of blue, which fall


def line_up(model: WorkingModel) -> Queue:
    """Refits the model first."""
    model.refit()
    rows = np.flatnonzero(model.source.view.masked).astype(np.int32)
    scores = model.scores(rows)
    order = order_descending(scores)
    return Queue(gather(rows, order), gather(scores, order))


def reveal_until_stop(
    reveals: Reveals,
    model: WorkingModel,
    on_progress: OnProgress = lambda progress: None,
    q_blue: Floats | None = None,
    queue: Queue | None = None,
) -> Floats:
    """Returns each row's q_i, in the view's order, from the last model that saw it masked.

    `queue` is the first round's, if the caller has it already.
    """
    if q_blue is None:
        q_blue = np.full(len(reveals.view), np.nan, np.float32)
    while reveals.n_masked:
        on_progress(Progress("Revealing", reveals.n_masked, reveals.fdp_hat))
        reveals.mark_refit()
        queue = queue or line_up(model)
        _record(q_blue, queue)
        rows, joined = queue.rows, _joined(queue, reveals.view.n_at_floor)
        batch = batch_size(queue, joined, reveals.n_red, reveals.n_blue, model)
        queue = None
        reveals.reveal(rows[:batch], joined[:batch])
        if reveals.stopped or reveals.is_hopeless:
            reveals.reveal(rows[batch:], joined[batch:])  # only to rank the discoveries
    return q_blue


def _joined(queue: Queue, n_at_floor: int) -> Bools:
    """Rows at the floor that the model cannot tell from the next row."""
    joined = np.zeros(len(queue.rows), bool)
    if n_at_floor:
        at_floor = queue.rows < n_at_floor
        joined[:-1] = at_floor[:-1] & at_floor[1:] & (queue.scores[:-1] == queue.scores[1:])
    return joined


def batch_size(
    queue: Queue, joined: Bools, n_red: float, n_blue: float, model: WorkingModel
) -> int:
    """How many of the queue to reveal before the next refit. A row that is `joined` to the next
    never ends a batch."""
    weights, kept = model.source.view.sampling_weights, _share_kept(n_red, n_blue, model)
    size = len(queue.rows) - int(len(queue.rows) * kept)
    if weights is not None and size:
        totals = np.cumsum(weights[queue.rows])
        size = int(np.searchsorted(totals, (1 - kept) * totals[-1])) + 1
    return size and size + int(joined[size - 1 :].argmin())


def _share_kept(n_red: float, n_blue: float, model: WorkingModel) -> float:
    """The last reveals decide the result, and far from them long strides lose nothing. So a round
    keeps three times as many rows as there seem to be signals, R - A / zeta, within limits."""
    if not model.uses_covariates:
        return KEPT_WHEN_FAR  # a refit could hardly change the order
    if n_blue < FEW_BLUE:
        return KEPT_PER_REFIT
    signals, n_masked = n_red - n_blue / model.source.view.mask.zeta, n_red + n_blue
    least = KEPT_WHEN_HUGE if n_masked > HUGE_MASKED else KEPT_WHEN_FAR
    return float(np.clip(3 * signals / n_masked, least, KEPT_PER_REFIT))


def _record(q_blue: Floats, queue: Queue) -> None:
    def record(chunk: slice) -> None:
        q_blue[queue.rows[chunk]] = expit(queue.scores[chunk])

    each(record, chunks(len(queue.rows)))
