"""Covariates as small integer levels: rank bins for numbers, pooled labels for categories."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.special import ndtr

from .arrays import Floats, Ints
from .arrays.chunked import by_chunks, each, gather
from .arrays.sorting import sortable_bits
from .notices import Notice

# Finer bins cannot matter to a spline with 10 degrees of freedom.
RANK_BINS = 2048
MAX_CATEGORIES = 100  # The smallest further categories are pooled.
MIN_CATEGORY_ROWS = 10  # With fewer rows, a category's own rate cannot be estimated.
_CELL_SHIFT = 12  # low bits that the table of bins ignores
_NO_CODES = np.empty(0, np.uint16)
_UNSETTLED = np.iinfo(np.uint16).max


@dataclass(frozen=True)
class Covariate:
    """Numbers (NaN is missing; infinities are fine), or category codes (negative is missing).

    Codes run from 0 and must not depend on row order: number the labels in sorted order.
    """

    name: str
    values: Floats | Ints
    categorical: bool = False
    is_distance: bool = False  # to the gene, in bases
    from_study: bool = False  # another study's p-values, their logarithms or its z-scores
    is_vetted: bool = False  # known to be fair in its program's table
    is_default: bool = False  # used without the user's naming it
    is_statistic: bool = False  # named like a test's statistic or effect
    is_borrowed: bool = False  # made of related contrasts

    def as_p(self, rows: Ints) -> Floats:
        """For a covariate `from_study`. The range of its values tells their scale."""
        values = self.values[rows].astype(np.float64)
        low, high = np.fmin.reduce(values), np.fmax.reduce(values)
        if low < 0 < high:
            return 2 * ndtr(-np.abs(values))
        return values if 0 <= low <= high <= 1 else 10.0 ** -np.abs(values)


def is_constant(covariate: Covariate) -> bool:
    values = covariate.values
    return not np.fmin.reduce(values) < np.fmax.reduce(values)


@dataclass(frozen=True)
class Levels:
    """One covariate. The last level holds the missing values, or the pooled rare categories."""

    name: str
    codes: Ints
    shares: Floats  # of the rows, in each level
    categorical: bool
    key: Floats | Ints  # where each bin opens, or the category that each level holds
    is_reversed: bool = False  # the bins are those of the negated values

    def recoded(self, values: Floats | Ints) -> "Levels":
        """The same levels, for other rows."""
        if self.categorical:
            return replace(self, codes=_level_of(values, self.key))
        return replace(self, codes=_bin(values, self.key, -1 if self.is_reversed else 1))

    def take(self, rows: Ints) -> "Levels":
        return replace(self, codes=gather(self.codes, rows))

    @property
    def ranks(self) -> Floats:
        """Each level's middle rank in (0, 1); a missing value gets 1/2."""
        present = self.shares[:-1] / max(self.shares[:-1].sum(), 1e-300)
        return np.append(np.cumsum(present) - present / 2, 0.5)


def to_levels(covariates: Sequence[Covariate]) -> tuple[Levels, ...]:
    """Those of the covariates that tell rows apart."""
    values = {covariate.name: covariate.values for covariate in covariates}
    return tuple(levels.recoded(values[levels.name]) for levels in plan_levels(covariates)[0])


def plan_levels(
    covariates: Sequence[Covariate], anchors: Ints | None = None
) -> tuple[tuple[Levels, ...], list[Notice]]:
    """The levels of each covariate that tells rows apart, as yet with no codes; and a notice for
    each that had to be simplified.

    A number is turned so that the `anchors`, which are some rows, have an average rank above the
    middle. Any strictly monotone function of it, rising or falling, then gives the same codes.
    """
    kept: list[tuple[Levels, Covariate]] = []
    notices = []
    planned = each(
        lambda c: _pool_categories(c) if c.categorical else _rank(c, anchors), covariates
    )
    for new in zip(planned, covariates, strict=True):
        levels, covariate = new
        twin = next((old[0].name for old in kept if _have_same_codes(old, new)), None)
        pooled = covariate.categorical and levels.shares[-1] > np.mean(covariate.values < 0)
        if np.count_nonzero(levels.shares) < 2:
            why = f"has no category with {MIN_CATEGORY_ROWS} rows" if pooled else "never varies"
            notices.append(_dropped(covariate.name, why))
        elif twin is not None:
            notices.append(_dropped(covariate.name, f"ranks the rows as '{twin}' does"))
        else:
            kept.append(new)
            notices += [_pooled(covariate.name)] * bool(pooled)
    return tuple(levels for levels, _ in kept), notices


def _have_same_codes(one: tuple[Levels, Covariate], other: tuple[Levels, Covariate]) -> bool:
    def agree(rows: slice) -> bool:
        first, second = (levels.recoded(c.values[rows]).codes for levels, c in (one, other))
        return np.array_equal(first, second)

    return one[0].categorical == other[0].categorical and agree(slice(100)) and agree(slice(None))


