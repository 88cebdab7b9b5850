"""From weighted rows to a verdict on each unit."""

from dataclasses import dataclass, replace

import numpy as np

from .. import bh
from ..arrays import Floats, Ints, gather
from ..diagnostics import leaks
from ..inputs import Hypotheses
from ..notices import Notice, UnusableDataError
from ..pvalues.preparation import PreparedStatistic
from ..result import Result, Units
from ..settings import Settings
from ..weighted_bh.cross_weighting import dependence_factor, level_factor
from .loci import EffectiveDistance, check_reach, find_peaks, join_windows, joining_threshold
from .members import Members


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
    blank: Result,
    hypotheses: Hypotheses,
    prepared: PreparedStatistic,
    weights: Floats,
    settings: Settings,
    combined: Combined | None = None,
) -> Result:
    """`blank` is over the rows, and the result over the units.

    If the units are `combined` already, a few of the rows will do: see `partitioned.units`.
    """
    h, strict = hypotheses, settings.strict_blocks
    assert h.units is not None and h.blocks is not None
    members = Members.of(h.units)
    combined = combined or combine_rows(members, prepared, weights, strict)
    members, p, weighted = (
        replace(members, full_sizes=combined.n_rows),
        combined.p,
        combined.weighted,
    )
    warnings = _check_unit_covariates(members, p, prepared, settings.allow_leak)

    if h.locus_width is None:
        blocks = h.blocks[members.first_rows]
        factor = level_factor(weighted * combined.weights, combined.weights, blocks, settings)
    else:
        starts, notices = _loci(
            h,
            members,
            (p, weighted),
            (prepared.printed_p, prepared.valid_p / weights),
            settings.alpha,
        )
        warnings += notices
        # The proof pays for every window, also those that have been joined to another.
        factor = dependence_factor(len(p)) * len(p) / len(starts) if strict else 1.0
        p, weighted = np.minimum.reduceat(p, starts), np.minimum.reduceat(weighted, starts)
        members = members.merged(starts)

    return replace(
        blank,
        p=p,
        qvalue=bh.adjust(weighted * factor),
        q_blue=np.full(len(p), np.nan, np.float32),
        bh_threshold=bh.threshold(p, settings.alpha),
        warnings=(*blank.warnings, *warnings),
        units=Units(
            members, lead_rows(members, h, prepared.printed_p, weights), prepared.printed_p
        ),
    )


def _loci(
    h: Hypotheses,
    members: Members,
    p: tuple[Floats, Floats],
    row_p: tuple[Floats, Floats],
    alpha: float,
) -> tuple[Ints, list[Notice]]:
    """The first window of each locus, from the windows' and the rows' plain and weighted p-values.
    Our loci and BH's are the same stretches, so that a hit of either kind joins windows."""
    assert h.positions is not None and h.locus_width is not None
    first, last = (members.reduce(how, h.positions) for how in (np.minimum, np.maximum))
    distance = EffectiveDistance.over(first, last, members.n_rows, h.locus_width, h.one_locus)
    best = np.minimum(*p)
    threshold = joining_threshold(best, alpha)
    peaks = find_peaks(members, best, threshold, h.positions, row_p, distance)
    starts, cuts = join_windows(peaks, len(best), h.locus_width)
    return starts, check_reach(p[0], threshold, h.locus_width) or cuts


def lead_rows(members: Members, h: Hypotheses, p: Floats, weights: Floats) -> Ints:
    """Each unit's row of smallest p. Ties, as from perfect LD or from underflow, go to the larger
    statistic, then to the larger weight, then to the earlier place."""
    smallest = np.repeat(members.reduce(np.minimum, p), members.sizes)
    tied = members.where(gather(p, members.rows) == smallest)
    rows = tied.rows
    keys = [-weights[rows]] if h.positions is None else [h.positions[rows], -weights[rows]]
    if h.neglog10_p is not None:
        keys.append(-h.neglog10_p[rows])
    elif h.z is not None:
        keys.append(-np.abs(h.z[rows] - h.null.value) / (1 if h.se is None else h.se[rows]))
    return rows[np.lexsort([*keys, np.repeat(tied.starts, tied.sizes)])[tied.starts]]


def _check_unit_covariates(
    members: Members, p: Floats, prepared: PreparedStatistic, allow_leak: bool
) -> list[Notice]:
    """A covariate with one value for each unit may give away the unit's p-value, and the checks
    on the rows would not see it."""
    first, others = members.first_rows, members.quartile_rows[1:]
    covariates = [
        levels.take(first)
        for levels in prepared.data.covariates
        if (levels.codes[others] == levels.codes[first]).all()
    ]
    found = list(leaks.check(p, covariates, None)[0].values())
    if found and not allow_leak:
        raise UnusableDataError(found[0])
    return found
