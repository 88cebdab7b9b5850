"""The reveal loop, which is the paper's algorithm 1: fit, score, reveal the rows that are likeliest
to be blue (equation 7), and again until the stop."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from ..arrays import Bools, Floats, Ints
from ..arrays.chunked import chunks, each, gather
from ..arrays.sorting import order_descending
from ..inputs import Observations
from ..notices import OnProgress, Progress
from .em import BatchSource, DensityModel
from .mask import Mask, MaskedView
from .reveals import Reveals
from .working_model import WorkingModel, log_odds_of_blue

# Set by hand, for speed; checked by benchmarks.real_tables and benchmarks.speed.
KEPT_PER_REFIT = 0.7  # the share of masked rows that stays masked until a refit, near the stop
KEPT_WHEN_FAR = 0.35  # the least such share, far from the stop
KEPT_WHEN_HUGE = 0.15  # the same in a very large table
FEW_BLUE = 1000  # With fewer blue rows masked, the stop is near.
HUGE_MASKED = 500_000  # With more rows masked, a table is huge.

# Set by hand; checked by benchmarks.partitions.
BLUEST = 24  # The bins of the log odds of blue start here.
REDDEST = -72  # where they end
BINS_PER_UNIT = 128  # of the log odds
BINS = (BLUEST - REDDEST) * BINS_PER_UNIT
SURELY_PAST = 0.8  # of the stopping level; refits end once the model expects it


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
        on_progress(Progress("Revealing rows", reveals.n_masked, reveals.fdp_hat))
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


# The order of the reveals, as a rule that any row can be put through.
#
# The reveal loop runs on a sample. Each of its rounds leaves a model, and the score above which
# that round reveals. A row's step is its round and the narrow bin of its score there; the rows of a
# step are revealed together. Each model has seen only what earlier rounds reveal, and no colour
# count steers the loop, so the order rests on masked data alone.


@dataclass(frozen=True)
class Round:
    densities: tuple[DensityModel, ...]
    end: int  # it reveals the bins below this


@dataclass(frozen=True)
class Order:
    rounds: tuple[Round, ...]
    mask: Mask
    typical_se: float

    def steps(self, data: Observations, m: Floats, sign: Ints | None) -> tuple[Ints, Floats]:
        """For masked rows: each one's step, and its score from the last model that saw it masked.

        Of `data`, only what the mask leaves visible is used.
        """
        masked = np.ones(len(m), bool)
        sign = np.zeros_like(sign) if sign is not None and data.kind == "interval" else sign
        view = MaskedView(
            *(self.mask, data.kind, data.delta, data.discrete, m, masked, ~masked, sign),
            *(data.se, data.covariates, data.flips_sign, data.floor),
        )
        source, rows = BatchSource(view, self.typical_se), np.arange(len(m))
        steps, scores = np.empty(len(m), np.int32), np.empty(len(m), np.float32)
        for i, round in enumerate(self.rounds):
            if len(rows):
                scores[rows] = found = log_odds_of_blue(round.densities, source, rows)
                bins = _bins(found)
                steps[rows] = i * BINS + bins
                rows = rows[bins >= round.end]
        return steps, scores


def learn_order(reveals: Reveals, model: WorkingModel, queue: Queue, level: float) -> Order:
    """The rounds of `reveal_until_stop`, with the counts A and R that the model expects in place
    of the true ones. `reveals` holds the sample, and `queue` is the first round's."""
    view, rounds = reveals.view, []
    while True:
        bins, weights = _bins(queue.scores), view.weights(queue.rows)
        red, blue = (weights * expit(side * queue.scores.astype(float)) for side in (-1, 1))
        joined = np.diff(bins, append=-1) == 0
        size = batch_size(queue, joined, red.sum(), blue.sum(), model)
        room = view.mask.zeta * red[size:].sum() * level  # for 1 + A, at the stop
        is_last = room < 1 or 1 + blue[size:].sum() <= SURELY_PAST * room
        rounds.append(Round(tuple(model.densities), BINS if is_last else int(bins[size - 1]) + 1))
        if is_last:
            return Order(tuple(rounds), view.mask, model.source.typical_se)
        reveals.reveal(queue.rows[:size])
        queue = line_up(model)


def _bins(scores: Floats) -> Ints:
    """They rise as the score falls."""
    return np.fmin(np.fmax((BLUEST - scores) * BINS_PER_UNIT, 0), BINS - 1).astype(np.int32)
