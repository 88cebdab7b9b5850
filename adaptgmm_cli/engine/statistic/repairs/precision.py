"""Reads off a column how finely it was printed."""

from dataclasses import dataclass

import numpy as np

from ...arrays import CHUNK_ROWS, Floats, Ints, by_chunks

MOST_DIGITS = 9  # finer printing than this is as good as none
MOST_DENOMINATOR = 10_000_000
_DECADES = np.arange(-40, 21)
_POWERS = 10.0**_DECADES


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
    most = 6 if single else MOST_DIGITS
    digits = np.zeros(len(_DECADES), int)  # the most that any value in the decade needs
    for start in range(0, len(values), CHUNK_ROWS):
        size = np.abs(values[start : start + CHUNK_ROWS].astype(np.float64))
        size = size[(size >= _POWERS[0]) & (size < _POWERS[-1])]
        decade = _decade(size)
        while len(size):
            scaled = size / _POWERS[decade] * 10.0 ** (digits[decade] - 1)
            unexplained = np.abs(scaled - np.round(scaled)) > tolerance * scaled
            size, decade = size[unexplained], decade[unexplained]
            digits[decade] += 1
            if digits.max() > most:
                return Precision(_POWERS * 2.0**-21) if single else None
    if not digits.any():
        return None
    units = np.where(digits > 0, _POWERS * 10.0 ** (1 - digits), np.inf)
    units = np.minimum.accumulate(units[::-1])[::-1]  # smaller values are never printed coarser
    return Precision(np.minimum(units, units[digits > 0].max()))


def find_denominator(p: Floats, unit: float) -> int | None:
    """N, if every p is some k / N to within the printing `unit`, and most k occur."""
    if len(p) > 2000 and len(np.unique(p[:2000])) == 2000 and not unit:
        return None
    distinct = np.unique(p)
    gaps = np.diff(distinct)
    if len(distinct) < 10 or gaps.min() < 0.5 / MOST_DENOMINATOR:
        return None
    if (step := np.median(gaps[gaps < 1.5 * gaps.min()])) < 1.9 * unit:
        return None
    guess = round(1 / step)
    if guess > MOST_DENOMINATOR or np.mean(gaps < 1.5 * step) < 0.1:
        return None
    doubt = min(int(guess * unit / step) + 1, 2000)
    for denominator in range(max(guess - doubt, 2), guess + doubt + 1):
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
