"""Lays the rows along one covariate, by rank or by category, so that any column fits one plot."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..engine.arrays import Bools, Floats, Ints
from .text import as_typed, number

MOST_CATEGORIES = 12
_MOST_STRATA = 6
_RANK_BINS = 500
_MISSING_WIDTH = 0.1
_LEAST_STRATUM_SHARE = 0.05


@dataclass(frozen=True)
class Spread:
    """`slices` are fine steps for the rejection boundary; `strata` are coarse, for histograms."""

    x: Floats  # each row's place, from 0 to 1
    ticks: dict[float, str]
    slices: Floats  # edges in x
    strata: Ints  # each row's position in `stratum_names`
    stratum_names: list[str]
    categorical: bool


def spread_numbers(values: Floats, n_slices: int, even: Bools | slice = slice(None)) -> Spread:
    """Equal values share their run of ranks, and missing ones get a band on the right.

    The ranks are those among the `even` rows. No one value gets more room than all the others.
    """
    missing = np.isnan(values)
    present = np.sort(values[even][~missing[even]])
    if not len(present):
        return spread_categories(np.full(len(values), -1), [])
    on_axis = _cap_ties(present)
    edges = np.unique(on_axis[np.arange(_RANK_BINS) * len(on_axis) // _RANK_BINS])
    end = 1 - _MISSING_WIDTH if missing.any() else 1.0
    starts = np.append(np.searchsorted(on_axis, edges) / len(on_axis) * end, [end, 1])
    bins = np.where(missing, len(edges), np.searchsorted(edges[1:], values, side="right"))
    x = starts[bins] + np.diff(starts)[bins] * _jitter(len(values))

    shares = (0.05, 0.275, 0.5, 0.725, 0.95)
    ticks = {share * end: number(_value_at(on_axis, share)) for share in shares}
    slices = np.linspace(0, end, n_slices + 1)
    cuts = _quartiles(present)
    ends = np.searchsorted(present, cuts, side="right")
    names = [_range_name(part[0], part[-1]) for part in np.split(present, ends)]
    strata = np.where(missing, len(names), np.searchsorted(cuts, values))
    if missing.any():
        ticks.popitem()
        ticks[1 - _MISSING_WIDTH / 2] = "missing"
        slices, names = np.append(slices, 1), [*names, "missing"]
    return Spread(x, ticks, slices, strata, names, categorical=False)


def _value_at(values: Floats, share: float) -> float:
    return float(values[int(share * (len(values) - 1))])


def _cap_ties(values: Floats) -> Floats:
    """Drops copies of the median from sorted values, until they are at most half of them."""
    median = _value_at(values, 0.5)
    start, end = np.searchsorted(values, median), np.searchsorted(values, median, side="right")
    n_others = max(len(values) - int(end - start), 1)
    return np.delete(values, slice(start + n_others, end))


def _quartiles(values: Floats) -> Floats:
    """Cuts sorted values into strata. A quartile is left out if ties make its stratum tiny."""
    cuts = np.unique([_value_at(values, share) for share in (0.25, 0.5, 0.75)])
    sizes = np.diff(np.searchsorted(values, cuts, side="right"), prepend=0)
    cuts = cuts[(cuts < values[-1]) & (sizes >= _LEAST_STRATUM_SHARE * len(values))]
    if not len(cuts) and values[0] < values[-1]:  # most rows have the largest value
        return values[[np.searchsorted(values, values[-1]) - 1]]
    return cuts


def spread_categories(codes: Ints, labels: Sequence[str]) -> Spread:
    """`codes` are positions in `labels`; -1 is missing."""
    bands, names = _largest(codes, labels, MOST_CATEGORIES)
    x = (bands + 0.1 + 0.8 * _jitter(len(codes))) / len(names)
    ticks = {(band + 0.5) / len(names): as_typed(name, 14) for band, name in enumerate(names)}
    slices = np.linspace(0, 1, len(names) + 1)
    return Spread(x, ticks, slices, *_largest(codes, labels, _MOST_STRATA), categorical=True)


def _largest(codes: Ints, labels: Sequence[str], most: int) -> tuple[Ints, list[str]]:
    """New codes and their names, with the smallest categories pooled if there are too many."""
    counts = np.bincount(codes + 1)
    kept = np.flatnonzero(counts)
    n_pooled = len(kept) - most + 1 if len(kept) > most else 0
    kept = np.sort(kept[np.argsort(-counts[kept], kind="stable")][: len(kept) - n_pooled])
    new_codes = np.full(len(counts), len(kept))
    new_codes[kept] = np.arange(len(kept))
    names = [labels[int(code) - 1] if code else "missing" for code in kept]
    return new_codes[codes + 1], names + [f"{n_pooled:,} others"] * bool(n_pooled)


def _range_name(low: float, high: float) -> str:
    return number(low) if low == high else f"{number(low)} to {number(high)}"


def _jitter(n: int) -> Floats:
    """A simulated table may have been drawn with any small seed, so this is not one."""
    return np.random.default_rng(list(b"jitter")).random(n, np.float32)
