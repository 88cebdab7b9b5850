"""From hypotheses as given to observations that are safe to mask.

`PreparationPlan.of` decides, from the whole table or a random sample of it. `apply` then does the
same to any rows: the table in memory, or each of its partitions.

Under the point null, the paper puts the mirror image of z on the other side of 0, which is safe
if null signs are equally likely. In RNA-seq they are often not, at low counts. A mirror image on
the same side needs only that a null p is uniform whatever its sign, at some cost in power. It is
used for signs that come with ready-made p-values, and for a z whose signs look unfair.
Their tests see only weak rows: those whose p is too large ever to be masked.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ..adapt.mask import PAPER_NU, Mask
from ..arrays import Floats, Ints
from ..arrays.chunked import by_chunks, each
from ..arrays.sampling import draw_uniform, salt_of, simple_sample
from ..arrays.sorting import SortKey
from ..covariates import Covariate, Levels, plan_levels
from ..inputs import Hypotheses, Observations, TableStatistics
from ..notices import Notice
from ..settings import NullKind, Settings
from .printed import RoundingRepair, printed_p
from .ties import TieRepair, plan_tie_repair

# In standard errors. Signs that lean further are hidden, as fair ones are in 1
# table in 15,000.
LOPSIDED = 4.0
UNFAIR = 3.0  # standard errors; fair signs exceed it for 1 covariate in 370

SE_COVARIATE = "standard error"
# The rows that fix a covariate's direction. An odd number cannot split evenly.
ANCHOR_ROWS = 9

Draw = Callable[[str, Ints | slice], Floats]  # for a purpose, a uniform number for each row named


def visibility(
    h: Hypotheses, p: Floats, mask: Mask, levels: Sequence[Levels], given: Sequence[Covariate]
) -> tuple[NullKind, bool]:
    """The null that the model works under, which is one-sided if it gets no signs; and whether a
    mirror image has the opposite sign."""
    # At the edge of a threshold, a null p-value is not uniform given its sign.
    if h.null.kind == "one-sided" or (
        h.z is None and (h.sign is None or not h.origin.p_tests_zero)
    ):
        return "one-sided", False
    if h.null.kind == "interval":
        return "interval", False
    weak = np.flatnonzero(p > max(mask.nu, PAPER_NU))
    signs = replace(h, covariates=()).take(weak).effect_signs
    assert signs is not None
    if h.z is None:
        # Lopsided signs must stay hidden: p may be one-sided, so that its sign shows its colour.
        is_lopsided = abs(signs.sum(dtype=np.int64)) >= min(
            LOPSIDED * np.sqrt(len(weak)), len(weak)
        )
        return "one-sided" if is_lopsided else "point", False
    if h.related:  # their covariates hold the true sign, so a flipped one would show the colour
        return "point", False
    values = {covariate.name: covariate.values[weak] for covariate in given}
    trends: list[Floats] = [np.ones(len(weak))]
    trends += [c.ranks[c.recoded(values[c.name]).codes] - 0.5 for c in levels]
    # The score test of sign on each trend t: sum(sign * t) has the variance sum(t^2).
    return "point", all(abs(signs @ t) <= UNFAIR * np.sqrt(t @ t) for t in trends)


def without_zeros(sign: Ints, draw: Callable[[Ints], Floats]) -> Ints:
    """A visible 0 would give away a large p, so its sign is drawn at random."""
    zeros = np.flatnonzero(sign == 0)
    if len(zeros):
        sign = sign.copy()
        sign[zeros] = np.where(draw(zeros) < 0.5, -1, 1)
    return sign


@dataclass(frozen=True)
class PreparationPlan:
    mask: Mask
    rounding: RoundingRepair
    ties: TieRepair
    template: Observations  # of no rows
    warnings: tuple[Notice, ...]

    @classmethod
    def of(
        cls,
        h: Hypotheses,
        printed: Floats,
        settings: Settings,
        mask: Mask,
        table: TableStatistics | None,
    ) -> "PreparationPlan":
        """With `table`, the hypotheses are a random sample of it."""
        rounding = RoundingRepair.of(h, table)
        ties = plan_tie_repair(printed, rounding.dither.cell, mask, settings.redraw, table)
        se = None if h.hides_se else rounding.widening.apply(h.se, len(h))
        delta = h.null.delta / h.inflation**0.5
        if se is not None and se.min() == se.max():
            delta, se = delta / float(se[0]), None
        given = (*h.covariates, *(() if se is None else (Covariate(SE_COVARIATE, se),)))
        levels, warnings = plan_levels(given, _anchors(h, printed, mask) if given else None)
        warnings = [notice for notice in warnings if notice.covariates != (SE_COVARIATE,)]
        if rounding.dither.notice and rounding.dither.costs_power:
            warnings.append(rounding.dither.notice)

        kind: NullKind = "one-sided"
        flips = False
        if not (ties.discrete or (h.null.kind == "interval" and h.hides_se)):
            kind, flips = visibility(h, printed, mask, levels, given)
        strongest = (table.extremes, printed_p(table.extremes)) if table else (h, printed)
        none = np.empty(0)
        template = Observations(
            p=none,
            kind=kind,
            delta=delta,
            discrete=ties.discrete,
            sign=None if kind == "one-sided" else np.empty(0, np.int8),
            se=None if se is None or kind != h.null.kind else none,
            covariates=levels,
            sort_keys=(),
            flips_sign=flips,
            floor=_floor(*strongest, rounding, mask),
        )
        return cls(mask, rounding, ties, template, tuple(warnings))

    def apply(self, h: Hypotheses, printed: Floats, draw: Draw) -> "PreparedStatistic":
        template = self.template
        spread = self.rounding.apply(h, printed, partial(draw, "spread", slice(None)))
        sign = None
        if template.sign is not None and spread.sign is not None:
            sign = without_zeros(spread.sign, partial(draw, "sign"))
        values: dict[str, Any] = {SE_COVARIATE: spread.se}
        values |= {covariate.name: covariate.values for covariate in h.covariates}
        data = replace(
            template,
            p=self.ties.apply(printed, spread.p, self.mask, partial(draw, "redraw")),
            sign=sign,
            se=None if template.se is None else spread.se,
            covariates=tuple(each(lambda c: c.recoded(values[c.name]), template.covariates)),
            sort_keys=self.sort_keys(h),
        )
        return PreparedStatistic(printed, spread.p, data, self)

    def sort_keys(self, h: Hypotheses) -> tuple[SortKey, ...]:
        """The covariates in use, each the way that it was turned, and any known standard error."""
        is_reversed = {levels.name: levels.is_reversed for levels in self.template.covariates}
        used = (covariate for covariate in h.covariates if covariate.name in is_reversed)
        known_se = () if h.se is None or h.hides_se else (SortKey(h.se),)
        return (*(SortKey(c.values, is_reversed[c.name]) for c in used), *known_se)

    @property
    def repairs(self) -> tuple[Notice, ...]:
        return tuple(filter(None, (self.rounding.dither.notice, self.ties.notice)))

    @property
    def without_covariates(self) -> "PreparationPlan":
        """For work on the p-values alone."""
        return replace(self, template=replace(self.template, covariates=()))


@dataclass(frozen=True)
class PreparedStatistic:
    printed_p: Floats  # under the chosen null, with no repair
    spread_p: Floats  # rounding undone, but no tie redrawn
    data: Observations
    plan: PreparationPlan

    @property
    def valid_p(self) -> Floats:
        """For BH: as spread, but the same for all rows at the floor, or in one narrow step."""
        p = self.plan.rounding.settled(self.printed_p, self.spread_p)
        return np.maximum(p, self.data.floor) if self.data.floor > 0 else p


def prepare_statistic(
    hypotheses: Hypotheses, settings: Settings, mask: Mask, table: TableStatistics | None = None
) -> PreparedStatistic:
    """Plans for these rows, and applies the plan with draws that go by their values."""
    h, printed = hypotheses, printed_p(hypotheses)
    plan = PreparationPlan.of(h, printed, settings, mask, table)
    statistics = (h.p, h.neglog10_p, h.z, h.sign, h.se)
    keys = [*plan.sort_keys(h), *(SortKey(a) for a in statistics if a is not None)]

    def draw(purpose: str, which: Ints | slice) -> Floats:
        rows = np.arange(len(h), dtype=np.int32)[which]
        return draw_uniform(keys, rows, settings.seed, purpose, salt_of(printed))

    return plan.apply(h, printed, draw)


def checked_rows(h: Hypotheses, prepared: PreparedStatistic, size: int, stage: int = 1) -> Ints:
    """A simple random sample. Under a threshold many p-values may be 1, so z picks too."""
    if h.z is None or h.null.kind == "point" or len(h) <= size:
        return simple_sample(prepared.data.p, size, stage)
    return simple_sample(prepared.data.p + np.abs(h.z), size, stage)


def under_point_null(
    h: Hypotheses, prepared: PreparedStatistic, rows: Ints, settings: Settings
) -> PreparedStatistic:
    """These rows, with no covariates, as the test for any effect has them."""
    if h.null.kind != "point":
        some = replace(h.for_any_effect, covariates=()).take(rows)
        return prepare_statistic(some, settings, prepared.plan.mask)
    data = replace(prepared.data, covariates=(), sort_keys=()).take(rows)
    return PreparedStatistic(prepared.printed_p[rows], prepared.spread_p[rows], data, prepared.plan)


def _anchors(h: Hypotheses, p: Floats, mask: Mask) -> Ints:
    """The rows that fix each covariate's direction. They are chosen without a look at any colour,
    or at any p-value that a fold's weights must not depend on."""
    if h.grouping.blocks is not None:
        return np.flatnonzero(h.grouping.blocks == h.grouping.blocks.min())
    rows = np.flatnonzero(p > mask.nu)
    if len(rows) < ANCHOR_ROWS:
        rows = np.arange(len(p))
    m = by_chunks(lambda chunk: mask.fold(p[rows[chunk]]), len(rows), np.float64)
    kth = max(len(m) - ANCHOR_ROWS, 0)
    return rows[m >= np.partition(m, kth)[kth]]


def _floor(h: Hypotheses, printed: Floats, rounding: RoundingRepair, mask: Mask) -> float:
    """The largest p that the table's smallest can stand for, if several rows share it; else -1."""
    rows = np.flatnonzero(printed == printed.min())
    if len(rows) < 2:
        return -1.0
    tied = replace(h, covariates=()).take(rows)
    ends = (rounding.apply(tied, printed[rows], partial(np.full, len(rows), u)) for u in (0, 1))
    floor = max(float(end.p.max()) for end in ends)
    return floor if floor <= mask.alpha_m else -1.0
