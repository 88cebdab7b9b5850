"""What the model of the weights learns from.

Each fold gives a sample of its promising hypotheses, and a background of all its rows. That sample
depends on no other fold's p-values, and its size not on the table's.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .. import bh
from ..arrays import Floats, Ints
from ..arrays.chunked import gather
from ..arrays.sampling import hash_rows, priority_sample, to_fraction
from ..covariates import Covariate, Levels
from ..inputs import Hypotheses, Observations
from ..steps import Agreement
from .terms import FINEST_RANK, DerivedCovariates, Term

# Set by hand on benchmarks.loci.
RARITY_POWER = 0.7  # A level's chance of being sampled falls as this power of its share.
HALF_WEIGHT_BASES = 25_000  # from the gene, where the prior weight is 1/2

# Set by hand, for speed; checked by benchmarks.loci and benchmarks.partitions.
SAMPLE_ROWS = 2000
MIN_UNITS = 100  # from each fold
MAX_USEFUL_WEIGHT = 10  # Rows further than this factor above BH's cut-off are sampled less.
CONTENDER_RANGE = 300  # A row further above its unit's smallest p cannot decide the unit.
# BH's cut-off is never taken to be below that for this number of discoveries.
# Set by hand; checked by benchmarks.sparse.
MIN_HITS = 5
_MIN_P = 1e-200  # keeps the reciprocal of p finite


def distance_prior(covariates: tuple[Covariate, ...]) -> Covariate | None:
    """The log of the weight 1 / (1 + d / 25 kb), if the distance d to the gene is a covariate."""
    distance = next((covariate for covariate in covariates if covariate.is_distance), None)
    if distance is None:
        return None
    steps = np.minimum(np.abs(distance.values) / HALF_WEIGHT_BASES, 1e4).astype(np.float32)
    return Covariate(distance.name, -np.log1p(np.nan_to_num(steps, nan=20)))


def rarity(levels: Levels) -> Floats:
    """Each level's importance in a sample, which is 1 on average. It falls as a power of a
    category's share of the rows, or of a number's distance in rank from the nearer end."""
    rare = levels.shares
    if not levels.categorical:
        rare = np.maximum(np.minimum(levels.ranks, 1 - levels.ranks), rare)
    importance = np.maximum(rare, FINEST_RANK) ** -RARITY_POWER
    return (importance / (importance @ levels.shares)).astype(np.float32)


@dataclass(frozen=True)
class WeightingData:
    """The rows. The hypotheses are the `units` that they fall into, or else the rows themselves."""

    p: Floats
    floor: float
    blocks: Ints  # if the rows are assigned at random, each is a block of its own
    has_random_folds: bool
    terms: tuple[Term, ...]
    prior: Covariate | None  # the log of each row's weight before any learning
    units: Ints | None
    unit_sizes: Ints  # in the whole table; empty if there are no units
    sampling_weights: Floats | None = None  # of a sample, which has all the `contenders`

    @classmethod
    def of(
        cls,
        h: Hypotheses,
        data: Observations,
        row_numbers: Ints,
        unit_sizes: Ints,
        derived: DerivedCovariates,
    ) -> "WeightingData":
        names = {levels.name for levels in data.covariates}
        used = tuple(covariate for covariate in h.covariates if covariate.name in names)
        return cls(
            data.p,
            data.floor,
            row_numbers if h.grouping.blocks is None else h.grouping.blocks,
            h.grouping.blocks is None,
            derived.terms(h, data, unit_sizes),
            None if h.grouping.blocks is None else distance_prior(used),
            h.grouping.units,
            unit_sizes,
        )

    @property
    def covariates(self) -> list[Levels]:
        return [term.levels for term in self.terms if term.signs is None]

    def starting_from(self, agreement: Agreement) -> "WeightingData":
        """With this agreement as a covariate, and its weights as a factor of the prior."""
        name, values = agreement.covariate.name, np.log(agreement.weights, dtype=np.float32)
        terms = tuple(
            Term(term.levels.recoded(agreement.covariate.values)) if term.name == name else term
            for term in self.terms
        )
        prior = Covariate(name, values + (0 if self.prior is None else self.prior.values))
        return replace(self, terms=terms, prior=prior)

    def draws(self, rows: Ints) -> Floats:
        """A uniform number for each of these rows, which follows no other row's p-value."""
        columns: list[Any] = [self.blocks]
        if not self.has_random_folds:
            columns += [self.p, *(levels.codes for levels in self.covariates)]
        return to_fraction(hash_rows(columns, rows))

    def importance(self, rows: Ints) -> Floats:
        """For the background. It averages 1 for each covariate, and is high at rare values."""
        return np.asarray(sum(rarity(c).take(gather(c.codes, rows)) for c in self.covariates))


