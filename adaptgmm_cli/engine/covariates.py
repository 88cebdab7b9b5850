"""Covariates as small integer levels: rank bins for numbers, pooled labels for categories."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.special import ndtr

from .arrays import Floats, Ints, by_chunks, each, gather
from .arrays.sorting import sortable_bits
from .notices import Notice

RANK_BINS = 2048
MAX_CATEGORIES = 100
MIN_CATEGORY_ROWS = 10
_CELL_SHIFT = 12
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

    def as_p(self, rows: Ints) -> Floats:
        """For a covariate `from_study`. The range of its values tells their scale."""
        values = self.values[rows].astype(np.float64)
        low, high = np.fmin.reduce(values), np.fmax.reduce(values)
        if low < 0 < high:
            return 2 * ndtr(-np.abs(values))
        return values if 0 <= low <= high <= 1 else 10.0 ** -np.abs(values)


@dataclass(frozen=True)
class Levels:
    """One covariate. The last level holds the missing values, or the pooled rare categories."""

    name: str
    codes: Ints
    shares: Floats  # of the rows, in each level
    categorical: bool
    key: Floats | Ints  # where each bin opens, or the category that each level holds

    def recoded(self, values: Floats | Ints) -> "Levels":
        """The same levels, for other rows."""
        encode = _level_of if self.categorical else _bin
        return replace(self, codes=encode(values, self.key))

    def take(self, rows: Ints) -> "Levels":
        return replace(self, codes=gather(self.codes, rows))

    def ranks_like(self, other: "Levels") -> bool:
        return (
            self.categorical == other.categorical
            and np.array_equal(self.codes[:100], other.codes[:100])
            and np.array_equal(self.codes, other.codes)
        )

    @property
    def ranks(self) -> Floats:
        """Each level's middle rank in (0, 1); a missing value gets 1/2."""
        present = self.shares[:-1] / max(self.shares[:-1].sum(), 1e-300)
        return np.append(np.cumsum(present) - present / 2, 0.5)


def to_levels(covariates: tuple[Covariate, ...]) -> tuple[tuple[Levels, ...], list[Notice]]:
    """The covariates that tell rows apart, and a notice for each that had to be simplified."""
    kept: list[Levels] = []
    notices = []
    encoded = each(lambda c: _pool_categories(c) if c.categorical else _rank(c), covariates)
    for covariate, levels in zip(covariates, encoded, strict=True):
        twin = next((other.name for other in kept if levels.ranks_like(other)), None)
        pooled = covariate.categorical and levels.shares[-1] > np.mean(covariate.values < 0)
        if np.count_nonzero(levels.shares) < 2:
            why = f"has no category with {MIN_CATEGORY_ROWS} rows" if pooled else "never varies"
            notices.append(_dropped(covariate.name, why))
        elif twin is not None:
            notices.append(_dropped(covariate.name, f"ranks the rows exactly as '{twin}' does"))
        else:
            kept.append(levels)
            if pooled:
                notices.append(
                    Notice(
                        "categories_pooled",
                        f"Covariate '{covariate.name}': categories with under {MIN_CATEGORY_ROWS} "
                        f"rows, or beyond the {MAX_CATEGORIES} largest, were pooled into one. "
                        "Merge them yourself for a better grouping.",
                    )
                )
    return tuple(kept), notices


def _dropped(name: str, why: str) -> Notice:
    message = f"Covariate '{name}' {why}, so the model does without it. Leave it out."
    return Notice("covariate_dropped", message)


def _pool_categories(covariate: Covariate) -> Levels:
    labels = np.maximum(covariate.values, -1).astype(np.int64) + 1  # 0 is missing
    counts = np.bincount(labels)
    counts[0] = 0
    largest = np.argsort(-counts, kind="stable")[:MAX_CATEGORIES]
    largest = largest[counts[largest] >= MIN_CATEGORY_ROWS]
    shares = np.append(counts[largest], len(labels) - counts[largest].sum()) / len(labels)
    kept = largest - 1
    return Levels(covariate.name, _level_of(covariate.values, kept), shares, True, kept)


def _level_of(values: Any, categories: Any) -> Ints:
    table = np.full(categories.max(initial=0) + 3, len(categories), np.uint16)
    table[categories + 1] = np.arange(len(categories))
    return table.take(values.astype(np.intp) + 1, mode="clip")


def _rank(covariate: Covariate) -> Levels:
    is_float = covariate.values.dtype.kind == "f"
    values: Any = covariate.values if is_float else covariate.values.astype(np.float64)
    ordered = np.sort(values)
    ordered = ordered[: np.searchsorted(ordered, np.nan)]
    starts = np.linspace(0, len(ordered), min(RANK_BINS, len(ordered)), endpoint=False).astype(int)
    # Each edge opens a bin. The value after a long run of ties opens one too.
    after_runs = np.searchsorted(ordered, ordered[starts], side="right")
    long_run = (after_runs - starts > len(ordered) / RANK_BINS) & (after_runs < len(ordered))
    edges = np.unique(ordered[np.append(starts, after_runs[long_run])])
    counts = np.diff([*np.searchsorted(ordered, edges), len(ordered), len(values)])
    return Levels(covariate.name, _bin(values, edges), counts / len(values), False, edges)


def _bin(values: Any, edges: Any) -> Ints:
    """The last edge at or below each value, or else the first; len(edges) for NaN.

    Most values of a long array are settled by a table on their leading bits, which is several
    times faster than a binary search.
    """

    def search(some: Floats) -> Ints:
        return np.where(np.isnan(some), len(edges), np.searchsorted(edges[1:], some, side="right"))

    if len(values) < 100_000:
        return search(values).astype(np.uint16)
    table = _bin_by_leading_bits(sortable_bits(edges[1:]).tobytes())

    def look_up(chunk: slice) -> Ints:
        some = values[chunk]
        codes = table.take(sortable_bits(some) >> _CELL_SHIFT)
        hard = np.flatnonzero((codes == _UNSETTLED) | np.isnan(some))
        codes[hard] = search(some[hard])
        return codes

    return by_chunks(look_up, len(values), np.uint16)


@lru_cache(8)  # the partitions of a table all need the same few
def _bin_by_leading_bits(edges: bytes) -> Ints:
    cells = np.frombuffer(edges, np.uint32) >> _CELL_SHIFT
    sizes: Any = np.diff(cells.astype(np.intp), prepend=0, append=2**32 >> _CELL_SHIFT)
    table = np.repeat(np.arange(len(sizes), dtype=np.uint16), sizes)
    table[cells] = _UNSETTLED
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
