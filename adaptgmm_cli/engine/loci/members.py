"""The rows of each unit, and p-values combined over them."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..arrays.chunked import CHUNK_ROWS, each, gather
from ..arrays.sorting import sort_in_place


@dataclass(frozen=True)
class Members:
    rows: Ints  # unit by unit
    sizes: Ints
    full_sizes: Ints | None = None  # if only some of each unit's rows are at hand

    @classmethod
    def of(cls, units: Ints) -> "Members":
        rows = np.arange(len(units), dtype=np.int32)
        if (units[1:] < units[:-1]).any():
            rows = sort_in_place(units.astype(np.int64) << 32 | rows).astype(np.int32)
        return cls(rows, np.bincount(units))

    @property
    def n_rows(self) -> Ints:
        """Of each unit, in the table."""
        return self.sizes if self.full_sizes is None else self.full_sizes

    @property
    def starts(self) -> Ints:
        return np.cumsum(self.sizes) - self.sizes

    @property
    def first_rows(self) -> Ints:
        return self.rows[self.starts]

    @property
    def quartile_rows(self) -> Ints:
        """Shape (4, units), the first rows first."""
        return self.rows[self.starts + self.sizes * np.arange(4)[:, None] // 4]

    def merged(self, starts: Ints) -> "Members":
        """Each of these units takes in those that follow it, up to the next."""
        return Members(self.rows, *(np.add.reduceat(a, starts) for a in (self.sizes, self.n_rows)))

    def take(self, units: Ints) -> "Members":
        """These units alone, which are in ascending order."""
        is_taken = np.zeros(len(self.sizes), bool)
        is_taken[units] = True
        rows = self.rows[np.repeat(is_taken, self.sizes)]
        return Members(rows, self.sizes[units], self.n_rows[units])

    def where(self, is_kept: Bools) -> "Members":
        """Those of `rows` that are kept: at least one of each unit."""
        return Members(self.rows[is_kept], np.add.reduceat(is_kept, self.starts, dtype=np.intp))

    def reduce(self, how: np.ufunc, values: Floats | Ints | Bools) -> np.ndarray:
        return how.reduceat(gather(values, self.rows), self.starts)

    def simes(self, p: Floats) -> Floats:
        """The least n p_(i) / i among a unit's n rows (Simes 1986), which is valid if they are
        independent or positively dependent. Given p over weights, it is the weighted Simes p-value
        over the unit's weight."""
        combined, starts = np.empty(len(self.sizes)), self.starts

        def combine(units: Ints) -> None:
            n = int(self.sizes[units[0]])
            ordered = p.take(self.rows.take(starts[units, None] + np.arange(n)))
            ordered.sort(axis=1)
            combined[units] = (ordered * (n / np.arange(1, n + 1))).min(axis=1)

        each(combine, self._batches())
        return combined

    def bonferroni(self, p: Floats) -> Floats:
        """n times the smallest p, which is valid under any dependence."""
        return self.reduce(np.minimum, p) * self.sizes

    def _batches(self) -> list[Ints]:
        """Units of one size, whose rows can be sorted as a matrix."""
        order = np.argsort(self.sizes, kind="stable")
        alike = np.split(order, np.flatnonzero(np.diff(self.sizes[order])) + 1)
        return [
            units[start : start + step]
            for units in alike
            for step in [max(CHUNK_ROWS // int(self.sizes[units[0]]), 1)]
            for start in range(0, len(units), step)
        ]
