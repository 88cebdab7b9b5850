"""What is kept of the verdicts for the summary and the report: exact counts, and some rows."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..arrays.histogram import Counts
from ..arrays.sampling import ByRank
from ..result import LEVELS, Excerpt, Result
from .partitions import Piece, Verdicts

EVEN_ROWS, CERTAIN_ROWS, FOUND_ROWS = 100_000, 10_000, 30_000
MOST_NAMED, MOST_LOST = 20, 100
_BETWEEN_THINNINGS = 50


@dataclass(frozen=True)
class Tally:
    piece: Piece
    verdicts: Verdicts
    stands_for: Floats  # 0 for a row that is kept only to be named
    outcomes: Ints  # how many rows neither method finds, only ours, only BH, and both
    by_level: Ints

    def take(self, which: Ints) -> "Tally":
        verdicts = Verdicts(*(values[which] for values in vars(self.verdicts).values()))
        return replace(
            self, piece=self.piece.take(which), verdicts=verdicts, stands_for=self.stands_for[which]
        )


@dataclass(frozen=True)
class Teller:
    alpha: float
    bh_threshold: float
    by_rank: ByRank
    even_rate: float
    found_rate: float

    @classmethod
    def of(
        cls, alpha: float, bh_threshold: float, histogram: Counts, n_found: int, is_drawn: bool
    ) -> "Teller":
        """Unless the run `is_drawn`, only the rows to be named are kept."""
        by_rank, n = ByRank.of(histogram, 1, CERTAIN_ROWS), int(histogram.counts.sum())
        rates = is_drawn * EVEN_ROWS / n, is_drawn * FOUND_ROWS / max(n_found, 1)
        return cls(alpha, bh_threshold, by_rank, *rates)

    def tell(self, piece: Piece, verdicts: Verdicts) -> Tally:
        outcomes = self._outcomes(verdicts)
        stands_for = np.zeros(len(piece))
        if self.even_rate:
            chance = np.maximum(self.by_rank.chance(verdicts.p), self.even_rate)
            np.maximum(chance, self.found_rate, out=chance, where=outcomes > 0)
            stands_for = (piece.luck("excerpt") < chance) / np.minimum(chance, 1)
        found = np.sort(verdicts.qvalue[verdicts.qvalue <= self.alpha])
        by_level = np.searchsorted(found, self.alpha * LEVELS, side="right")
        counts = np.bincount(outcomes, minlength=4)
        return self._thinned(Tally(piece, verdicts, stands_for, counts, by_level))

    def conclude(
        self, result: Result, tallies: Iterable[Tally], bh_by_level: Ints
    ) -> tuple[Result, Piece]:
        """The result over the rows that were kept, and those rows."""
        pending: list[Tally] = []
        for tally in tallies:
            pending.append(tally)
            if len(pending) > _BETWEEN_THINNINGS:
                pending = [self._thinned(_join(pending))]
        total = self._thinned(_join(pending))
        is_even = total.piece.luck("excerpt") < self.even_rate
        bh_by_level = np.append(bh_by_level[:-1], total.outcomes[2:].sum())
        excerpt = Excerpt(total.stands_for, is_even, total.outcomes, total.by_level, bh_by_level)
        return replace(result, **vars(total.verdicts), excerpt=excerpt), total.piece

    def _outcomes(self, verdicts: Verdicts) -> Ints:
        return (verdicts.qvalue <= self.alpha) + np.int8(2) * (verdicts.p <= self.bh_threshold)

    def _thinned(self, tally: Tally) -> Tally:
        """The sample, and the strongest rows of each outcome."""
        p, qvalue, outcomes = (
            tally.verdicts.p,
            tally.verdicts.qvalue,
            self._outcomes(tally.verdicts),
        )
        is_kept = tally.stands_for > 0
        is_kept[_first(outcomes % 2 == 1, MOST_NAMED, p)] = True
        is_kept[_first(outcomes == 1, MOST_NAMED, p, qvalue)] = True
        is_kept[_first(outcomes == 2, MOST_LOST, p)] = True
        return tally.take(np.flatnonzero(is_kept))


def _first(among: Bools, n: int, *keys: Floats) -> Ints:
    rows = np.flatnonzero(among)
    if len(rows) > n:
        leading = keys[-1][rows]
        rows = rows[leading <= np.partition(leading, n)[n]]
    return rows[np.lexsort([key[rows] for key in keys])[:n]]


def _join(tallies: list[Tally]) -> Tally:
    columns = zip(*(vars(tally.verdicts).values() for tally in tallies), strict=True)
    return Tally(
        Piece.join([tally.piece for tally in tallies]),
        Verdicts(*map(np.concatenate, columns)),
        np.concatenate([tally.stands_for for tally in tallies]),
        np.sum([tally.outcomes for tally in tallies], axis=0),
        np.sum([tally.by_level for tally in tallies], axis=0),
    )
