"""The order of the reveals, as a rule that any row can be put through.

The reveal loop runs on a sample. Each of its rounds leaves a model, and the score above which that
round reveals. A row's step is its round and the narrow bin of its score there; the rows of a step
are revealed together. Each model has seen only what earlier rounds reveal, and no colour count
steers the loop, so the order rests on masked data alone.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit

from ..arrays import Floats, Ints
from ..inputs import Observations
from .batches import BatchSource
from .em import DensityModel
from .mask import Mask, MaskedView
from .reveals import Reveals
from .rounds import share_kept
from .working_model import WorkingModel, log_odds_of_blue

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
                scores[rows] = found = _scores(round.densities, source, rows)
                bins = _bins(found)
                steps[rows] = i * BINS + bins
                rows = rows[bins >= round.end]
        return steps, scores


def learn_order(reveals: Reveals, model: WorkingModel, level: float) -> Order:
    """`reveals` holds the sample, and `model` has had its first fit."""
    view, rounds = reveals.view, []
    while True:
        rows = np.flatnonzero(view.masked)
        scores = _scores(tuple(model.densities), model.source, rows)
        bins = _bins(scores)
        red, blue = (
            np.bincount(bins, view.weights(rows) * expit(side * scores), BINS) for side in (-1, 1)
        )
        revealed = np.cumsum(red + blue)
        stride = (1 - share_kept(red.sum(), blue.sum(), model)) * revealed[-1]
        end = int(np.searchsorted(revealed, stride)) + 1
        room = view.mask.zeta * red[end:].sum() * level
        is_last = room < 1 or 1 + blue[end:].sum() <= SURELY_PAST * room
        rounds.append(Round(tuple(model.densities), BINS if is_last else end))
        if is_last:
            return Order(tuple(rounds), view.mask, model.source.typical_se)
        reveals.reveal(rows[bins < end])
        model.refit()


def _bins(scores: Floats) -> Ints:
    """They rise as the score falls."""
    return np.fmin(np.fmax((BLUEST - scores) * BINS_PER_UNIT, 0), BINS - 1).astype(np.int32)


def _scores(densities: tuple[DensityModel, ...], source: BatchSource, rows: Ints) -> Floats:
    """Rows at the floor are told apart by their covariates alone."""
    scores, view = log_odds_of_blue(densities, source, rows), source.view
    at_floor = np.flatnonzero(view.m[rows] <= view.floor) if view.floor >= 0 else rows[:0]
    if not len(at_floor) or (view.sign is None and view.se is None):
        return scores
    tied, ones = rows[at_floor], np.ones(len(at_floor), np.int8)
    alike = replace(
        view,
        m=view.m[tied],
        masked=ones > 0,
        revealed_blue=ones < 0,
        se=None if view.se is None else ones * source.typical_se,
        covariates=tuple(levels.take(tied) for levels in view.covariates),
    )
    signs = (ones, -ones) if view.kind == "point" else (None,)
    sources = (BatchSource(replace(alike, sign=sign), source.typical_se) for sign in signs)
    both = [log_odds_of_blue(densities, one, np.arange(len(tied))) for one in sources]
    scores[at_floor] = np.mean(both, axis=0)
    return scores
