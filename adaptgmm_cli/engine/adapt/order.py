"""The order of the reveals, as a rule that any row can be put through.

The reveal loop runs on a sample. Each of its rounds leaves a model, and the score above which that
round reveals. A row's step is its round and the narrow bin of its score there; the rows of a step
are revealed together. Each model has seen only what earlier rounds reveal, and no colour count
steers the loop, so the order rests on masked data alone.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from ..arrays import Floats, Ints
from ..inputs import Observations
from .batches import BatchSource
from .em import DensityModel
from .mask import Mask, MaskedView
from .reveals import Reveals
from .rounds import Queue, batch_size, line_up
from .working_model import WorkingModel, log_odds_of_blue

# Source: set by hand; checked by benchmarks.partitions.
BLUEST, REDDEST, BINS_PER_UNIT = 24, -72, 128  # in log odds
BINS = (BLUEST - REDDEST) * BINS_PER_UNIT
SURELY_PAST = 0.8  # refits end once the model expects this share of the level that stops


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
