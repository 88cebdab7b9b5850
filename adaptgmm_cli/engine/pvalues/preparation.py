"""From hypotheses as given to evidence that is safe to mask."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..adapt.mask import Mask
from ..arrays import Floats, Ints
from ..arrays.draws import draw_uniform
from ..covariates import Covariate, Levels, to_levels
from ..inputs import Hypotheses, Observations, TableStatistics
from ..notices import Notice
from ..settings import NullKind, Settings
from . import signs
from .printed import RoundingRepair, printed_p
from .ties import TieRepair, plan_tie_repair

SE_COVARIATE = "standard error"

Draw = Callable[[str, Ints | slice], Floats]  # for a purpose, a uniform number for each row named


@dataclass(frozen=True)
class PreparationPlan:
    """All that was decided from the table, so that any of its rows can be prepared alike."""

    mask: Mask
    rounding_repair: RoundingRepair
    tie_repair: TieRepair
    blank: Observations  # of no rows

    def apply(self, h: Hypotheses, draw: Draw) -> "PreparedStatistic":
        printed, blank = printed_p(h), self.blank
        spread = self.rounding_repair.apply(h, printed, partial(draw, "spread", slice(None)))
        p = self.tie_repair.apply(printed, spread.p, self.mask, partial(draw, "redraw"))
        sign = None
        if blank.sign is not None and spread.sign is not None:
            sign = signs.without_zeros(spread.sign, partial(draw, "sign"))
        values: dict[str, Any] = {SE_COVARIATE: spread.se}
        values |= {covariate.name: covariate.values for covariate in h.covariates}
        covariates = tuple(levels.recoded(values[levels.name]) for levels in blank.covariates)
        se = None if blank.se is None else spread.se
        data = replace(blank, p=p, sign=sign, se=se, covariates=covariates, side_columns=_side(h))
        return PreparedStatistic(printed, spread.p, data, self)

    @property
    def without_covariates(self) -> "PreparationPlan":
        """For work on the p-values alone."""
        return replace(self, blank=replace(self.blank, covariates=()))


@dataclass(frozen=True)
class PreparedStatistic:
    printed_p: Floats  # under the chosen null, with no repair
    spread_p: Floats  # rounding undone, but no tie redrawn
    data: Observations
    plan: PreparationPlan
    repairs: tuple[Notice, ...] = ()
    warnings: tuple[Notice, ...] = ()

    @property
    def cell(self) -> float:
        """The width of the rounding."""
        return self.plan.rounding_repair.spread.cell

    @property
    def valid_p(self) -> Floats:
        """For BH: as spread, but the same for all rows at the floor, or in one fine step."""
        p = self.plan.rounding_repair.settled(self.printed_p, self.spread_p)
        return np.maximum(p, self.data.floor) if self.data.floor > 0 else p


def prepare_statistic(
    hypotheses: Hypotheses, settings: Settings, mask: Mask, table: TableStatistics | None = None
) -> PreparedStatistic:
    """With a `table`, the hypotheses are a random sample of it."""
    h = hypotheses
    columns = [*_side(h), *(a for a in (h.p, h.neglog10_p, h.z, h.sign, h.se) if a is not None)]

    def draw(purpose: str, rows: Ints | None = None) -> Floats:
        rows = np.arange(len(h), dtype=np.int32) if rows is None else rows
        return draw_uniform(columns, rows, settings.seed, purpose)

    printed, rounding_repair = printed_p(h), RoundingRepair.of(h, table)
    spread, found = (
        rounding_repair.spread,
        rounding_repair.apply(h, printed, partial(draw, "spread")),
    )
    tie_repair = plan_tie_repair(printed, found.p, spread.cell, mask, settings.redraw, table)
    p = tie_repair.apply(printed, found.p, mask, partial(draw, "redraw"))
    covariates, warnings = to_levels(h.covariates)
    # An estimated standard error is not independent of its t statistic.
    sign, se = found.sign, found.se if h.df is None else None
    delta = h.null.delta
    if se is not None and se.min() == se.max():
        delta, se = delta / float(se[0]), None
    if se is not None:
        covariates = _with_se(covariates, se)

    weak = p > max(mask.nu, 0.9)
    if tie_repair.discrete or (h.null.kind == "interval" and h.df is not None):
        sign = None
    if sign is not None and h.z is None and signs.are_lopsided(sign, weak):
        sign = None
    if sign is not None:
        sign = signs.without_zeros(sign, partial(draw, "sign"))
    kind: NullKind = "one-sided" if sign is None else h.null.kind
    if kind != h.null.kind:
        se = None  # the model works from p alone
    may_flip = kind == "point" and h.z is not None
    flips = may_flip and sign is not None and signs.are_fair(sign, weak, covariates)

    if spread.notice and spread.costs_power:
        warnings.append(spread.notice)
    strongest = (table.extremes, printed_p(table.extremes)) if table else (h, printed)
    floor = _floor(*strongest, rounding_repair, mask)
    data = Observations(
        p, kind, delta, tie_repair.discrete, sign, se, covariates, _side(h), flips, floor
    )
    plan = PreparationPlan(mask, rounding_repair, tie_repair, data.take(np.empty(0, np.intp)))
    repairs = tuple(notice for notice in (spread.notice, tie_repair.notice) if notice)
    return PreparedStatistic(printed, found.p, data, plan, repairs, tuple(warnings))


def _side(h: Hypotheses) -> tuple[NDArray[Any], ...]:
    known_se = (h.se,) if h.se is not None and h.df is None else ()
    return (*(covariate.values for covariate in h.covariates), *known_se)


def _floor(h: Hypotheses, printed: Floats, rounding_repair: RoundingRepair, mask: Mask) -> float:
    """The largest p that the table's smallest can stand for, if several rows share it; else -1."""
    rows = np.flatnonzero(printed == printed.min())
    if len(rows) < 2:
        return -1.0
    tied = replace(h, covariates=()).take(rows)
    ends = (
        rounding_repair.apply(tied, printed[rows], partial(np.full, len(rows), u)) for u in (0, 1)
    )
    floor = max(float(end.p.max()) for end in ends)
    return floor if floor <= mask.alpha_m else -1.0


def _with_se(covariates: tuple[Levels, ...], se: Floats) -> tuple[Levels, ...]:
    levels, _ = to_levels((Covariate(SE_COVARIATE, se),))
    return covariates + tuple(new for new in levels if not any(map(new.ranks_like, covariates)))
