"""Finds how a column was rounded, and spreads each value over the interval that it came from.

The plans see `values`, which are all `n` rows or a random sample of them, and any `rare` values
that such a sample would miss.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..arrays import Floats, Ints
from ..arrays.chunked import CHUNK_ROWS, by_chunks
from ..notices import Notice

# Checked by benchmarks.all_null.
MAX_DIGITS = 9  # Finer printing than this is as good as none.
MAX_DENOMINATOR = 10_000_000  # More permutations count as continuous.
# A decade with this many distinct values is full, and shows its digits: they would all end in 0
# about one time in 100,000. Repeated values count once, since they may be a cap.
FULL_DECADE = 5
_DECADES = np.arange(-40, 21)
_POWERS = 10.0**_DECADES

# Set by hand; checked by benchmarks.all_null.
ROWS_PER_CELL = 0.1  # Rounding is left alone while one printed p-value should hold fewer null rows.
ROWS_AT_ZERO = 0.01  # the limit if p is printed as 0, which any method would reject
# A cell of p this wide may cost power, and then earns a warning.
# Set by hand; checked by benchmarks.calibrate.
COARSE = 5e-4
# A step of this share of the p-value, as four significant digits have, needs no repair.
# Half a step can raise the FDR of BH by a factor of 1.0005 at most.
FINE = 1.001e-3
_HUGE = 1e300  # A few times this is still finite.


@dataclass(frozen=True)
class Precision:
    """The last printed digit's worth in each decade, which covers decimals, significant digits
    and their mixtures."""

    units: Floats

    def unit(self, values: Floats | float) -> Floats:
        return self.units[_decade(np.abs(values))]

    def significant_digits(self, size: float) -> int | None:
        """Of values this large; None if smaller ones have no more decimals than they have."""
        unit = self.unit(size)
        if self.unit(size / 10) > unit / 2:
            return None
        return round(float(np.log10(_POWERS[_decade(np.array(size))] / unit))) + 1

    def cell(self, values: Floats) -> tuple[Floats, Floats]:
        """The interval that each value was rounded from. At 2 digits, 0.10 is [0.0995, 0.105)."""
        size = np.abs(values)
        inner = np.where(size > 0, self.unit(size * (1 - 1e-6)), self.unit(size)) / 2
        outer = self.unit(size) / 2
        negative = values < 0
        return values - np.where(negative, outer, inner), values + np.where(negative, inner, outer)


def find_precision(values: Floats) -> Precision | None:
    """None if the values carry all the digits of a double."""
    single = _all_single(values)
    tolerance = 2.0**-23 if single else 1e-13
    most = 6 if single else MAX_DIGITS
    digits = np.zeros(len(_DECADES), int)  # the most that any value in the decade needs
    distinct, counts = np.empty(0), np.zeros(len(_DECADES), int)
    for start in range(0, len(values), CHUNK_ROWS):
        size = np.abs(values[start : start + CHUNK_ROWS].astype(np.float64))
        size = size[(size >= _POWERS[0]) & (size < _POWERS[-1])]
        decade = _decade(size)
        in_thin_decades = size[counts[decade] < FULL_DECADE]
        while len(size):
            scaled = size / _POWERS[decade] * 10.0 ** (digits[decade] - 1)
            unexplained = np.abs(scaled - np.round(scaled)) > tolerance * scaled
            size, decade = size[unexplained], decade[unexplained]
            digits[decade] += 1
            if digits.max() > most:
                return Precision(_POWERS * 2.0**-21) if single else None
        distinct = np.union1d(distinct, in_thin_decades)
        counts = np.bincount(_decade(distinct), minlength=len(_DECADES))
    if not digits.any():
        return None
    places = _last_places(digits, np.flatnonzero(counts >= FULL_DECADE))
    places = np.minimum.accumulate(places[::-1])[::-1]  # smaller values are never printed coarser
    if not values.all():  # a 0 stands for anything under the finest digit that was printed
        places = np.maximum(places, (_DECADES + 1 - digits)[digits > 0].min())
    return Precision(10.0**places)


def _last_places(digits: Ints, full: Ints) -> Ints:
    """The last printed digit's power of ten in each decade: decade + 1 - significant digits.

    A thin decade cannot show its digits, as 1.0 alone looks like 1, rounded from as much as 1.5.
    It takes the format of the two full decades around it, or of the outermost two. In doubt the
    finer reading is taken, since a value that is spread too little stays within its interval.
    """
    needed = _DECADES + 1 - digits
    if not len(full):
        return np.full(len(_DECADES), needed[digits > 0].min())
    upper = np.searchsorted(full, np.arange(len(_DECADES))).clip(1, len(full) - 1)
    below, above = full[upper - 1], full[upper]  # one alone is both, and so is read as decimals
    significant = _DECADES + 1 - np.maximum(digits[below], digits[above])
    places = np.select(
        [needed[below] == needed[above], digits[below] == digits[above]],
        [needed[above], significant],  # fixed decimals, and fixed significant digits
        np.minimum(needed[above], significant),  # the format changes between the two
    )
    places[full] = needed[full]
    # Values that this format cannot hold are in scientific notation, with one number of digits.
    finer = (digits > 0) & (needed < places)
    return np.where(finer, _DECADES + 1 - digits[finer].max(initial=0), places)


def find_denominator(p: Floats, unit: float) -> int | None:
    """N, if every p is some k / N to within the printing `unit`, and most k occur."""
    if len(p) > 2000 and len(np.unique(p[:2000])) == 2000 and not unit:
        return None
    distinct = np.unique(p)
    gaps = np.diff(distinct)
    if len(distinct) < 10 or gaps.min() < 0.5 / MAX_DENOMINATOR:
        return None
    if (step := np.median(gaps[gaps < 1.5 * gaps.min()])) < 1.9 * unit:
        return None
    guess = round(1 / step)
    if guess > MAX_DENOMINATOR or np.mean(gaps < 1.5 * step) < 0.1:
        return None
    slack_steps = min(int(guess * unit / step) + 1, 2000)
    for denominator in range(max(guess - slack_steps, 2), guess + slack_steps + 1):
        slack = denominator * max(0.51 * unit, 1e-9)
        if all(_near_whole(some * denominator, slack) for some in (distinct[-20:], distinct)):
            return denominator
    return None


def _near_whole(values: Floats, slack: float) -> bool:
    return bool((np.abs(values - np.round(values)) <= slack).all())


def _decade(size: Floats) -> Ints:
    return np.maximum(np.searchsorted(_POWERS * (1 - 1e-7), size, side="right") - 1, 0)


def _all_single(values: Floats) -> bool:
    def is_single(chunk: slice) -> Floats:
        with np.errstate(over="ignore"):
            return values[chunk].astype(np.float32) == values[chunk]

    return bool(is_single(slice(100)).all() and by_chunks(is_single, len(values), bool).all())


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
            # Rounding and spreading each add unit^2 / 12. The unit is taken where the decisions
            # fall, and not from the row's own estimate, or the result would show its colour.
            se = np.ones(n) if se is None else se
            se = np.hypot(se, self.of_estimates.unit(3 * np.minimum(se, _HUGE)) / np.sqrt(6))
        return se


def plan_for_p(values: Floats, rare: Floats | None, n: int) -> Dither:
    p = _with_rare(values, rare)
    precision = find_precision(p)
    unit = float(precision.unit(0.5)) if precision else 0.0
    if (
        unit > COARSE and len(np.unique(p.round(9))) < 5
    ):  # a few values are point masses, not a grid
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