def _dropped(name: str, why: str) -> Notice:
    message = f"Covariate '{name}' {why}, so the model does not use it. Leave it out."
    return Notice("covariate_dropped", message, covariates=(name,))


def _pooled(name: str) -> Notice:
    message = (
        f"Covariate '{name}': categories with under {MIN_CATEGORY_ROWS} rows, or beyond the "
        f"{MAX_CATEGORIES} largest, were pooled into one. Merge them yourself for a better "
        "grouping."
    )
    return Notice("categories_pooled", message, covariates=(name,))


def _pool_categories(covariate: Covariate) -> Levels:
    labels = np.maximum(covariate.values, -1).astype(np.int64) + 1  # 0 is missing
    counts = np.bincount(labels)
    counts[0] = 0
    largest = np.argsort(-counts, kind="stable")[:MAX_CATEGORIES]
    largest = largest[counts[largest] >= MIN_CATEGORY_ROWS]
    shares = np.append(counts[largest], len(labels) - counts[largest].sum()) / len(labels)
    return Levels(covariate.name, _NO_CODES, shares, True, largest - 1)


def _level_of(values: Any, categories: Any) -> Ints:
    table = np.full(categories.max(initial=0) + 3, len(categories), np.uint16)
    table[categories + 1] = np.arange(len(categories))
    return table.take(values.astype(np.intp) + 1, mode="clip")


def _rank(covariate: Covariate, anchors: Ints | None) -> Levels:
    is_float = covariate.values.dtype.kind == "f"
    values: Any = covariate.values if is_float else covariate.values.astype(np.float64)
    ordered = np.sort(values)
    ordered = ordered[: np.searchsorted(ordered, np.nan)]
    anchored = np.sort(values[:0] if anchors is None else values[anchors])
    anchored = anchored[~np.isnan(anchored)]
    n_below = np.searchsorted(ordered, anchored).sum()
    n_above = (len(ordered) - np.searchsorted(ordered, anchored, side="right")).sum()
    if is_reversed := bool(n_below < n_above):
        ordered = -ordered[::-1]
    starts = np.linspace(0, len(ordered), min(RANK_BINS, len(ordered)), endpoint=False).astype(int)
    # Each edge opens a bin. The value after a long run of ties opens one too.
    after_runs = np.searchsorted(ordered, ordered[starts], side="right")
    long_run = (after_runs - starts > len(ordered) / RANK_BINS) & (after_runs < len(ordered))
    edges = np.unique(ordered[np.append(starts, after_runs[long_run])])
    counts = np.diff([*np.searchsorted(ordered, edges), len(ordered), len(values)])
    return Levels(covariate.name, _NO_CODES, counts / len(values), False, edges, is_reversed)


def _bin(values: Any, edges: Any, direction: int) -> Ints:
    """The last edge at or below each value, or else the first; len(edges) for NaN.

    Most values of a long array are settled by a table on their leading bits and one comparison,
    which is several times faster than a binary search.
    """

    def search(some: Floats) -> Ints:
        return np.where(np.isnan(some), len(edges), np.searchsorted(edges[1:], some, side="right"))

    if len(values) < 100_000 or len(edges) < 2:
        return search(direction * values.astype(np.float64)).astype(np.uint16)
    table = _bin_by_leading_bits(sortable_bits(edges[1:]).tobytes())
    ends = np.append(edges[1:], np.nan)

    def look_up(chunk: slice) -> Ints:
        some = values[chunk].astype(edges.dtype, copy=False)
        some = -some if direction < 0 else some
        codes = table.take(sortable_bits(some) >> _CELL_SHIFT)
        hard = np.flatnonzero((codes == _UNSETTLED) | np.isnan(some))
        codes += some >= ends.take(codes, mode="clip")
        codes[hard] = search(some[hard])
        return codes

    return by_chunks(look_up, len(values), np.uint16)


@lru_cache(8)  # the partitions of a table all need the same few
def _bin_by_leading_bits(edges: bytes) -> Ints:
    """The bin in which each cell of values opens, unless the cell holds several edges."""
    cells = np.frombuffer(edges, np.uint32) >> _CELL_SHIFT
    sizes: Any = np.diff(cells.astype(np.intp) + 1, prepend=0, append=2**32 >> _CELL_SHIFT)
    table = np.repeat(np.arange(len(sizes), dtype=np.uint16), sizes)
    table[cells[1:][cells[1:] == cells[:-1]]] = _UNSETTLED
    return table


def strata(levels: Levels, codes: Ints, count: int) -> Ints:
    """The categories, or `count` bins of about equal size and one for missing values."""
    if levels.categorical:
        return codes.astype(np.intp)
    sizes = np.bincount(codes, minlength=len(levels.shares))[:-1]
    middles = (np.cumsum(sizes) - sizes / 2) / max(sizes.sum(), 1)
    return np.append(np.minimum(middles * count, count - 1).astype(np.intp), count)[codes]


def quarters(levels: Levels) -> Ints:
    return strata(levels, levels.codes, 4)
