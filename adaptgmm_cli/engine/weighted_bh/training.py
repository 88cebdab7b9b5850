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
from ..arrays.sampling import _by_priority
from ..covariates import Covariate, Levels
from ..notices import Notice
from .terms import rarity

SAMPLE_ROWS = 2000  # of each kind
FEWEST_UNITS = 100
FEWEST_HITS = 5  # the threshold is never taken to be below that for so many discoveries
RIVAL_RANGE = 300  # a row with so many times its unit's smallest p is not what finds the unit
SMALLEST_P = 1e-200


@dataclass(frozen=True)
class Family:
    """The rows. The hypotheses are the `units` that they fall into, or else the rows themselves."""

    p: Floats
    blocks: Ints
    covariates: tuple[Levels, ...]
    prior: Covariate | None = None  # the log of each row's weight before any learning
    units: Ints | None = None
    sizes: Ints | None = None  # of the units
    stands_for: Floats | None = None  # if the rows are a sample, which has all the `rival_rows`


@dataclass(frozen=True)
class Sample:
    background: Ints  # rows
    exposure: Floats  # how many hypotheses each of them stands for
    promising: Ints  # rows, with those of one hypothesis side by side
    p: Floats  # of each of them, times the number of rows in its unit
    n_rows: Ints  # for each of their hypotheses: how many of them it has
    stands_for: Floats  # for each of their hypotheses


def draw_sample(family: Family, rows: Ints, alpha: float) -> Sample:
    p = np.maximum(gather(family.p, rows), SMALLEST_P)
    codes = [gather(levels.codes, rows) for levels in family.covariates]
    luck = _luck(p, gather(family.blocks, rows), *codes)
    counts = None if family.stands_for is None else family.stands_for[rows]
    favour = favour_of(family, rows)
    if family.units is None or family.sizes is None:
        background, exposure = _by_priority(favour, luck, SAMPLE_ROWS, counts)
        picks, stands_for = _by_priority(_promise(p, alpha, counts), luck, SAMPLE_ROWS, counts)
        ones = np.ones(len(picks), np.intp)
        return Sample(rows[background], exposure, rows[picks], p[picks], ones, stands_for)

    units, sizes = gather(family.units, rows), family.sizes
    background, exposure = _by_priority(favour / sizes[units], luck, SAMPLE_ROWS, counts)
    exposure /= sizes[units[background]]
    picks, n_rows, stands_for = _promising_units(p, units, sizes, luck, alpha)
    scaled_p = p[picks] * sizes[units[picks]]
    return Sample(rows[background], exposure, rows[picks], scaled_p, n_rows, stands_for)


def favour_of(family: Family, rows: Ints) -> Floats:
    """How far the background should favour each row: on average, 1 for each covariate."""
    return np.asarray(sum(rarity(c).take(gather(c.codes, rows)) for c in family.covariates))


def rival_rows(p: Floats, units: Ints, sizes: Ints) -> tuple[Ints, Floats]:
    """The rows that might find their units, and each unit's smallest p."""
    smallest = np.ones(len(sizes))
    np.minimum.at(smallest, units, p)
    limits = np.clip(1 / np.maximum(sizes, 1), smallest, RIVAL_RANGE * smallest)
    return np.flatnonzero(p <= limits[units]), smallest


def pool(samples: Sequence[Sample]) -> Sample:
    return Sample(*map(np.concatenate, zip(*(vars(s).values() for s in samples), strict=True)))


def _promising_units(
    p: Floats, units: Ints, sizes: Ints, luck: Floats, alpha: float
) -> tuple[Ints, Ints, Floats]:
    """The rows that might find the sampled units; then each unit's count of them, and weight."""
    rivals, smallest = rival_rows(p, units, sizes)
    present, unit, n_rivals = np.unique(units[rivals], return_inverse=True, return_counts=True)
    promise = _promise(smallest[present] * sizes[present], alpha)
    size = max(int(SAMPLE_ROWS / np.average(n_rivals, weights=promise)), FEWEST_UNITS)
    chosen, stands_for = _by_priority(promise, _luck(present, smallest[present]), size)
    turn = np.full(len(present), len(chosen))
    turn[chosen] = np.arange(len(chosen))
    order = np.lexsort([luck[rivals], turn[unit]])[: n_rivals[chosen].sum()]
    return rivals[order], n_rivals[chosen], stands_for


def _luck(*columns: Floats | Ints) -> Floats:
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

    def weights(self, family: Family, rows: Ints) -> Floats:
        def weigh(chunk: slice) -> Floats:
            some, prior = rows[chunk], family.prior
            total = 0.0 if prior is None else self.prior_power * prior.values.take(some)
            for j, effect in self.effects.items():
                total = total + effect.take(family.covariates[j].codes.take(some))
            return np.exp(total)

        return by_chunks(weigh, len(rows), np.float64)


@dataclass(frozen=True)
class Lesson:
    weights: Floats | None  # for the held-out rows, on any scale; None if nothing was learned
    even_share: float  # to be spread evenly, so that an overwhelming hit is found wherever it lies
    model: dict[str, Any]  # plain JSON
    failures: tuple[Notice, ...] = ()
    formula: Formula | None = None  # that gives the weights, for any rows

    def scaled(self, weights: Floats, mean: float) -> Floats:
        """To a mean of 1."""
        return self.even_share + (1 - self.even_share) / mean * weights
