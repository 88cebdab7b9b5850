"""From hypotheses as given to evidence that is safe to mask."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..arrays import Floats, Ints, by_chunks
from ..arrays.draws import draw_uniform
from ..inputs import Covariate, Hypotheses
from ..masking.mask import Mask
from ..notices import Notice
from ..settings import NullKind, Settings
from . import nulls, signs
from .evidence import Evidence
from .ranks import Levels, to_levels
from .repairs import rounding
from .repairs.ties import untie

SE_COVARIATE = "standard error"


@dataclass(frozen=True)
class Preparation:
    printed_p: Floats  # under the chosen null, with no repair
    spread_p: Floats  # rounding undone, but no tie redrawn
    cell: float  # the width of the rounding
    data: Evidence
    repairs: tuple[Notice, ...]
    warnings: tuple[Notice, ...]

    @property
    def valid_p(self) -> Floats:
        """For BH: as spread, but the same for all rows at the floor."""
        return np.maximum(self.spread_p, self.data.floor) if self.data.floor > 0 else self.spread_p


def prepare_statistic(hypotheses: Hypotheses, settings: Settings, mask: Mask) -> Preparation:
    h = hypotheses
    side = [c.values for c in h.covariates] + ([h.se] if h.se is not None and h.df is None else [])
    columns = [*side, *(a for a in (h.p, h.neglog10_p, h.z, h.sign, h.se) if a is not None)]

    def draw(purpose: str, rows: Ints | None = None) -> Floats:
        rows = np.arange(len(h), dtype=np.int32) if rows is None else rows
        return draw_uniform(columns, rows, settings.seed, purpose)

    printed, spread, sign, se = _p_values(h, lambda: draw("spread"))
    untied = untie(
        printed, spread.values, spread.cell, mask, settings.redraw, lambda r: draw("redraw", r)
    )
    covariates, warnings = to_levels(h.covariates)
    if h.df is not None:
        se = None  # an estimated standard error is not independent of its t statistic
    delta = h.null.delta
    if se is not None and se.min() == se.max():
        delta, se = delta / float(se[0]), None
    if se is not None:
        covariates = _with_se(covariates, se)

    weak = untied.p > max(mask.nu, 0.9)
    if untied.discrete or (h.null.kind == "interval" and h.df is not None):
        sign = None
    if sign is not None and h.z is None and signs.are_lopsided(sign, weak):
        sign = None
    if sign is not None:
        sign = signs.without_zeros(sign, lambda rows: draw("sign", rows))
    kind: NullKind = "one-sided" if sign is None else h.null.kind
    if kind != h.null.kind:
        se = None  # the model works from p alone
    may_flip = kind == "point" and h.z is not None
    flips = may_flip and sign is not None and signs.are_fair(sign, weak, covariates)

    if spread.notice and spread.costs_power:
        warnings.append(spread.notice)
    floor = _floor(h, printed, spread.values, mask)
    data = Evidence(
        untied.p, kind, delta, untied.discrete, sign, se, covariates, tuple(side), flips, floor
    )
    repairs = tuple(notice for notice in (spread.notice, untied.notice) if notice)
    return Preparation(printed, spread.values, spread.cell, data, repairs, tuple(warnings))


def _floor(h: Hypotheses, printed: Floats, spread: Floats, mask: Mask) -> float:
    """The largest p that the table's smallest can stand for, if several rows share it; else -1."""
    tied = np.flatnonzero(printed == printed.min())
    if len(tied) < 2:
        return -1.0
    floor = float(spread[tied].max())
    if floor > spread[tied].min():  # the ends of the cell take the place of the draws
        ends = (_p_values(h, partial(np.full, len(h), end))[1].values for end in (0.0, 1.0))
        floor = max(float(values[tied].max()) for values in ends)
    return floor if floor <= mask.alpha_m else -1.0


def _p_values(
    h: Hypotheses, draw: rounding.Draw
) -> tuple[Floats, rounding.Spread, Ints | None, Floats | None]:
    """p as printed and as spread, and the signs and standard errors that go with the latter."""
    if h.p is not None:
        return h.p.astype(np.float64, copy=False), rounding.spread_p(h.p, draw), h.sign, None
    if h.neglog10_p is not None:
        values = h.neglog10_p.astype(np.float64, copy=False)
        return 10.0**-values, rounding.spread_neglog10_p(values, draw), h.sign, None

    assert h.z is not None
    printed = _test(h, h.z, h.se)
    spread, se = rounding.spread_estimates(h.z, h.se, draw)
    z = spread.values
    p = printed if z is h.z and se is h.se else _test(h, z, se)
    sign = by_chunks(lambda c: np.sign(z[c] - h.null.value), len(z), np.int8)
    return printed, replace(spread, values=p), None if h.null.kind == "one-sided" else sign, se


def _test(h: Hypotheses, z: Floats, se: Floats | None) -> Floats:
    side = -1.0 if h.null.alternative == "less" else 1.0

    def p_value(chunk: slice) -> Floats:
        scale = 1.0 if se is None else se[chunk].astype(np.float64)
        df = h.df[chunk] if isinstance(h.df, np.ndarray) else h.df
        with np.errstate(over="ignore"):
            u = side * (z[chunk].astype(np.float64) - h.null.value) / scale
            return nulls.p_value(h.null.kind, u, h.null.delta / scale, df)

    return by_chunks(p_value, len(z), np.float64)


def _with_se(covariates: tuple[Levels, ...], se: Floats) -> tuple[Levels, ...]:
    levels, _ = to_levels((Covariate(SE_COVARIATE, se),))
    return covariates + tuple(new for new in levels if not any(map(new.ranks_like, covariates)))
