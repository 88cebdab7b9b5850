"""The p-value of each row: as the table has it, and with its rounding undone."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import ndtr, ndtri

from .. import nulls
from ..arrays import Floats, Ints
from ..arrays.chunked import by_chunks
from ..inputs import Hypotheses, TableStatistics
from . import rounding

# A step of rounding is narrow up to this share of the value. Its middle is then at
# most an eighth below its top.
NARROW_STEP = 0.25


@dataclass(frozen=True)
class Unrounded:
    """p, and the signs and standard errors that go with it."""

    p: Floats
    sign: Ints | None
    se: Floats | None


@dataclass(frozen=True)
class RoundingRepair:
    dither: rounding.Dither
    widening: rounding.Widening = field(default_factory=rounding.Widening)
    is_of_p: bool = False

    @classmethod
    def of(cls, h: Hypotheses, table: TableStatistics | None) -> "RoundingRepair":
        n, rare = (table.n, _statistic(table.extremes)) if table else (len(h), None)
        if h.z is not None:
            repair = cls(*rounding.plan_for_estimates(h.z, rare, n, h.se))
        elif h.p is not None:
            repair = cls(rounding.plan_for_p(h.p, rare, n), is_of_p=h.inflation == 1)
        else:
            logs = _statistic(h).astype(float, copy=False)
            repair = cls(rounding.plan_for_neglog10_p(logs, rare, n))
        if repair.dither.is_fine and h.grouping.blocks is not None:  # nothing will be masked
            return replace(repair, dither=rounding.Dither(repair.dither.cell))
        return repair

    def apply(self, h: Hypotheses, printed: Floats, draw: Callable[[], Floats]) -> Unrounded:
        """`draw` gives a uniform number for each row."""
        spread = self.dither.apply
        if h.z is None:
            return Unrounded(
                deflated(spread(_statistic(h), draw()), h.inflation) if spread else printed,
                h.sign,
                None,
            )
        z, se = spread(h.z, draw()) if spread else h.z, self.widening.apply(h.se, len(h))
        p = printed if z is h.z and se is h.se else _test(h, z, se)
        if h.null.kind == "one-sided":
            return Unrounded(p, None, se)
        return Unrounded(p, by_chunks(lambda c: np.sign(z[c] - h.null.value), len(z), "i1"), se)

    def settled(self, printed: Floats, spread_p: Floats) -> Floats:
        """For BH, a narrow step's rows take its middle, so that no draw splits them at the cut-off.

        That is never less than the printed value, and at most an eighth less than the step's top.
        """
        if self.dither.is_fine:
            return printed
        if not self.is_of_p or (spread := self.dither.apply) is None:
            return spread_p

        def settle(chunk: slice) -> Floats:
            p = printed[chunk]
            middle, top = (spread(p, np.full(len(p), u)) for u in (0.5, 1))
            is_narrow = 2 * (top - middle) <= (NARROW_STEP + 1e-9) * middle
            is_above = middle >= (1 - 1e-9) * p
            return np.where(is_narrow & is_above, np.maximum(middle, p), spread_p[chunk])

        return by_chunks(settle, len(printed), np.float64)


def printed_p(h: Hypotheses) -> Floats:
    """Under the chosen null, with no repair but for inflation."""
    if h.z is not None:
        return _test(h, h.z, h.se)
    values = _statistic(h).astype(np.float64, copy=False)
    return deflated(values if h.p is not None else 10.0**-values, h.inflation)


def any_effect_p(h: Hypotheses, tested_p: Floats, rows: Ints | slice = slice(None)) -> Floats:
    """Of these rows, under the point null. `tested_p` has all rows', under the chosen null."""
    if h.null.kind == "point":
        return tested_p[rows]
    return printed_p(replace(h.for_any_effect, covariates=()).take(rows))


def deflated(p: Floats, factor: float) -> Floats:
    """The p-values once their chi-squares, on one degree of freedom, are divided by the factor."""
    if factor == 1:
        return p
    return by_chunks(lambda c: 2 * ndtr(ndtri(p[c] / 2) / np.sqrt(factor)), len(p), np.float64)


def signed_z(p: Floats, sign: Ints | None) -> Floats:
    """From two-sided p-values. One that was printed as 0 counts as half the smallest other."""
    size = nulls.statistic("point", np.maximum(p, np.min(p, where=p > 0, initial=1) / 2))
    return size if sign is None else sign * size


def _statistic(h: Hypotheses) -> Floats:
    return next(values for values in (h.p, h.neglog10_p, h.z) if values is not None)


def _test(h: Hypotheses, z: Floats, se: Floats | None) -> Floats:
    side = -1.0 if h.null.alternative == "less" else 1.0

    def p_value(chunk: slice) -> Floats:
        scale = 1.0 if se is None else se[chunk].astype(np.float64)
        scale = scale if h.inflation == 1 else scale * np.sqrt(h.inflation)
        df = h.df[chunk] if isinstance(h.df, np.ndarray) else h.df
        with np.errstate(over="ignore"):
            u = side * (z[chunk].astype(np.float64) - h.null.value) / scale
            return nulls.p_value(h.null.kind, u, h.null.delta / scale, df)

    return by_chunks(p_value, len(z), np.float64)
