"""Counts by key, which add up over partitions; and the keys of p-values."""

from dataclasses import dataclass

import numpy as np

from . import Floats, Ints

_SHIFT = np.uint64(43)  # leaves 9 bits of a double's fraction, so bins are 0.1 to 0.2% wide


@dataclass(frozen=True)
class Counts:
    """Only the keys that occur, in rising order."""

    keys: Ints
    counts: Ints

    @classmethod
    def of(cls, keys: Ints) -> "Counts":
        first = int(keys.min()) if len(keys) else 0
        counts = np.bincount(keys - first)
        present = np.flatnonzero(counts)
        return cls((present + first).astype(np.int32), counts[present].astype(np.int32))


class Total:
    def __init__(self) -> None:
        self.by_key = np.zeros(0, np.int64)

    def add(self, part: Counts) -> None:
        if (short := int(part.keys.max(initial=-1)) + 1 - len(self.by_key)) > 0:
            self.by_key = np.pad(self.by_key, (0, short))
        self.by_key[part.keys] += part.counts

    @property
    def counts(self) -> Counts:
        keys = np.flatnonzero(self.by_key)
        return Counts(keys, self.by_key[keys])


def bin_of(p: Floats) -> Ints:
    """Anything above 1 shares the bin of 1."""
    return (np.abs(np.minimum(p, 1.0)).view(np.uint64) >> _SHIFT).view(np.int64)


def count_p(p: Floats, up_to: float = 1.0) -> Counts:
    return Counts.of(bin_of(p[p <= up_to]))


def bin_start(keys: Ints) -> Floats:
    return (keys.astype(np.uint64) << _SHIFT).view(np.float64)


def look_up(keys: Ints, values: Floats, beyond: float, wanted: Ints) -> Floats:
    """The value at the first key that is not below each wanted one."""
    first = int(keys[0]) if len(keys) else 0
    table = np.append(np.repeat(values, np.diff(keys, prepend=first - 1)), beyond)
    return table.take(wanted - first, mode="clip")
