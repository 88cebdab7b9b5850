"""Units and loci on partitions. Each unit's rows are combined where they lie; the verdicts are
then given in memory, from those figures and the few rows that can matter."""

from dataclasses import replace
from functools import partial

import numpy as np

from ..arrays import Floats, Ints
from ..arrays.sampling import ByRank
from ..plan import Plan
from ..units.members import Members
from ..units.verdicts import Combined, UnitVerdicts, combine_rows, judge_units, lead_rows
from .first_pass import FirstPass
from .partitions import Partition, Partitions
from .weighted_bh import Weigher

# No verdict depends on it.
DRAWN_ROWS = 20_000  # with loci, so many of the strongest variants are all kept, for the plots


def judge_partitioned_units(
    partitions: Partitions,
    first_pass: FirstPass,
    weigher: Weigher,
    plan: Plan,
    is_drawn: bool,
) -> tuple[UnitVerdicts, Partition]:
    """The verdicts, and the rows that they refer to."""
    job = partial(_combine, weigher, ByRank.of(first_pass.histogram, 1, DRAWN_ROWS * is_drawn))
    codes, parts, rows, weights = zip(*partitions.map("Combining", job), strict=True)
    order, kept = np.argsort(np.concatenate(codes)), Partition.join(rows)
    columns = zip(*(vars(part).values() for part in parts), strict=True)
    combined = Combined(*(np.concatenate(column)[order] for column in columns))
    h, prepared, settings = kept.hypotheses, weigher.prepared(kept), weigher.settings
    return judge_units(h, prepared, np.concatenate(weights), settings, plan, combined), kept


def _combine(
    weigher: Weigher, by_rank: ByRank, partition: Partition
) -> tuple[Ints, Combined, Partition, Floats]:
    h, prepared = partition.hypotheses, weigher.prepared(partition)
    assert h.units is not None
    members = Members.of(h.units)
    codes = np.flatnonzero(members.sizes)
    members, weights = (
        replace(members, sizes=members.sizes[codes]),
        weigher.weights(partition, prepared),
    )
    is_kept = np.zeros(len(partition), bool)
    is_kept[lead_rows(members, h, prepared.printed_p, weights)] = True
    is_kept[members.quartile_rows] = True
    if h.locus_width is not None:
        assert h.positions is not None
        is_kept |= partition.draws("excerpt") < by_rank.chance(prepared.printed_p)
        for p in (prepared.printed_p, prepared.valid_p / weights):
            is_kept[_outermost(h.units, h.positions, p)] = True
    combined = combine_rows(h, members, prepared, weights, weigher.settings.strict_blocks)
    return codes, combined, partition.take(is_kept), weights[is_kept]


def _outermost(units: Ints, positions: Ints, p: Floats) -> Ints:
    """The rows whose p is below all to their left in the window, or all to their right. Whatever
    the threshold, a window's first and last hit are among them."""
    order = np.argsort(positions, kind="stable")
    found = []
    for rows in np.split(order, np.flatnonzero(np.diff(units[order])) + 1):
        for side in (rows, rows[::-1]):
            found.append(side[np.diff(np.minimum.accumulate(p[side]), prepend=np.inf) < 0])
    return np.concatenate(found)
