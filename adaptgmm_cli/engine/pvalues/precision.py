"""Reads off a column how finely it was printed."""

from dataclasses import dataclass

import numpy as np

from ..arrays import CHUNK_ROWS, Floats, Ints, by_chunks

# Source: derived, as each says; checked by benchmarks.all_null.
MOST_DIGITS = 9  # finer printing than this is as good as none
MOST_DENOMINATOR = 10_000_000
# A decade with this many distinct values is full, and shows its digits: they would all end in 0
# about one time in 100,000. Rows do not count, since a heap at a cap tells no more than one row.
FULL_DECADE = 5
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
    if len(distinct) < 10 or gaps.min() < 0.5 / MOST_DENOMINATOR:
        return None
    if (step := np.median(gaps[gaps < 1.5 * gaps.min()])) < 1.9 * unit:
        return None
    guess = round(1 / step)
    if guess > MOST_DENOMINATOR or np.mean(gaps < 1.5 * step) < 0.1:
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
