"""The step-up procedure of Benjamini and Hochberg (1995)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .arrays import Floats, Ints
from .arrays.chunked import by_chunks, chunks
from .arrays.histogram import Counts, Total, bin_of, bin_start, count_p, look_up
from .arrays.sorting import order_fractions


def adjust(p: Floats, exact_up_to: float = 1.0) -> Floats:
    """The i-th smallest of n becomes the least n p_(j) / j over j >= i. A weighted p may be
    above 1. Values above `exact_up_to` come from a histogram, which spares most of the sorting."""
    adjusted = np.ones(len(p))
    if exact_up_to < 1:
        total = Total()
        for chunk in chunks(len(p)):
            total.add(count_p(p[chunk]))
        binned = StepUp(total.counts, len(p))
        adjusted = by_chunks(lambda chunk: binned.adjust(p[chunk]), len(p), float)
    rows = np.flatnonzero(p <= exact_up_to)
    rows = rows[order_fractions(p[rows])]
    steps = p[rows] * len(p) / np.arange(1, len(rows) + 1)
    steps = np.minimum.accumulate(steps[::-1])[::-1]
    adjusted[rows[steps <= exact_up_to]] = steps[steps <= exact_up_to]
    return adjusted


def threshold(p: Floats, alpha: float, sampling_weights: Floats | None = None) -> float:
    """The largest p that BH rejects at alpha, or -1 if it rejects none."""
    small = np.sort(p[p <= alpha])
    n, ranks = len(p), np.arange(1, len(small) + 1)
    if sampling_weights is not None:
        n, ranks = sampling_weights.sum(), np.cumsum(sampling_weights[np.argsort(p)[: len(small)]])
    passing = small[small * n / ranks <= alpha]
    return float(passing[-1]) if len(passing) else -1.0


@dataclass(frozen=True)
class StepUp:
    """BH from a histogram. Its q-values may be 0.2% too high."""

    histogram: Counts
    n: float  # the hypotheses, times any factor that alpha is divided by
    threshold: float = -1.0  # the largest p that is rejected, once that has been found
    n_rejected: int = 0

    def adjust(self, p: Floats) -> Floats:
        adjusted = look_up(self.histogram.keys, self._by_bin, 1.0, bin_of(p))
        adjusted[p > 1] = 1  # a weighted p, which the histogram leaves out
        if self.n_rejected:
            exact = self.threshold * self.n / self.n_rejected
            np.minimum(adjusted, exact, out=adjusted, where=p <= self.threshold)
        return adjusted

    @property
    def smallest(self) -> float:
        """Of all the q-values."""
        return float(self.adjust(np.zeros(1))[0])

    def count_up_to(self, levels: Floats) -> Ints:
        totals = np.append(0, np.cumsum(self.histogram.counts))
        return totals[np.searchsorted(self._by_bin, levels, side="right")]

    @cached_property
    def _by_bin(self) -> Floats:
        """As if each p-value lay at the end of its bin."""
        steps = bin_start(self.histogram.keys + 1) * self.n / np.cumsum(self.histogram.counts)
        return np.minimum(np.minimum.accumulate(steps[::-1])[::-1], 1)
