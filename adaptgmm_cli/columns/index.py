"""Looks rows up by the hashes of their keys, so that each partition can be matched by itself."""

from dataclasses import dataclass

import numpy as np

from ..engine.arrays import Ints
from ..engine.arrays.sampling import Hashes, mix
from .cells import Labels


@dataclass(frozen=True)
class Index:
    hashes: Hashes  # rising
    values: Ints

    @classmethod
    def of(cls, hashes: Hashes, values: Ints | None = None) -> "Index":
        """By default, each key's value is its position."""
        order = np.argsort(hashes)
        return cls(hashes[order], (order if values is None else values[order]).astype(np.int32))

    def find(self, hashes: Hashes) -> Ints:
        """-1 where the key is unknown."""
        if not len(self.hashes):
            return np.full(len(hashes), -1, np.int32)
        starts = run_starts(hashes)
        wanted = hashes[starts]
        order, at = np.argsort(wanted), np.empty(len(wanted), np.intp)
        at[order] = np.minimum(np.searchsorted(self.hashes, wanted[order]), len(self.hashes) - 1)
        found = np.where(self.hashes[at] == wanted, self.values[at], np.int32(-1))
        return np.repeat(found, np.diff(starts, append=len(hashes)))


def hash_labels(labels: Labels, others: Hashes) -> Hashes:
    """Of each row's label together with what has been hashed of it already."""
    return mix(others) ^ np.append(labels.names.hash().to_numpy(), np.uint64(0))[labels.codes]


def run_starts(values: np.ndarray) -> Ints:
    return np.flatnonzero(np.append(len(values) > 0, values[1:] != values[:-1]))
