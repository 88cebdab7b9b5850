"""Finds point masses of equal p-values, and redraws the large ones.

A discrete test promises P(p > lambda) >= 1 - lambda, but not where above lambda that mass lies:
the blue region may be empty or hold a spike. A uniform redraw gives it its fair share.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import gammainc

from ..adapt.mask import Mask
from ..arrays import Bools, Floats, Ints
from ..arrays.sorting import sort_in_place
from ..inputs import TableStatistics
from ..notices import Notice
from ..settings import Redraw
from .rounding import ROWS_AT_ZERO, ROWS_PER_CELL

DrawFor = Callable[[Ints], Floats]  # one uniform number for each of these rows

# Set by hand; checked by benchmarks.calibrate and benchmarks.all_null, on discrete tests.
TIED_SHARE = 0.01  # Ties in a smaller share of the rows are stray duplicates.
MIN_POINT_MASS = 10  # tied rows that count as a point mass in any case
BY_CHANCE = 1e-5  # Rounding explains a point mass unless its Poisson tail is below this.
CROWDING = 1.3  # the excess over null rows that this test allows a cell
TOP_SHARE = 1 / 7  # of the range above lambda
MIN_FILLED = 0.6  # of the top's expected rows, for untied p-values to reach 1


@dataclass(frozen=True)
class TieRepair:
    """Which p-values are to be redrawn."""

    discrete: bool = False
    notice: Notice | None = None
    point_masses: Floats = field(default_factory=lambda: np.empty(0))  # the rows with these values
    all_large: bool = False  # those above lambda
    all_blue: bool = False

    def apply(self, printed: Floats, p: Floats, mask: Mask, draw: DrawFor) -> Floats:
        if self.all_blue:
            p = _redraw(p, np.flatnonzero(mask.is_blue(p)), mask.lambda_, mask.nu, draw)
        if self.all_large or len(self.point_masses):
            tied = printed > mask.lambda_ if self.all_large else np.isin(printed, self.point_masses)
            p = _redraw(p, np.flatnonzero(tied), mask.lambda_, 1.0, draw)
        return p


def plan_tie_repair(
    printed: Floats,
    cell: float,
    mask: Mask,
    redraw: Redraw,
    table: TableStatistics | None,
) -> TieRepair:
    """Rounding to cells of this width explains some ties."""
    scale = table.n / len(printed) if table else 1.0

    def count(n: float) -> str:
        return f"about {float(f'{n * scale:.2g}'):,.0f}" if scale > 1 else f"{n:,.0f}"

    if redraw == "blue":
        found = plan_tie_repair(printed, cell, mask, "auto", table)
        n_blue = count(mask.is_blue(printed).sum())
        notice = Notice(
            "blue_redrawn", f"All {n_blue} blue p-values were redrawn uniformly, as asked."
        )
        return replace(found, all_blue=True, notice=found.notice or notice)
    if redraw == "none":
        return TieRepair()

    point_masses, counts = _point_masses(printed, cell, mask, table)
    large = point_masses > mask.lambda_
    if not large.any():
        return _left_in_place(point_masses, counts, count)
    above = printed > mask.lambda_
    tied = np.isin(printed, point_masses[large])
    # If the untied values stop short of 1, they are not uniform either, and all are redrawn.
    all_large = not _reaches_one(printed[above & ~tied], mask)
    if not all_large and point_masses[large].min() > mask.nu:
        return _left_in_place(point_masses[~large], counts[~large], count)
    n_redrawn = int((above if all_large else tied).sum())
    message = (
        f"{count(counts[large].sum()).capitalize()} p-values above {mask.lambda_:.2g} are tied, as "
        "happens with rounding or a discrete test. Large p-values serve to estimate the FDR, and "
        f"ties would bias that, so {count(n_redrawn)} were redrawn uniformly between "
        f"{mask.lambda_:.2g} and 1; none of them can be a discovery."
    )
    return TieRepair(True, Notice("tied_p_values", message), point_masses[large], all_large)


def _point_masses(
    printed: Floats, cell: float, mask: Mask, table: TableStatistics | None
) -> tuple[Floats, Floats]:
    """The values that more rows share than rounding explains, if they are enough to matter; and
    their counts among these rows."""
    n = table.n if table else len(printed)
    ordered = sort_in_place(printed.copy())
    repeats = ordered[1:][ordered[1:] == ordered[:-1]]
    values, extra = np.unique(repeats, return_counts=True)
    among = np.full(len(values), len(printed))  # how many rows each was counted in
    lowest = table.smallest_p if table else ordered[0]
    if table and table.n_smallest > 1:  # a sample may have none of them
        others = values > lowest
        values, among = np.append(lowest, values[others]), np.append(n, among[others])
        extra = np.append(table.n_smallest - 1, extra[others])
    by_chance = gammainc(extra, CROWDING * among * cell) > BY_CHANCE
    # Signals pile up in the low cells of a rounded table, so only a floor counts there.
    is_floor = (values == lowest) & (values > 1.5 * cell)
    matters = (values > mask.lambda_) | is_floor | (n * cell < ROWS_PER_CELL)
    keep = ~by_chance & matters & (n * values > ROWS_AT_ZERO)
    values, observed = values[keep], extra[keep] + 1
    counts = observed * (len(printed) / among[keep])
    is_common = counts.sum() >= max(TIED_SHARE * len(printed), MIN_POINT_MASS)
    matter = is_common or observed.max(initial=0) >= MIN_POINT_MASS
    return (values, counts) if matter else (values[:0], counts[:0])


def _reaches_one(untied: Floats, mask: Mask) -> bool:
    """Whether the untied p-values above lambda look like a continuous sample's."""
    top: Bools = untied > 1 - (1 - mask.lambda_) * TOP_SHARE
    return bool(top.sum() >= max(MIN_FILLED * TOP_SHARE * len(untied), MIN_POINT_MASS))


def _left_in_place(
    point_masses: Floats, counts: Floats, count: Callable[[float], str]
) -> TieRepair:
    if not len(point_masses):
        return TieRepair()
    message = (
        f"{count(counts.sum()).capitalize()} small p-values are tied, most of all at "
        f"{point_masses[counts.argmax()]:.3g}, as happens at a floor. The model was prevented "
        "from singling out any one value."
    )
    return TieRepair(True, Notice("tied_p_values", message))


def _redraw(p: Floats, rows: Ints, low: float, high: float, draw: DrawFor) -> Floats:
    redrawn = p.copy()
    redrawn[rows] = low + (high - low) * draw(rows)
    return redrawn
