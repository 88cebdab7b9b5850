"""Argsorts that pack a key and a row number into one integer, which sorts seven times faster."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import Floats, Ints
from .chunked import by_chunks, each

# The least for each of two threads that share a sort.
SPLIT_ABOVE = 250_000


@dataclass(frozen=True)
class SortKey:
    values: NDArray[Any]
    descending: bool = False

    def at(self, rows: Ints) -> Floats:
        values = self.values[rows].astype(np.float64, copy=False)
        return -values if self.descending else values


def order_by(keys: Sequence[SortKey], rows: Ints) -> Ints:
    """The argsort of these rows by the keys, most significant first. Missing values come last."""

    def leading(chunk: slice) -> NDArray[np.uint64]:
        return sortable_bits(np.fmin(keys[0].at(rows[chunk]), np.inf)).astype(np.uint64)

    order, tied = _order_and_ties(leading, len(rows), 32)
    some = order[tied]
    order[tied] = some[np.lexsort([key.at(rows[some]) for key in reversed(keys)])]
    return order


def order_fractions(
    values: Floats, tie_keys: Callable[[Ints], Sequence[NDArray[Any]]] = lambda rows: ()
) -> Ints:
    """Rows by ascending value in [0, 1], then by `tie_keys(rows)`, most significant first."""
    row_bits = max(len(values).bit_length(), 12)
    scale = 2.0 ** (64 - row_bits) - 1
    order, tied = _order_and_ties(
        lambda chunk: (values[chunk] * scale).astype(np.uint64), len(values), row_bits
    )
    if len(tied):
        rows = order[tied]
        order[tied] = rows[np.lexsort([*reversed(tie_keys(rows)), values[rows]])]
    return order


def order_descending(scores: Floats) -> Ints:
    """Rows by descending single-precision score; the later of two equal rows comes first."""

    def sortable(chunk: slice) -> NDArray[np.uint64]:
        return sortable_bits(scores[chunk]).astype(np.uint64)

    return _unpack(_sort_packed(sortable, len(scores), 32), 32)[::-1]


def sort_in_place(values: NDArray[Any]) -> NDArray[Any]:
    """A long array is cut at its median, so that two threads can share the work."""
    if (half := len(values) // 2) > SPLIT_ABOVE:
        values.partition(half)
        each(np.ndarray.sort, [values[:half], values[half:]])
    else:
        values.sort()
    return values


def sortable_bits(values: Floats) -> NDArray[np.uint32]:
    """Integers in the same order as the values' nearest single-precision numbers."""
    with np.errstate(over="ignore"):
        bits = (values.astype(np.float32) + np.float32(0)).view(np.int32)  # + 0 turns -0 into 0
    return (bits ^ ((bits >> 31) | np.int32(-(2**31)))).view(np.uint32)


def _order_and_ties(
    key: Callable[[slice], NDArray[np.uint64]], n: int, row_bits: int
) -> tuple[Ints, Ints]:
    """The order by a shortened key, and where in that order a key equals its neighbour."""
    packed = _sort_packed(key, n, row_bits)
    order = _unpack(packed, row_bits)
    packed >>= np.uint64(row_bits)
    same = packed[1:] == packed[:-1]
    return order, np.flatnonzero(np.append(same, False) | np.append(False, same))


def _sort_packed(key: Callable[[slice], NDArray[np.uint64]], n: int, row_bits: int) -> Ints:
    def pack(chunk: slice) -> NDArray[np.uint64]:
        rows = np.arange(chunk.start, chunk.stop, dtype=np.uint64)
        return (key(chunk) << np.uint64(row_bits)) | rows

    packed = by_chunks(pack, n, np.uint64)
    return sort_in_place(packed)


def _unpack(packed: Ints, row_bits: int) -> Ints:
    low_bits = np.uint64(2**row_bits - 1)
    return by_chunks(lambda chunk: packed[chunk] & low_bits, len(packed), np.int32)
