"""Spreads each rounded value uniformly over the interval that it came from.

The plans see `values`, which are all `n` rows or a random sample of them, and any `rare` values
that such a sample would miss.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..arrays import Floats, by_chunks
from ..notices import Notice
from .precision import Precision, find_denominator, find_precision

# Rounding is left alone while one printed p-value is expected to hold fewer null rows than this;
# or than the second, where p is printed as 0, which any method would reject.
# Source: set by hand; checked by benchmarks.all_null.
ROWS_PER_CELL, ROWS_AT_ZERO = 0.1, 0.01
# A cell of p this wide may cost power, and then earns a warning.
# Source: set by hand; checked by benchmarks.calibrate.
COARSE = 5e-4
# A step of this share of the p-value, as four significant digits have, needs no repair.
# Source: derived. Half a step can raise the FDR of BH by a factor of 1.0005 at most.
FINE = 1.001e-3
_HUGE = 1e300  # a few times this is still finite


@dataclass(frozen=True)
class Dither:
    cell: float = 0.0  # the width in p that one printed value covers, among large p-values
    # From the values and a uniform number for each; None if they can be left as they are.
    apply: Callable[[Floats, Floats], Floats] | None = None
    notice: Notice | None = None
    keeps_small_p: bool = False  # as three significant digits do

    @property
    def is_fine(self) -> bool:
        """Then it is no repair, and only the mask gets the dithered values. The mask subtracts a
        blue p from nu, and so turns its last digits into the first ones."""
        return self.apply is not None and self.notice is None

    @property
    def costs_power(self) -> bool:
        return self.cell > COARSE and not self.keeps_small_p


@dataclass(frozen=True)
class Widening:
    """Of standard errors, by what rounding adds to them."""

    of_errors: Precision | None = None
    limit: Precision | None = None  # to the standard errors' unit
    of_estimates: Precision | None = None

    def apply(self, se: Floats | None, n: int) -> Floats | None:
        if se is not None and self.of_errors:
            # With a relative error uniform on (-a, a), a tail at z grows by about (z^2 a)^2 / 6.
            # Widening by 8 a^2 shrinks it by 8 z^2 a^2, which makes up for that to z = 7.
            unit = self.of_errors.unit(se)
            unit = np.minimum(unit, self.limit.unit(se)) if self.limit else unit
            share = unit / np.maximum(se, unit / 2) / 2  # 1 at most: some have no unit
            se = se * (1 + np.minimum(share, 8 * share**2))
        if self.of_estimates:
            # Rounding and spreading each add unit^2 / 12. The unit is taken where the verdicts
            # fall, and not from the row's own estimate, or the result would show its colour.
            se = np.ones(n) if se is None else se
            se = np.hypot(se, self.of_estimates.unit(3 * np.minimum(se, _HUGE)) / np.sqrt(6))
        return se


def plan_for_p(values: Floats, rare: Floats | None, n: int) -> Dither:
    p = _with_rare(values, rare)
    precision = find_precision(p)
    unit = float(precision.unit(0.5)) if precision else 0.0
    if unit > COARSE and len(np.unique(p.round(9))) < 5:  # a few values are heaps, not a grid
        return Dither()
    denominator = find_denominator(p, unit)
    lowest = float(p.min())
    least_rows = ROWS_PER_CELL if lowest > 0 else ROWS_AT_ZERO
    if denominator and n >= least_rows * denominator:
        return _plan_for_fractions(denominator, has_zero=lowest == 0)
    if precision is None or n * unit < least_rows:
        return Dither(unit)

    has_decimals = np.isclose(precision.unit(lowest), unit, rtol=1e-3, atol=0)
    if has_decimals and lowest == 0 and not _is_rounded_to_nearest(values, unit):
        # Cut off instead of rounded; or, if p reaches 1, a count over 10^k permutations.
        apply = partial(_spread_upwards, unit=unit, top=1 + unit * (p.max() > 1 - unit / 2))
    elif has_decimals and 0 < lowest < 1.5 * unit and np.count_nonzero(p == lowest) >= 10:
        apply = partial(_spread_down_to_zero, precision=precision, floor=lowest)
    else:
        apply = partial(_spread, precision=precision, least=0, most=1)
    sizes = 10.0 ** -np.arange(1, _smallest_decade(n) + 1)
    if (precision.unit(sizes) <= FINE * sizes).all():
        return Dither(unit, apply)
    keeps_small_p = (precision.significant_digits(0.5) or 0) >= 3
    return Dither(unit, apply, _rounded("p-values", precision, 0.5), keeps_small_p)


def plan_for_neglog10_p(values: Floats, rare: Floats | None, n: int) -> Dither:
    """Its `apply` gives p-values."""
    precision = find_precision(_with_rare(values, rare))
    cell = np.log(10) * float(precision.unit(0.3)) if precision else 0.0
    if precision is None or n * cell < ROWS_PER_CELL:
        return Dither(cell)
    is_fine = np.log(10) * precision.unit(_smallest_decade(n)) <= FINE
    notice = None if is_fine else _rounded("-log10 p-values", precision, 0.3)
    return Dither(cell, partial(_spread_logs, precision=precision), notice)


def plan_for_estimates(
    values: Floats, rare: Floats | None, n: int, se: Floats | None
) -> tuple[Dither, Widening]:
    precision = find_precision(_with_rare(values, rare))
    widening = Widening() if se is None else _widening_of_rounded(se, precision)
    if precision is None:
        return Dither(), widening
    se = widening.apply(se, len(values))
    typical = 1.0 if se is None else float(np.median(np.minimum(se, _HUGE)))
    cell = 0.8 * float(precision.unit(typical)) / typical
    if n * cell < ROWS_PER_CELL:
        return Dither(cell), widening
    apply = partial(_spread, precision=precision, least=-np.inf, most=np.inf)
    # log p changes by about z for each unit of z.
    z = np.sqrt(2 * np.log(10) * _smallest_decade(n))
    errors = np.array([typical, typical if se is None else min(se.min(), typical)])
    if not widening.of_errors and (z * precision.unit(z * errors) <= FINE * errors).all():
        return Dither(cell, apply), widening
    if cell > COARSE:
        widening = replace(widening, of_estimates=precision)
    return Dither(cell, apply, _rounded("estimates", precision, typical)), widening


def _smallest_decade(n: int) -> float:
    """-log10 of a p that is far below any cut-off among n rows."""
    return float(np.log10(100 * n))


def _with_rare(values: Floats, rare: Floats | None) -> Floats:
    return values if rare is None else np.append(values, rare)


def _widening_of_rounded(se: Floats, of_estimates: Precision | None) -> Widening:
    precision = find_precision(se)
    if precision is None or precision.unit(se.min()) < 1e-3 * se.min():
        return Widening()
    if len(np.unique(se)) < 10:  # a few round numbers, such as 0.5 and 1, may well be exact
        return Widening(precision, of_estimates) if of_estimates else Widening()
    return Widening(precision)


def _spread(values: Floats, u: Floats, precision: Precision, least: float, most: float) -> Floats:
    def spread(chunk: slice) -> Floats:
        low, high = np.clip(precision.cell(values[chunk]), least, most)
        return low + u[chunk] * (high - low)

    return by_chunks(spread, len(values), np.float64)


def _spread_upwards(p: Floats, u: Floats, unit: float, top: float) -> Floats:
    return (p + unit * u) / top


def _spread_down_to_zero(p: Floats, u: Floats, precision: Precision, floor: float) -> Floats:
    """Nothing was printed as 0, so the smallest value stands for all below it."""
    values, at_floor = _spread(p, u, precision, 0, 1), p == floor
    values[at_floor] = 1.5 * float(precision.unit(0.5)) * u[at_floor]
    return values


def _spread_logs(values: Floats, u: Floats, precision: Precision) -> Floats:
    def spread(chunk: slice) -> Floats:
        low, high = precision.cell(values[chunk])
        return 10.0**-high + u[chunk] * (10.0 ** -np.maximum(low, 0) - 10.0**-high)

    return by_chunks(spread, len(values), np.float64)


def _spread_fractions(p: Floats, u: Floats, denominator: int, zero: int) -> Floats:
    return (np.round(p * denominator) + zero - u) / (denominator + zero)


def _plan_for_fractions(denominator: int, has_zero: bool) -> Dither:
    """A permutation p-value is uniform on 1/N, ..., 1, or else on 0, ..., 1."""
    apply = partial(_spread_fractions, denominator=denominator, zero=int(has_zero))
    message = (
        f"The p-values are multiples of 1/{denominator:,}, as permutation p-values are. Each was "
        "spread at random over its step."
    )
    advice = "More permutations would give more discoveries."
    return Dither(1 / denominator, apply, Notice("rounded_values", message, advice))


def _is_rounded_to_nearest(p: Floats, unit: float) -> bool:
    """Then p = 1 holds half a cell's rows; it holds a whole cell's in k/N, and none if cut off."""
    per_cell = np.count_nonzero((p > 0.9 + unit / 2) & (p < 1)) / max(0.1 / unit - 1, 1)
    return bool(per_cell >= 8 and 0.15 * per_cell < np.count_nonzero(p == 1) < 0.72 * per_cell)


def _rounded(what: str, precision: Precision, size: float) -> Notice:
    digits = precision.significant_digits(size)
    how = f"to {digits} significant digits" if digits else f"in steps of {precision.unit(size):.1g}"
    message = (
        f"The {what} are rounded {how}. Each was spread at random over the interval that it was "
        "rounded from."
    )
    return Notice("rounded_values", message, "Unrounded values would need no random draw.")
