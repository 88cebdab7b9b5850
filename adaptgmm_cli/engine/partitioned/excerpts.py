"""What is kept of the decisions for the summary and the report: exact counts, and some rows."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import reduce
from operator import add

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..arrays.histogram import Counts
from ..arrays.sampling import ByRank
from ..result import LEVELS, Excerpt, Result
from ..trace import CutoffCounts
from .partitions import Decisions, Partition

# No decision depends on these.
EVEN_ROWS = 100_000  # a simple random sample, for the plots
CERTAIN_ROWS = 10_000  # the smallest values, which are all kept
FOUND_ROWS = 30_000  # a sample of the discoveries
MAX_NAMED = 20
MAX_LOST = 100  # discoveries that only BH makes
_BETWEEN_THINNINGS = 50  # partitions


@dataclass(frozen=True)
class PartitionSummary:
    partition: Partition
    decisions: Decisions
    sampling_weights: Floats  # 0 for a row that is kept only to be named
    outcomes: Ints  # how many rows neither method finds, only ours, only BH, and both
    by_level: Ints
    own: Ints
    directions: Ints
    by_cutoff: CutoffCounts

    def take(self, which: Ints) -> "PartitionSummary":
        decisions = Decisions(*(values[which] for values in vars(self.decisions).values()))
        return replace(
            self,
            partition=self.partition.take(which),
            decisions=decisions,
            sampling_weights=self.sampling_weights[which],
        )


@dataclass(frozen=True)
class Summariser:
    alpha: float
    bh_threshold: float
    by_rank: ByRank
    even_rate: float
    found_rate: float

    @classmethod
    def of(
        cls, alpha: float, bh_threshold: float, histogram: Counts, n_found: int, is_drawn: bool
    ) -> "Summariser":
        """Unless the run `is_drawn`, only the rows to be named are kept."""
        by_rank, n = ByRank.of(histogram, 1, CERTAIN_ROWS), int(histogram.counts.sum())
        rates = is_drawn * EVEN_ROWS / n, is_drawn * FOUND_ROWS / max(n_found, 1)
        return cls(alpha, bh_threshold, by_rank, *rates)

    def summarise(self, partition: Partition, decisions: Decisions) -> PartitionSummary:
        outcomes = self._outcomes(decisions)
        sampling_weights = np.zeros(len(partition))
        if self.even_rate:
            chance = np.maximum(self.by_rank.chance(decisions.p), self.even_rate)
            np.maximum(chance, self.found_rate, out=chance, where=outcomes > 0)
            sampling_weights = (partition.draws("excerpt") < chance) / np.minimum(chance, 1)
        found = np.sort(decisions.qvalue[decisions.qvalue <= self.alpha])
        by_level = np.searchsorted(found, self.alpha * LEVELS, side="right")
        counts = np.bincount(outcomes, minlength=4)
        summary = PartitionSummary(
            partition,
            decisions,
            sampling_weights,
            counts,
            by_level,
            partition.hypotheses.count_own(decisions.qvalue, self.alpha),
            partition.hypotheses.count_directions(np.flatnonzero(decisions.qvalue <= self.alpha)),
            CutoffCounts.of(decisions.qvalue, self.alpha),
        )
        return self._thinned(summary)

    def conclude(
        self, result: Result, summaries: Iterable[PartitionSummary], bh_by_level: Ints
    ) -> tuple[Result, Partition]:
        """The result over the rows that were kept, and those rows."""
        pending: list[PartitionSummary] = []
        for summary in summaries:
            pending.append(summary)
            if len(pending) > _BETWEEN_THINNINGS:
                pending = [self._thinned(_join(pending))]
        total = self._thinned(_join(pending))
        is_even = total.partition.draws("excerpt") < self.even_rate
        bh_by_level = np.append(bh_by_level[:-1], total.outcomes[2:].sum())
        excerpt = Excerpt(
            total.sampling_weights,
            is_even,
            total.outcomes,
            total.by_level,
            bh_by_level,
            total.own,
            total.directions,
            total.by_cutoff,
        )
        return replace(result, **vars(total.decisions), excerpt=excerpt), total.partition

    def _outcomes(self, decisions: Decisions) -> Ints:
        return (decisions.qvalue <= self.alpha) + np.int8(2) * (decisions.p <= self.bh_threshold)

    def _thinned(self, summary: PartitionSummary) -> PartitionSummary:
        """The sample, and the strongest rows of each outcome."""
        p = summary.decisions.p
        qvalue = summary.decisions.qvalue
        outcomes = self._outcomes(summary.decisions)
        is_kept = summary.sampling_weights > 0
        is_kept[_first(outcomes % 2 == 1, MAX_NAMED, p)] = True
        is_kept[_first(outcomes == 1, MAX_NAMED, p, qvalue)] = True
        is_kept[_first(outcomes == 2, MAX_LOST, p)] = True
        return summary.take(np.flatnonzero(is_kept))


def _first(among: Bools, n: int, *keys: Floats) -> Ints:
    rows = np.flatnonzero(among)
    if len(rows) > n:
        leading = keys[-1][rows]
        rows = rows[leading <= np.partition(leading, n)[n]]
    return rows[np.lexsort([key[rows] for key in keys])[:n]]


def _join(summaries: list[PartitionSummary]) -> PartitionSummary:
    columns = zip(*(vars(summary.decisions).values() for summary in summaries), strict=True)
    return PartitionSummary(
        Partition.join([summary.partition for summary in summaries]),
        Decisions(*map(np.concatenate, columns)),
        np.concatenate([summary.sampling_weights for summary in summaries]),
        np.sum([summary.outcomes for summary in summaries], axis=0),
        np.sum([summary.by_level for summary in summaries], axis=0),
        np.sum([summary.own for summary in summaries], axis=0),
        np.sum([summary.directions for summary in summaries], axis=0),
        reduce(add, (summary.by_cutoff for summary in summaries)),
    )
