"""The estimated false discovery proportion (FDP) as the list shrinks, down to the final list."""

from dataclasses import dataclass

import numpy as np

from .arrays import Bools, Floats, Ints

N_CUTOFFS = 100


@dataclass(frozen=True)
class Trace:
    """`step` counts the rows that have been set aside. Only AdaPT has masked and blue rows."""

    step: Ints
    n_red: Ints
    fdp_hat: Floats
    refit: Bools
    n_masked: Ints | None = None
    n_blue: Ints | None = None


@dataclass(frozen=True)
class CutoffCounts:
    """At each of a falling series of cut-offs that ends at alpha: the rows with a q-value within
    it, and the largest of those q-values. The counts of partitions add up."""

    n_found: Ints
    largest_q: Floats

    @classmethod
    def of(cls, qvalue: Floats, alpha: float) -> "CutoffCounts":
        # From (1 + alpha) / 2 upwards, q-values only rank the rows: see `Formula.weighted`.
        cutoffs = np.geomspace((1 + alpha) / 2, alpha, N_CUTOFFS + 1)[1:]
        ordered = np.append(0.0, np.sort(qvalue[qvalue <= cutoffs[0]]))
        n_found = np.searchsorted(ordered[1:], cutoffs, side="right")
        return cls(n_found, ordered[n_found])

    def __add__(self, other: "CutoffCounts") -> "CutoffCounts":
        largest_q = np.maximum(self.largest_q, other.largest_q)
        return CutoffCounts(self.n_found + other.n_found, largest_q)

    def trace(self, n_tested: int) -> Trace:
        kept = np.flatnonzero(np.diff(self.n_found, prepend=-1))
        n_found = self.n_found[kept]
        return Trace(n_tested - n_found, n_found, self.largest_q[kept], np.zeros(len(kept), bool))
