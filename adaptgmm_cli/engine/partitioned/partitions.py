"""All that the engine knows of where the rows are kept, and its first pass over them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Protocol, TypeVar

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..arrays.histogram import Counts, Total, count_p
from ..arrays.sampling import draw_at
from ..inputs import Hypotheses, TableStatistics, combine
from ..pvalues.preparation import PreparationPlan, PreparedStatistic
from ..pvalues.printed import printed_p

T = TypeVar("T")

# Set by hand, for memory; checked by benchmarks.partitions.
PILOT_ROWS = 300_000  # the sample on which repairs and checks are decided
_SMALLEST = 20  # p-values that are added to it
_OF_EACH_SIZE = 8  # added from each decade of rare p-values
_RARE_P = 1e-3  # A p-value is rare if it is below this.
_BETWEEN_THINNINGS = 50  # partitions


@dataclass(frozen=True)
class Partition:
    """Some of the rows to test. Codes mean the same in every partition, and no unit is split."""

    hypotheses: Hypotheses
    rows: Ints  # their numbers in the table
    note: np.ndarray | None = None  # see `Partitions.note`

    def __len__(self) -> int:
        return len(self.rows)

    @classmethod
    def join(cls, parts: Sequence["Partition"]) -> "Partition":
        rows = np.concatenate([partition.rows for partition in parts])
        return cls(combine([partition.hypotheses for partition in parts]), rows)

    def take(self, which: Ints | Bools) -> "Partition":
        which = np.flatnonzero(which) if which.dtype == bool else which
        return Partition(self.hypotheses.take(which), self.rows[which])

    def draws(self, purpose: str) -> Floats:
        """For sampling, which takes no seed."""
        return draw_at(self.rows, 0, purpose)

    def prepared(self, plan: PreparationPlan, seed: int) -> PreparedStatistic:
        def draw(purpose: str, which: Ints | slice) -> Floats:
            return draw_at(self.rows[which], seed, purpose)

        return plan.apply(self.hypotheses, printed_p(self.hypotheses), draw)


@dataclass(frozen=True)
class Decisions:
    """For each row of a partition, as in a `Result`."""

    p: Floats
    qvalue: Floats
    q_blue: Floats
    weights: Floats


class Partitions(Protocol):
    """Jobs may be sent to other processes, and may be run twice. Results come in a fixed order."""

    @property
    def n_rows(self) -> int:
        """Roughly."""

    @property
    def keeps_all_rows(self) -> bool:
        """If not, `record` needs the decisions of the discoveries alone."""

    def map(
        self, stage: str, job: Callable[[Partition], T], covariates: bool = True
    ) -> Iterator[T]:
        """One pass over the partitions, none of which is empty."""

    def note(self, stage: str, job: Callable[[Partition], tuple[np.ndarray, T]]) -> Iterator[T]:
        """A pass that leaves an array with each partition, for `record`, if it `keeps_all_rows`."""

    def record(
        self, stage: str, job: Callable[[Partition], tuple[Decisions, T]], covariates: bool
    ) -> Iterator[T]:
        """The last pass, which keeps the decisions for the output."""

    def deflated(self, factor: float) -> "Partitions":
        """The same rows, with each chi-square divided by the factor."""


@dataclass(frozen=True)
class FirstPass:
    pilot: Partition  # a simple random sample
    table: TableStatistics
    histogram: Counts  # of p as printed
    block_sizes: Ints
    unit_sizes: Ints

    @property
    def scale(self) -> float:
        return self.table.n / len(self.pilot)


@dataclass(frozen=True)
class _PartitionCounts:
    pilot: Partition
    extremes: Partition
    smallest: float
    n_smallest: int
    counts: tuple[Counts, Counts, Counts]  # of p-values, blocks and units


def run_first_pass(partitions: Partitions) -> FirstPass:
    pilots, extremes, totals = [], list[Partition](), (Total(), Total(), Total())
    smallest, n_smallest = np.inf, 0
    job = partial(_survey, PILOT_ROWS / partitions.n_rows)
    for part in partitions.map("Checking the p-values", job):
        pilots.append(part.pilot)
        extremes.append(part.extremes)
        if len(extremes) > _BETWEEN_THINNINGS:
            joined = Partition.join(extremes)
            extremes = [_extremes(joined, printed_p(joined.hypotheses))]
        if part.smallest <= smallest:
            n_smallest = part.n_smallest + n_smallest * (part.smallest == smallest)
            smallest = part.smallest
        for total, counts in zip(totals, part.counts, strict=True):
            total.add(counts)
    by_p, by_block, by_unit = totals
    table = TableStatistics(
        int(by_p.by_key.sum()),
        Partition.join(extremes).hypotheses,
        smallest,
        n_smallest,
        by_p.counts,
    )
    return FirstPass(Partition.join(pilots), table, by_p.counts, by_block.by_key, by_unit.by_key)


def _survey(rate: float, partition: Partition) -> _PartitionCounts:
    h = partition.hypotheses
    h.check()
    p, none = printed_p(h), np.empty(0, np.int32)
    blocks, units = (
        Counts.of(none if codes is None else codes)
        for codes in (h.grouping.blocks, h.grouping.units)
    )
    return _PartitionCounts(
        partition.take(partition.draws("pilot") < rate),
        _extremes(partition, p),
        float(p.min()),
        int(np.count_nonzero(p == p.min())),
        (count_p(p), blocks, units),
    )


def _extremes(partition: Partition, p: Floats) -> Partition:
    """The rows of least and greatest p, and a few from each decade of rare ones, which show how
    they are printed."""
    rare = np.flatnonzero(p <= max(_RARE_P, p.min()))
    rare = rare[np.argsort(p[rare], kind="stable")]
    decades = np.floor(np.log10(np.maximum(p[rare], 1e-41)))
    # The last of each decade, since the first may all be one round number.
    from_end = np.searchsorted(decades, decades, side="right") - np.arange(len(rare))
    picks = np.concatenate([rare[:_SMALLEST], rare[from_end <= _OF_EACH_SIZE], [p.argmax()]])
    return Partition(replace(partition.hypotheses, covariates=()), partition.rows).take(
        np.unique(picks)
    )
