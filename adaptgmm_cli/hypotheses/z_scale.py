"""Whether a column that comes with standard errors is an effect, or is divided by them already.

This is for tables with no other column to show it. Among the best-measured rows, z-scores are at
least about as wide as null ones. Effects spread further where the errors are larger, and z-scores
do not. Where neither fact settles it, the user must.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import ndtri

from ..engine.arrays import Floats
from .columns.names import Kind, kind_of

Scale = Literal["raw", "standardized"]

_STRATUM_ROWS = 100  # at least
_FEWEST_STRATA = 3  # with fewer, the best-measured rows are not set apart from the rest
# These were set on published tables of genes, proteins and variants.
# A width is the median size of the values, over that of null z-scores.
_NULL_WIDTHS = (0.85, 1.2)
_NARROWEST = 0.7  # of z-scores, in the best-measured rows
_WIDEST = 1.8  # of z-scores, unless it is plain that real effects widen them
_IMPLAUSIBLE = 5.0  # few tables' best-measured rows are so much wider than nulls, or than the rest
# A slope is that of the log width on the log standard error. For null rows, it is 1 if they
# are effects and 0 if they are z-scores.
_SLOPE_OF_EFFECTS = 0.5
_FLAT_SLOPE = 0.25
_FALLING_SLOPE = -0.1


@dataclass(frozen=True)
class _Widths:
    """In a few strata of the standard error, the smallest first."""

    values: Floats
    errors: Floats  # each stratum's median
    noise: float  # two standard errors of a log width

    @classmethod
    def of(cls, values: Floats, se: Floats) -> "_Widths":
        """The rows are in order of their standard errors."""
        strata = np.array_split(np.arange(len(se)), np.clip(len(se) // _STRATUM_ROWS, 1, 5))
        widths = [np.median(np.abs(values[rows])) / ndtri(0.75) for rows in strata]
        errors = [np.median(se[rows]) for rows in strata]
        return cls(np.maximum(widths, 1e-300), np.array(errors), 2.5 / np.sqrt(len(strata[0])))

    @property
    def is_too_narrow(self) -> bool:
        return bool(self.values[0] < _NARROWEST * np.exp(-self.noise))

    @property
    def looks_null(self) -> bool:
        low, high = np.array(_NULL_WIDTHS) * np.exp([-self.noise / 2, self.noise / 2])
        return bool(((low < self.values) & (self.values < high)).all())

    @property
    def slopes(self) -> tuple[float, float]:
        """The range that chance allows around the median of all pairs' slopes (Theil and Sen)."""
        i, j = np.triu_indices(len(self.values), 1)
        runs = np.log(self.errors[j] / self.errors[i])
        if not (runs > 0).any():
            return -np.inf, np.inf
        slope = np.median(np.log(self.values[j] / self.values[i])[runs > 0] / runs[runs > 0])
        return slope - self.noise / runs.max() / 2, slope + self.noise / runs.max() / 2


@np.errstate(all="ignore")
def plain_scale(name: str, z: Floats, se: Floats) -> Scale | None:
    """The reading that is plainly right, if one is. The arrays hold usable rows alone."""
    order = np.lexsort((z * 1e6 % 1, se))
    given, divided = (_Widths.of(values[order], se[order]) for values in (z, z / se))
    has_strata = len(se) >= _STRATUM_ROWS * _FEWEST_STRATA
    if has_strata and given.is_too_narrow != divided.is_too_narrow:
        return "raw" if given.is_too_narrow else "standardized"
    if (kind := kind_of(name)) in (Kind.EFFECT, Kind.RATIO):
        return "raw"
    if kind in (Kind.T, Kind.STATISTIC) and name.lower() != "z":  # our own name for either
        return "standardized"
    if not has_strata:  # only a reading that is far too narrow for z-scores can be ruled out
        is_raw, is_divided = (w.values[0] < _NARROWEST / 2 for w in (given, divided))
        return None if is_raw == is_divided else "raw" if is_raw else "standardized"
    if given.looks_null != divided.looks_null:
        return "standardized" if given.looks_null else "raw"
    least, most = given.slopes
    if least > _SLOPE_OF_EFFECTS and divided.values[0] < _IMPLAUSIBLE:
        return "raw"
    is_like_z = most < _FALLING_SLOPE or (least < _FLAT_SLOPE and np.median(given.values) < _WIDEST)
    least_far = _IMPLAUSIBLE * np.clip(divided.values.min(), 0.5, 1) * np.exp(given.noise)
    is_far_off = divided.values[0] > least_far
    return "standardized" if is_like_z and is_far_off and not given.is_too_narrow else None
