"""Finds heaps of equal p-values, and redraws the large ones.

A discrete test promises P(p > lambda) >= 1 - lambda, but not where above lambda that mass lies:
the blue region may be empty or hold a spike. A uniform redraw gives it its fair share.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import gammainc

from ...arrays import Bools, Floats, Ints
from ...arrays.sorting import sort_in_place
from ...masking.mask import Mask
from ...notices import Notice
from ...settings import Redraw

DrawFor = Callable[[Ints], Floats]  # one uniform number for each of these rows

TIED_SHARE = 0.01  # of the rows; fewer ties than this are stray duplicates...
HEAP_ROWS = 10  # ...unless this many share one value


@dataclass(frozen=True)
class Untied:
    p: Floats
    discrete: bool
    notice: Notice | None = None


def untie(
    printed: Floats, p: Floats, cell: float, mask: Mask, redraw: Redraw, draw: DrawFor
) -> Untied:
    """`p` is `printed` after spreading over cells of this width, which explain some ties."""
    if redraw == "blue":
        rows = np.flatnonzero(mask.is_blue(p))
        redrawn = _redraw(p, rows, mask.lambda_, mask.nu, draw)
        found = untie(printed, redrawn, cell, mask, "auto", draw)
        message = f"All {len(rows):,} blue p-values were redrawn uniformly, as asked."
        return Untied(found.p, found.discrete, found.notice or Notice("blue_redrawn", message))
    if redraw == "none":
        return Untied(p, discrete=False)

    heaps, counts = _heaps(printed, cell, mask)
    large = heaps > mask.lambda_
    if not large.any():
        return _left_in_place(p, heaps, counts)
    above = printed > mask.lambda_
    tied = np.isin(printed, heaps[large])
    if not _reaches_one(p[above & ~tied], mask):
        tied = above  # the heaps may have swallowed their neighbours, so those cannot stay either
    elif heaps[large].min() > mask.nu:
        return _left_in_place(p, heaps[~large], counts[~large])
    rows = np.flatnonzero(tied)
    message = (
        f"{counts[large].sum():,} p-values above {mask.lambda_:.2g} are tied, as happens with low "
        f"counts and exact tests. {len(rows):,} were redrawn uniformly between "
        f"{mask.lambda_:.2g} and 1; none of them can be a discovery."
    )
    redrawn = _redraw(p, rows, mask.lambda_, 1.0, draw)
    return Untied(redrawn, discrete=True, notice=Notice("tied_p_values", message))


def _heaps(printed: Floats, cell: float, mask: Mask) -> tuple[Floats, Ints]:
    """The values that more rows share than rounding explains, if they are enough to matter."""
    n = len(printed)
    ordered = sort_in_place(printed.copy())
    repeats = ordered[1:][ordered[1:] == ordered[:-1]]
    values, extra = np.unique(repeats, return_counts=True)
    by_chance = gammainc(extra, 1.3 * n * cell) > 1e-5  # the Poisson tail
    # Signals pile up in the low cells of a rounded table, so only a floor counts there.
    is_floor = (values == ordered[0]) & (values > 1.5 * cell)
    telling = (values > mask.lambda_) | is_floor | (n * cell < 0.1)
    keep = ~by_chance & telling & (n * values > 0.01)
    values, counts = values[keep], extra[keep] + 1
    matter = counts.sum() >= max(TIED_SHARE * n, HEAP_ROWS) or counts.max(initial=0) >= HEAP_ROWS
    return (values, counts) if matter else (values[:0], counts[:0])


def _reaches_one(untied: Floats, mask: Mask) -> bool:
    """Whether the untied p-values above lambda look like a continuous sample's."""
    top: Bools = untied > 1 - (1 - mask.lambda_) / 7
    return bool(top.sum() >= max(0.6 * len(untied) / 7, 10))


def _left_in_place(p: Floats, heaps: Floats, counts: Ints) -> Untied:
    if not len(heaps):
        return Untied(p, discrete=False)
    message = (
        f"{counts.sum():,} small p-values are tied, most of all at {heaps[counts.argmax()]:.3g}, "
        "as happens at a floor. The model was kept from singling out any one value."
    )
    return Untied(p, discrete=True, notice=Notice("tied_p_values", message))


def _redraw(p: Floats, rows: Ints, low: float, high: float, draw: DrawFor) -> Floats:
    redrawn = p.copy()
    redrawn[rows] = low + (high - low) * draw(rows)
    return redrawn
