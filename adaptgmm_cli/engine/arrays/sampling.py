"""Seeded random numbers for rows, and every way in which rows are sampled, which takes no seed.

| sampler             | chance of a row                     | for                               |
|---------------------|-------------------------------------|-----------------------------------|
| `simple_sample`     | equal                               | the diagnostics                   |
| `importance_sample` | falls with its rank in sorted order | AdaPT's model                     |
| `ByRank`            | the same, from a histogram of ranks | rows that are never all in memory |
| `priority_sample`   | in proportion to a given importance | weighted BH's model               |

A sampled row's sampling weight is the inverse of its chance (Horvitz and Thompson 1952).
"""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import Floats, Ints
from .chunked import by_chunks, scatter
from .histogram import Counts, bin_of, look_up
from .sorting import SortKey, order_by

Hashes = NDArray[np.uint64]

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)  # SplitMix64's increment

# Set by hand, for speed; benchmarks.speed shows that large tables keep their power.
POOLED_STRATA = 64  # neighbouring strata, in a steady sample
FOCUS_SHARE = 0.75  # of a sample, from where the next reveals are decided
TOP_RANKS = 100  # The rest of the sample favours these about equally.
_COARSER_BITS = 7  # leaves four bins for each doubling of the value


def hash_rows(columns: Sequence[NDArray[Any]], rows: Ints) -> Hashes:
    def hash_chunk(chunk: slice) -> Hashes:
        hashes = np.zeros(chunk.stop - chunk.start, np.uint64)
        for column in columns:
            values = column[rows[chunk]].astype(np.float64) + 0.0  # + 0 turns -0 into 0
            values[np.isnan(values)] = np.nan  # one bit pattern for every NaN
            hashes = mix(np.bitwise_xor(hashes, values.view(np.uint64)))
        return hashes

    return by_chunks(hash_chunk, len(rows), np.uint64)


def draw_uniform(
    keys: Sequence[SortKey], rows: Ints, seed: int, purpose: str, salt: int = 0
) -> Floats:
    """Independent uniform numbers for these rows, handed out in the order of the keys.

    Only that order matters: not the table's, nor the keys' scale.
    """
    generator = np.random.default_rng([seed, zlib.crc32(purpose.encode()), salt])
    return scatter(generator.random(len(rows)), order_by(keys, rows))


def salt_of(p: Floats) -> int:
    """A number that differs from table to table, but not for a change in a late digit.

    Without it, the smallest p-value of every table would get the same draw, and over many studies
    that draw would never average out.
    """
    return int(np.rint(1024 * p).sum())


def draw_at(rows: Ints, seed: int, purpose: str) -> Floats:
    """A uniform number for each row number, whichever other rows are at hand."""
    start = mix(np.array([seed << 32 | zlib.crc32(purpose.encode())], np.uint64))

    def draw(chunk: slice) -> Hashes:
        return mix(start + rows[chunk].astype(np.uint64) * _GOLDEN)

    return to_fraction(by_chunks(draw, len(rows), np.uint64))


def to_fraction(hashes: Hashes) -> Floats:
    return by_chunks(lambda c: (hashes[c] >> np.uint64(11)) * 2.0**-53, len(hashes), np.float64)


def mix(x: Hashes) -> Hashes:
    """The SplitMix64 generator's output function (Steele, Lea and Flood 2014)."""
    x = x + _GOLDEN
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return x ^ (x >> np.uint64(31))


def simple_sample(p: Floats, size: int, stage: int = 1) -> Ints:
    """About `size` rows, picked by a hash of p, so that the table's order plays no part. Equal
    p-values are taken or left together, so give it repaired ones. A sample that will be sampled
    again needs another `stage`, which has another hash."""
    if len(p) <= size:
        return np.arange(len(p))
    limit = np.uint64(2**64 * size // len(p))
    odd = np.uint64(pow(0x9E3779B97F4A7C15, stage, 2**64))
    return np.flatnonzero(
        by_chunks(lambda c: (p[c] + 1).view(np.uint64) * odd < limit, len(p), bool)
    )


def importance_sample(n: int, size: int, focus: float) -> tuple[Ints, Floats]:
    """About `size` of the rows 0..n-1, which are sorted by masked value, and their weights.

    The chance of rank r is a mixture of densities in proportion to 1 / (r + focus), for the rows
    among which the next reveals are decided, and to 1 / (r + 100), which keeps rare signal in the
    sample. Each row is the middle of a stratum of neighbours, whose size is its weight.
    """
    if n <= size:
        return np.arange(n), np.ones(n)
    ranks = np.unique(np.geomspace(1, n + 1, 2000).round()) - 1
    middles, widths = (ranks[1:] + ranks[:-1]) / 2, np.diff(ranks)
    near, everywhere = 1 / (middles + focus), 1 / (middles + TOP_RANKS)
    density = FOCUS_SHARE * near / (near @ widths)
    density += (1 - FOCUS_SHARE) * everywhere / (everywhere @ widths)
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
    """The chance min(1, c / r) of the value with rank r. It takes the c smallest values, and
    equally many from each tenfold range of ranks beyond."""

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
    """Priority sampling (Duffield, Lund and Thorup 2007): the picks and their sampling weights.

    With uniform draws u, it takes the entries of smallest u / importance, up to some cut. An
    entry's chance is then min(1, cut * importance). `counts` are the weights of an earlier stage.
    """
    importance = importance if counts is None else importance * counts
    delay = draws / importance
    cut = np.partition(delay, size)[size] if len(delay) > size else np.inf
    picks = np.flatnonzero(delay <= cut)
    picks = picks[np.argsort(draws[picks])]  # so that no sum follows the table's order
    sampling_weights = np.maximum(1 / (cut * importance[picks].astype(np.float64)), 1)
    return picks, sampling_weights if counts is None else sampling_weights * counts[picks]
