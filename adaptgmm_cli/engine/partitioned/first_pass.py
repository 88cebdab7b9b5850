"""The first pass: counts the rows, and gathers those from which repairs and checks are decided."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..arrays import Floats, Ints
from ..arrays.histogram import Counts, Total, count_p
from ..inputs import TableStatistics
from ..pvalues.printed import printed_p
from .partitions import Partition, Partitions

# Source: set by hand, for memory; checked by benchmarks.partitions.
PILOT_ROWS = 300_000
_SMALLEST, _OF_EACH_SIZE, _RARE_P = 20, 8, 1e-3
_BETWEEN_THINNINGS = 50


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
        int(by_p.by_key.sum()), Partition.join(extremes).hypotheses, smallest, n_smallest
    )
    return FirstPass(Partition.join(pilots), table, by_p.counts, by_block.by_key, by_unit.by_key)


def _survey(rate: float, partition: Partition) -> _PartitionCounts:
    h = partition.hypotheses
    h.check()
    p, none = printed_p(h), np.empty(0, np.int32)
    blocks, units = (Counts.of(none if codes is None else codes) for codes in (h.blocks, h.units))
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
