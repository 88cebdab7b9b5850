"""What a fold shows to the others: its promising hypotheses, and a background of all its rows.

A fold's sample depends on no other fold's p-values, and its size not on the table's.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import bh
from ..arrays import Floats, Ints, by_chunks, gather
from ..arrays.draws import hash_rows, to_fraction
from ..arrays.sampling import priority_sample
from ..covariates import Covariate, Levels
from ..notices import Notice
from .terms import rarity

SAMPLE_ROWS = 2000  # of each kind
FEWEST_UNITS = 100
FEWEST_HITS = 5  # the threshold is never taken to be below that for so many discoveries
RIVAL_RANGE = 300  # a row with so many times its unit's smallest p is not what finds the unit
SMALLEST_P = 1e-200


@dataclass(frozen=True)
class WeightedRows:
    """The rows. The hypotheses are the `units` that they fall into, or else the rows themselves."""

    p: Floats
    blocks: Ints
    covariates: tuple[Levels, ...]
    prior: Covariate | None = None  # the log of each row's weight before any learning
    units: Ints | None = None
    sizes: Ints | None = None  # of the units
    sampling_weights: Floats | None = (
        None  # if the rows are a sample, which has all the `rival_rows`
    )


@dataclass(frozen=True)
class FoldSample:
    background: Ints  # rows
    exposure: Floats  # how many hypotheses each of them stands for
    promising: Ints  # rows, with those of one hypothesis side by side
    p: Floats  # of each of them, times the number of rows in its unit
    n_rows: Ints  # for each of their hypotheses: how many of them it has
    sampling_weights: Floats  # for each of their hypotheses


def draw_sample(data_rows: WeightedRows, rows: Ints, alpha: float) -> FoldSample:
    p = np.maximum(gather(data_rows.p, rows), SMALLEST_P)
    codes = [gather(levels.codes, rows) for levels in data_rows.covariates]
    draws = _draws(p, gather(data_rows.blocks, rows), *codes)
    counts = None if data_rows.sampling_weights is None else data_rows.sampling_weights[rows]
    importance = importance_of(data_rows, rows)
    if data_rows.units is None or data_rows.sizes is None:
        background, exposure = priority_sample(importance, draws, SAMPLE_ROWS, counts)
        picks, sampling_weights = priority_sample(
            _promise(p, alpha, counts), draws, SAMPLE_ROWS, counts
        )
        ones = np.ones(len(picks), np.intp)
        return FoldSample(rows[background], exposure, rows[picks], p[picks], ones, sampling_weights)

    units, sizes = gather(data_rows.units, rows), data_rows.sizes
    background, exposure = priority_sample(importance / sizes[units], draws, SAMPLE_ROWS, counts)
    exposure /= sizes[units[background]]
    picks, n_rows, sampling_weights = _promising_units(p, units, sizes, draws, alpha)
    scaled_p = p[picks] * sizes[units[picks]]
    return FoldSample(rows[background], exposure, rows[picks], scaled_p, n_rows, sampling_weights)


def importance_of(data_rows: WeightedRows, rows: Ints) -> Floats:
    """How far the background should favour each row: on average, 1 for each covariate."""
    return np.asarray(sum(rarity(c).take(gather(c.codes, rows)) for c in data_rows.covariates))


def rival_rows(p: Floats, units: Ints, sizes: Ints) -> tuple[Ints, Floats]:
    """The rows that might find their units, and each unit's smallest p."""
    smallest = np.ones(len(sizes))
    np.minimum.at(smallest, units, p)
    limits = np.clip(1 / np.maximum(sizes, 1), smallest, RIVAL_RANGE * smallest)
    return np.flatnonzero(p <= limits[units]), smallest


def pool(samples: Sequence[FoldSample]) -> FoldSample:
    return FoldSample(*map(np.concatenate, zip(*(vars(s).values() for s in samples), strict=True)))


def _promising_units(
    p: Floats, units: Ints, sizes: Ints, draws: Floats, alpha: float
) -> tuple[Ints, Ints, Floats]:
    """The rows that might find the sampled units; then each unit's count of them, and weight."""
    rivals, smallest = rival_rows(p, units, sizes)
    present, unit, n_rivals = np.unique(units[rivals], return_inverse=True, return_counts=True)
    promise = _promise(smallest[present] * sizes[present], alpha)
    size = max(int(SAMPLE_ROWS / np.average(n_rivals, weights=promise)), FEWEST_UNITS)
    chosen, sampling_weights = priority_sample(promise, _draws(present, smallest[present]), size)
    turn = np.full(len(present), len(chosen))
    turn[chosen] = np.arange(len(chosen))
    order = np.lexsort([draws[rivals], turn[unit]])[: n_rivals[chosen].sum()]
    return rivals[order], n_rivals[chosen], sampling_weights


def _draws(*columns: Floats | Ints) -> Floats:
    return to_fraction(hash_rows(columns, np.arange(len(columns[0]))))


def _promise(p: Floats, alpha: float, counts: Floats | None = None) -> Floats:
    """Near 1 where a large weight could make a discovery, and falling with p beyond."""
    n = len(p) if counts is None else float(counts.sum())
    reach = 10 * max(bh.threshold(p, alpha, counts), FEWEST_HITS * alpha / n)
    return reach / (reach + p)


@dataclass(frozen=True)
class Formula:
    effects: Mapping[int, Floats]  # by covariate: what each of its levels adds to the log weight
    prior_power: float

    def weights(self, data_rows: WeightedRows, rows: Ints) -> Floats:
        def weigh(chunk: slice) -> Floats:
            some, prior = rows[chunk], data_rows.prior
            total = 0.0 if prior is None else self.prior_power * prior.values.take(some)
            for j, effect in self.effects.items():
                total = total + effect.take(data_rows.covariates[j].codes.take(some))
            return np.exp(total)

        return by_chunks(weigh, len(rows), np.float64)


@dataclass(frozen=True)
class FoldFit:
    weights: Floats | None  # for the held-out rows, on any scale; None if nothing was learned
    uniform_weight: (
        float  # to be spread evenly, so that an overwhelming hit is found wherever it lies
    )
    model: dict[str, Any]  # plain JSON
    failures: tuple[Notice, ...] = ()
    formula: Formula | None = None  # that gives the weights, for any rows

    def scaled(self, weights: Floats, mean: float) -> Floats:
        """To a mean of 1."""
        return self.uniform_weight + (1 - self.uniform_weight) / mean * weights
