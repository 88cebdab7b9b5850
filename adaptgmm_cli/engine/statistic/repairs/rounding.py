"""Spreads each rounded value uniformly over the interval that it came from."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...arrays import Floats, by_chunks
from ...notices import Notice
from .precision import Precision, find_denominator, find_precision

Draw = Callable[[], Floats]  # one uniform number for each row

# Rounding is left alone while one printed p-value is expected to hold fewer null rows than this.
ROWS_PER_CELL = 0.1
ROWS_AT_ZERO = 0.01  # the same where p is printed as 0, which any method would reject
COARSE = 5e-4  # a cell of p this wide may cost power, and then earns a warning
_HUGE = 1e300  # a few times this is still finite


@dataclass(frozen=True)
class Spread:
    values: Floats
    cell: float = 0.0  # the width in p that one printed value covers, among large p-values
    notice: Notice | None = None
    keeps_small_p: bool = False  # as three significant digits do

    @property
    def costs_power(self) -> bool:
        return self.cell > COARSE and not self.keeps_small_p


def spread_p(p: Floats, draw: Draw) -> Spread:
    precision = find_precision(p)
    unit = float(precision.unit(0.5)) if precision else 0.0
    if unit > COARSE and len(np.unique(p.round(9))) < 5:  # a few values are heaps, not a grid
        return Spread(p)
    denominator = find_denominator(p, unit)
    lowest = p.min()
    least_rows = ROWS_PER_CELL if lowest > 0 else ROWS_AT_ZERO
    if denominator and len(p) >= least_rows * denominator:
        return _spread_fractions(p, denominator, draw())
    if precision is None or len(p) * unit < least_rows:
        return Spread(p, unit)

    u = draw()
    has_decimals = np.isclose(precision.unit(lowest), unit, rtol=1e-3, atol=0)
    if has_decimals and lowest == 0 and not _is_rounded_to_nearest(p, unit):
        # Cut off instead of rounded; or, if p reaches 1, a count over 10^k permutations.
        values: Floats = (p + unit * u) / (1 + unit * (p.max() > 1 - unit / 2))
    else:
        values = _spread(p, precision, u, 0, 1)
        floor = p == lowest
        if has_decimals and 0 < lowest < 1.5 * unit and floor.sum() >= 10:
            values[floor] = 1.5 * unit * u[floor]  # nothing was printed as 0
    keeps_small_p = (precision.significant_digits(0.5) or 0) >= 3
    return Spread(values, unit, _rounded("p-values", precision, 0.5), keeps_small_p)


def spread_neglog10_p(values: Floats, draw: Draw) -> Spread:
    precision = find_precision(values)
    cell = np.log(10) * float(precision.unit(0.3)) if precision else 0.0
    if precision is None or len(values) * cell < ROWS_PER_CELL:
        return Spread(10.0**-values, cell)
    u = draw()

    def spread(chunk: slice) -> Floats:
        low, high = precision.cell(values[chunk])
        return 10.0**-high + u[chunk] * (10.0 ** -np.maximum(low, 0) - 10.0**-high)

    notice = _rounded("-log10 p-values", precision, 0.3)
    return Spread(by_chunks(spread, len(values), np.float64), cell, notice)


def spread_estimates(z: Floats, se: Floats | None, draw: Draw) -> tuple[Spread, Floats | None]:
    """The spread estimates, and standard errors widened by what the rounding of both adds."""
    precision = find_precision(z)
    if se is not None:
        se = _widen_rounded(se, precision)
    if precision is None:
        return Spread(z), se
    typical = 1.0 if se is None else float(np.median(np.minimum(se, _HUGE)))
    unit = float(precision.unit(typical))
    cell = 0.8 * unit / typical
    if len(z) * cell < ROWS_PER_CELL:
        return Spread(z, cell), se
    values = _spread(z, precision, draw(), -np.inf, np.inf)
    if cell > COARSE:
        # Rounding and spreading each add unit^2 / 12. The unit is taken where the verdicts fall,
        # and not from the row's own estimate, or the standard error would show its colour.
        scale = np.ones(len(z)) if se is None else se
        se = np.hypot(scale, precision.unit(3 * np.minimum(scale, _HUGE)) / np.sqrt(6))
    return Spread(values, cell, _rounded("estimates", precision, typical)), se


def _widen_rounded(se: Floats, of_estimates: Precision | None) -> Floats:
    """A standard error that may be too small by a share `a` fattens the tails as one that is too
    small by a few a^2 does. No more than `a` is ever added."""
    precision = find_precision(se)
    if precision is None or precision.unit(se.min()) < 1e-3 * se.min():
        return se
    unit = precision.unit(se)
    if len(np.unique(se)) < 10:  # a few round numbers, such as 0.5 and 1, may well be exact
        unit = np.minimum(unit, of_estimates.unit(se) if of_estimates else 0)
    share = unit / np.maximum(se, unit / 2) / 2  # 1 at most: some are too small to have a unit
    return se * (1 + np.minimum(share, 8 * share**2))


def _spread(values: Floats, precision: Precision, u: Floats, least: float, most: float) -> Floats:
    def spread(chunk: slice) -> Floats:
        low, high = np.clip(precision.cell(values[chunk]), least, most)
        return low + u[chunk] * (high - low)

    return by_chunks(spread, len(values), np.float64)


def _spread_fractions(p: Floats, denominator: int, u: Floats) -> Spread:
    """A permutation p-value is uniform on 1/N, ..., 1, or else on 0, ..., 1."""
    zero = int(p.min() == 0)
    values = (np.round(p * denominator) + zero - u) / (denominator + zero)
    message = (
        f"The p-values are multiples of 1/{denominator:,}, as permutation p-values are. Each was "
        "spread at random over its step. More permutations would give more discoveries."
    )
    return Spread(values, 1 / denominator, Notice("rounded_values", message))


def _is_rounded_to_nearest(p: Floats, unit: float) -> bool:
    """Then p = 1 holds half a cell's rows; it holds a whole cell's in k/N, and none if cut off."""
    per_cell = np.count_nonzero((p > 0.9 + unit / 2) & (p < 1)) / max(0.1 / unit - 1, 1)
    return bool(per_cell >= 8 and 0.15 * per_cell < np.count_nonzero(p == 1) < 0.72 * per_cell)


def _rounded(what: str, precision: Precision, size: float) -> Notice:
    digits = precision.significant_digits(size)
    how = f"to {digits} significant digits" if digits else f"in steps of {precision.unit(size):.1g}"
    message = (
        f"The {what} are rounded {how}. Each was spread at random over the interval that it was "
        "rounded from. Unrounded values would need no random draw."
    )
    return Notice("rounded_values", message)
