"""Every way in which rows are sampled."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from . import Floats, Ints, by_chunks
from .draws import hash_rows, to_fraction
from .histogram import Counts, bin_of, look_up

CHECKED_ROWS = 200_000

POOLED_STRATA = 64

_COARSER_BITS = 7  # bits: four steps each time that the value doubles


def sample_rows(p: Floats) -> Ints:
    """Picked by a hash of p, so that the table's order plays no part."""
    if len(p) <= CHECKED_ROWS:
        return np.arange(len(p))
    limit = np.uint64(2**64 * CHECKED_ROWS // len(p))
    odd = np.uint64(0x9E3779B97F4A7C15)
    return np.flatnonzero(
        by_chunks(lambda c: (p[c] + 1).view(np.uint64) * odd < limit, len(p), bool)
    )


def importance_sample(n: int, size: int, focus: float) -> tuple[Ints, Floats]:
    """About `size` of the rows 0..n-1, which are sorted by masked value, and their weights.

    Most of the sample goes to the first `focus` rows or so, where the next reveals are decided.
    The rest is spread evenly over each tenfold range of ranks, so that rare signal stays in it.
    Each stands for a stratum of neighbours, as many as its weight.
    """
    if n <= size:
        return np.arange(n), np.ones(n)
    ranks = np.unique(np.geomspace(1, n + 1, 2000).round()) - 1
    middles, widths = (ranks[1:] + ranks[:-1]) / 2, np.diff(ranks)
    near, everywhere = 1 / (middles + focus), 1 / (middles + 100)
    density = 0.75 * near / (near @ widths) + 0.25 * everywhere / (everywhere @ widths)
    chance = size * density
    for _ in range(20):
        chance = np.minimum(chance * size / (chance @ widths), 1)
    taken = np.append(0, np.cumsum(chance * widths))
    edges = np.interp(np.linspace(0, taken[-1], int(taken[-1]) + 1), taken, ranks)
    bounds = np.unique(edges.round()).astype(np.intp)
    return (bounds[:-1] + bounds[1:]) // 2, np.diff(bounds).astype(np.float64)


def row_priorities(codes: Sequence[Ints]) -> Floats:
    """Evenly spread numbers that follow each row's covariates, wherever the row is sorted to.
    Rows with the same covariates are told apart by their order."""
    rows = np.arange(len(codes[0]))
    hashes = hash_rows(codes, rows)
    order = np.argsort(hashes, kind="stable")
    repeats = np.empty_like(rows)
    repeats[order] = rows - np.searchsorted(hashes[order], hashes[order])
    return to_fraction(hash_rows([*codes, repeats], rows))


def steady_sample(weights: Floats, priorities: Floats) -> tuple[Ints, Floats]:
    """A sample with the strata of `importance_sample`, that hardly changes if a few rows move.

    A repair redraws some p-values, which shifts every later rank. Picking by rank would then
    give each seed other rows, and so another fit. Here neighbouring strata are pooled, and each
    pool gives up its rows of lowest priority.
    """
    pool, place = np.divmod(np.arange(len(weights)), POOLED_STRATA)
    sizes = np.bincount(pool, weights).astype(np.intp)
    order = np.argsort(np.repeat(np.arange(len(sizes)), sizes) + priorities / 2)
    rows = np.sort(order[(np.cumsum(sizes) - sizes)[pool] + place])
    return rows, (sizes / np.bincount(pool))[pool]


@dataclass(frozen=True)
class ByRank:
    keys: Ints
    chances: Floats

    @classmethod
    def of(cls, histogram: Counts, scale: float, certain: int) -> "ByRank":
        """Each row in the histogram stands for `scale`. About the first `certain` are all taken."""
        keys = histogram.keys >> _COARSER_BITS
        is_last = np.diff(keys, append=-1) != 0
        ranks = scale * np.cumsum(histogram.counts, dtype=np.float64)[is_last]
        # Below the first bin that has a row, a sample can hide only about `scale` rows.
        keys, ranks = np.append(keys[:1] - 1, keys[is_last]), np.append(scale, ranks)
        return cls(keys, np.minimum(certain / ranks[: len(keys)], 1))

    def chance(self, values: Floats) -> Floats:
        least = float(self.chances.min(initial=1))
        return look_up(self.keys, self.chances, least, bin_of(values) >> _COARSER_BITS)


def priority_sample(
    importance: Floats, draws: Floats, size: int, counts: Floats | None = None
) -> tuple[Ints, Floats]:
    """Priority sampling (Duffield, Lund and Thorup 2007): the picks, and what each stands for.

    `counts` are what the entries stand for already.
    """
    importance = importance if counts is None else importance * counts
    delay = draws / importance
    cut = np.partition(delay, size)[size] if len(delay) > size else np.inf
    picks = np.flatnonzero(delay <= cut)
    picks = picks[np.argsort(draws[picks])]  # so that no sum follows the table's order
    sampling_weights = np.maximum(1 / (cut * importance[picks].astype(np.float64)), 1)
    return picks, sampling_weights if counts is None else sampling_weights * counts[picks]