@dataclass(frozen=True)
class FoldSample:
    background: Ints  # rows
    exposure: Floats  # how many hypotheses each of them stands for
    promising: Ints  # rows, with those of one hypothesis side by side
    p: Floats  # of each of them, times the number of rows in its unit
    n_rows: Ints  # for each of their hypotheses: how many of them it has
    sampling_weights: Floats  # for each of their hypotheses


def draw_sample(data: WeightingData, rows: Ints, alpha: float) -> FoldSample:
    p = np.maximum(gather(data.p, rows), _MIN_P)
    draws, importance = data.draws(rows), data.importance(rows)
    counts = None if data.sampling_weights is None else data.sampling_weights[rows]
    if data.units is None:
        background, exposure = priority_sample(importance, draws, SAMPLE_ROWS, counts)
        picks, weights = priority_sample(_promise(p, alpha, counts), draws, SAMPLE_ROWS, counts)
        ones = np.ones(len(picks), np.intp)
        return FoldSample(rows[background], exposure, rows[picks], p[picks], ones, weights)

    units, sizes = gather(data.units, rows), data.unit_sizes
    background, exposure = priority_sample(importance / sizes[units], draws, SAMPLE_ROWS, counts)
    exposure /= sizes[units[background]]
    picks, n_rows, weights = _promising_units(p, units, sizes, draws, alpha)
    scaled_p = p[picks] * sizes[units[picks]]
    return FoldSample(rows[background], exposure, rows[picks], scaled_p, n_rows, weights)


def contenders(p: Floats, units: Ints, sizes: Ints) -> tuple[Ints, Floats]:
    """The rows that might find their units, and each unit's smallest p."""
    smallest = np.ones(len(sizes))
    np.minimum.at(smallest, units, p)
    limits = np.clip(1 / np.maximum(sizes, 1), smallest, CONTENDER_RANGE * smallest)
    return np.flatnonzero(p <= limits[units]), smallest


def pool(samples: Sequence[FoldSample]) -> FoldSample:
    return FoldSample(*map(np.concatenate, zip(*(vars(s).values() for s in samples), strict=True)))


def _promising_units(
    p: Floats, units: Ints, sizes: Ints, draws: Floats, alpha: float
) -> tuple[Ints, Ints, Floats]:
    """The contenders of the sampled units; then each unit's count of them, and sampling weight."""
    rows, smallest = contenders(p, units, sizes)
    present, unit, n_rows = np.unique(units[rows], return_inverse=True, return_counts=True)
    promise = _promise(smallest[present] * sizes[present], alpha)
    size = max(int(SAMPLE_ROWS / np.average(n_rows, weights=promise)), MIN_UNITS)
    unit_draws = to_fraction(hash_rows([present, smallest[present]], np.arange(len(present))))
    chosen, weights = priority_sample(promise, unit_draws, size)
    turn = np.full(len(present), len(chosen))
    turn[chosen] = np.arange(len(chosen))
    order = np.lexsort([draws[rows], turn[unit]])[: n_rows[chosen].sum()]
    return rows[order], n_rows[chosen], weights


def _promise(p: Floats, alpha: float, counts: Floats | None = None) -> Floats:
    """r / (r + p), where r is the largest p that a weight could bring down to BH's cut-off."""
    n = len(p) if counts is None else float(counts.sum())
    reach = MAX_USEFUL_WEIGHT * max(bh.threshold(p, alpha, counts), MIN_HITS * alpha / n)
    return reach / (reach + p)
