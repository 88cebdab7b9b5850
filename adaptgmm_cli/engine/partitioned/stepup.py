"""Benjamini-Hochberg from a histogram. Verdicts are exact; q-values may be 0.2% too high."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..arrays import Floats, Ints
from ..arrays.histogram import Counts, bin_of, bin_start, look_up
from .partitions import Partition, Partitions


@dataclass(frozen=True)
class StepUp:
    histogram: Counts
    n: float  # the hypotheses, times any factor that alpha is divided by
    threshold: float = -1.0  # the largest p that is rejected, once `settled`
    n_rejected: int = 0

    def adjust(self, p: Floats) -> Floats:
        adjusted = look_up(self.histogram.keys, self._by_bin(), 1.0, bin_of(p))
        adjusted[p > 1] = 1  # a weighted p, which the histogram leaves out
        if self.n_rejected:
            exact = self.threshold * self.n / self.n_rejected
            np.minimum(adjusted, exact, out=adjusted, where=p <= self.threshold)
        return adjusted

    def count_up_to(self, levels: Floats) -> Ints:
        totals = np.append(0, np.cumsum(self.histogram.counts))
        return totals[np.searchsorted(self._by_bin(), levels, side="right")]

    def settled(
        self,
        alpha: float,
        partitions: Partitions,
        p_of: Callable[[Partition], Floats],
        covariates: bool = False,
    ) -> "StepUp":
        """Looks at the values in the few bins that may hold the threshold."""
        keys, totals = self.histogram.keys, np.cumsum(self.histogram.counts)
        may_pass = bin_start(keys) * self.n / totals <= alpha
        passes = np.flatnonzero(bin_start(keys + 1) * self.n / totals <= alpha)
        may_pass[: passes.max(initial=0)] = False
        if not may_pass.any():
            return self
        job = partial(_values_in, keys[may_pass], p_of)
        found = list(partitions.map("Finding BH's cut-off", job, covariates))
        p, which = np.unique(np.concatenate([values for values, _ in found]), return_inverse=True)
        ranks = np.cumsum(np.bincount(which, np.concatenate([counts for _, counts in found])))
        passed_over = np.cumsum(self.histogram.counts * ~may_pass)
        ranks += passed_over[np.searchsorted(keys, bin_of(p))]
        passing = np.flatnonzero(p * self.n / ranks <= alpha)
        if not len(passing):
            return self
        return replace(self, threshold=float(p[passing[-1]]), n_rejected=int(ranks[passing[-1]]))

    def _by_bin(self) -> Floats:
        """As if each p-value lay at the end of its bin."""
        steps = bin_start(self.histogram.keys + 1) * self.n / np.cumsum(self.histogram.counts)
        return np.minimum(np.minimum.accumulate(steps[::-1])[::-1], 1)


def count_p(p: Floats, up_to: float = 1.0) -> Counts:
    return Counts.of(bin_of(p[p <= up_to]))


def _values_in(
    keys: Ints, p_of: Callable[[Partition], Floats], partition: Partition
) -> tuple[Floats, Ints]:
    p = p_of(partition)
    p = p[(p < bin_start(keys[-1:] + 1)) & (p <= 1)]
    return np.unique(p[np.isin(bin_of(p), keys)], return_counts=True)
