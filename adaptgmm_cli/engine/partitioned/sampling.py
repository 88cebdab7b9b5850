"""Samples that hold all the smallest values, and equally many from each tenfold range of ranks."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints
from .histogram import Counts, bin_of, look_up

_COARSER = 7  # bits: four steps each time that the value doubles


@dataclass(frozen=True)
class ByRank:
    keys: Ints
    chances: Floats

    @classmethod
    def of(cls, histogram: Counts, scale: float, certain: int) -> "ByRank":
        """Each row in the histogram stands for `scale`. About the first `certain` are all taken."""
        keys = histogram.keys >> _COARSER
        is_last = np.diff(keys, append=-1) != 0
        ranks = scale * np.cumsum(histogram.counts, dtype=np.float64)[is_last]
        # Below the first bin that has a row, a sample can hide only about `scale` rows.
        keys, ranks = np.append(keys[:1] - 1, keys[is_last]), np.append(scale, ranks)
        return cls(keys, np.minimum(certain / ranks[: len(keys)], 1))

    def chance(self, values: Floats) -> Floats:
        least = float(self.chances.min(initial=1))
        return look_up(self.keys, self.chances, least, bin_of(values) >> _COARSER)
