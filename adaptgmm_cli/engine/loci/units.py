"""Tests of genes, loci and other units, from their weighted rows. Each is the hypothesis that none
of its rows has an effect."""

from dataclasses import dataclass, replace

import numpy as np

from .. import bh
from ..arrays import Floats, Ints
from ..arrays.chunked import gather
from ..inputs import Hypotheses
from ..plan import Formula
from ..pvalues.preparation import PreparedStatistic
from ..settings import Settings
from ..steps import Combining, Step
from ..weighted_bh.level import Level, any_dependence, block_level, block_totals
from .members import Members
from .windows import find_loci


@dataclass(frozen=True)
class Units:
    """How the tested units are made of the input's rows."""

    members: Members
    leads: Ints  # each unit's row of smallest p
    row_p: Floats


@dataclass(frozen=True)
class UnitDecisions:
    units: Units
    p: Floats  # by Simes's rule, with no weights
    qvalue: Floats
    weights: Floats  # the mean of each unit's rows
    steps: tuple[Step, ...]


@dataclass(frozen=True)
class Combined:
    """What takes all of a unit's rows to work out."""

    p: Floats
    weighted: Floats  # its weighted p-value, over its weight
    weights: Floats
    n_rows: Ints


def combine_rows(
    members: Members, prepared: PreparedStatistic, weights: Floats, strict: bool
) -> Combined:
    return Combined(
        np.minimum(members.simes(prepared.printed_p), 1),
        (members.bonferroni if strict else members.simes)(prepared.valid_p / weights),
        members.reduce(np.add, weights) / members.sizes,
        members.sizes,
    )


def judge_units(
    h: Hypotheses,
    prepared: PreparedStatistic,
    weights: Floats,
    settings: Settings,
    formula: Formula,
    combined: Combined | None = None,
) -> UnitDecisions:
    """If the units are `combined` already, a few of the rows will do, as in partitions."""
    assert h.grouping.units is not None and h.grouping.blocks is not None
    members, strict = Members.of(h.grouping.units), settings.strict_blocks
    combined = combined or combine_rows(members, prepared, weights, strict)
    members = replace(members, full_sizes=combined.n_rows)
    p, weighted, totals = combined.p, combined.weighted, combined.weights * combined.n_rows
    steps: list[Step] = [Combining("Bonferroni" if strict else "Simes")]

    if h.grouping.locus_width is None:
        blocks = h.grouping.blocks[members.first_rows]
        by_block = block_totals(weighted * combined.weights, combined.weights, blocks)
        level = block_level(by_block, len(p), settings, formula.plan)
    else:
        row_p = prepared.printed_p, prepared.valid_p / weights
        starts, joining = find_loci(h, members, (p, weighted), row_p, settings.alpha)
        steps.append(joining)
        level = any_dependence(len(p), len(starts)) if strict else Level()
        p, weighted = np.minimum.reduceat(p, starts), np.minimum.reduceat(weighted, starts)
        members, totals = members.merged(starts), np.add.reduceat(totals, starts)

    units = Units(members, lead_rows(members, h, prepared.printed_p, weights), prepared.printed_p)
    qvalue = bh.adjust(weighted * level.factor)
    qvalue = formula.weighted(p, None, qvalue, bh.adjust(p * level.factor))
    steps += level.steps
    return UnitDecisions(units, p, qvalue, totals / members.n_rows, tuple(steps))


def lead_rows(members: Members, h: Hypotheses, p: Floats, weights: Floats) -> Ints:
    """Each unit's row of smallest p. Ties, as from perfect LD or from underflow, go to the larger
    statistic, then to the larger weight, then to the earlier position."""
    smallest = np.repeat(members.reduce(np.minimum, p), members.sizes)
    tied = members.where(gather(p, members.rows) == smallest)
    rows = tied.rows
    keys = (
        [-weights[rows]]
        if h.grouping.positions is None
        else [h.grouping.positions[rows], -weights[rows]]
    )
    if h.grouping.depths is not None:
        keys.append(-h.grouping.depths[rows])
    elif h.neglog10_p is not None:
        keys.append(-h.neglog10_p[rows])
    elif h.z is not None:
        keys.append(-np.abs(h.z[rows] - h.null.value) / (1 if h.se is None else h.se[rows]))
    return rows[np.lexsort([*keys, np.repeat(tied.starts, tied.sizes)])[tied.starts]]
