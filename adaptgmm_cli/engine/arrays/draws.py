"""Seeded random numbers for rows: by their values in memory, and by number in partitions."""

import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import Floats, Ints, by_chunks, scatter
from .sorting import SortKey, order_by

Hashes = NDArray[np.uint64]

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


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
