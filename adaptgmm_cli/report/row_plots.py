"""The plots with a point for each row, coloured by the methods that find it: the volcano plot, and
that against a related contrast."""

from enum import IntEnum

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..analysis import Run
from ..columns.cells import as_effects, read_numbers
from ..engine.arrays import Floats, Ints
from ..engine.inputs import RelatedContrast
from ..engine.pvalues.printed import signed_z
from ..engine.result import Result
from ..outputs.results import cells_at, identifiers
from ..prepare import Prepared
from ..tables.table import Table
from .style import DARK, GREEN, GREY, ORANGE, add_legend, compressed_height, label_heights, new_plot
from .wording import as_typed

Ends = tuple[float, float]
_GRID = (240, 160)  # Rows that fall in one cell of this grid are drawn as one point.

_NAMED = 6  # the strongest discoveries, and as many that BH misses
_LINE = 0.06  # a label's share of the plot's height

_MIN_Z = 5.0  # An axis of z reaches at least this far.
_MAX_Z = 10.0


class Outcome(IntEnum):
    NEITHER = 0
    GAINED = 1
    LOST = 2
    BOTH = 3


_POINTS = {  # in the order of drawing
    Outcome.NEITHER: ("neither", GREY, "o", 2.2),
    Outcome.BOTH: ("both", DARK, "o", 2.4),
    Outcome.GAINED: ("gained", GREEN, "o", 2.8),
    Outcome.LOST: ("lost", ORANGE, "v", 4.0),
}


def outcomes(result: Result) -> Ints:
    return result.rejected + np.int8(Outcome.LOST) * result.rejected_bh


def draw_outcomes(
    axes: Axes, result: Result, x: Floats, y: Floats, x_ends: Ends, y_ends: Ends
) -> None:
    """`x` and `y` run from 0 to 1 between the ends. A row whose x is missing is not drawn."""
    codes, counts = outcomes(result), result.outcome_counts
    for outcome, (label, colour, marker, size) in _POINTS.items():
        rows = (codes == outcome) & ~np.isnan(x)
        cells = _occupied_cells(x[rows], y[rows])
        across, up = (np.interp(c, (0, 1), e) for c, e in zip(cells, (x_ends, y_ends), strict=True))
        label = f"{label}: {counts[outcome]:,}"
        (points,) = axes.plot(across, up, marker, color=colour, ms=size, mew=0, label=label)
        points.set(rasterized=True, clip_on=False, in_layout=False, zorder=1)


def _occupied_cells(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """The grid points nearest to these points of the unit square, each once."""
    width, height = _GRID
    cells = np.rint(x * width).astype(np.int32) * (height + 1) + np.rint(y * height).astype("i4")
    columns, rows = np.divmod(np.flatnonzero(np.bincount(cells)), height + 1)
    return columns / width, rows / height


def plot_volcano(prepared: Prepared, run: Run) -> Figure | None:
    """None if the table has no effects. A unit is drawn at its lead row."""
    roles, result, rows = prepared.roles, run.result, run.table_rows(prepared)
    if (column := roles.z if roles.has_errors else roles.effect) is None:
        return None
    if roles.has_errors and (z := run.group.hypotheses.z) is not None:
        effects = z[result.units.leads] if result.units else z
    else:
        effects = _read(prepared.table, column, rows)
    if not (is_known := np.isfinite(effects)).any():
        return None
    heights, sizes = compressed_height(result.p), np.abs(effects)
    is_hit = is_known & (result.rejected | result.rejected_bh)
    usual = float(np.quantile(sizes[is_known], 0.999))
    wide = 1.05 * float(sizes[is_hit].max(initial=usual)) or 1.0
    top = 1.04 * max(float(heights.max()), 3.0)
    x, y = np.clip((effects / wide + 1) / 2, 0, 1), heights / top
    figure, axes = new_plot(as_typed(column, 40), "-log10 p", width=7.5)
    figure.set_figheight(4.4)
    draw_outcomes(axes, result, x, y, (-wide, wide), (0, top))
    label_heights(axes)
    axes.set(xlim=(-wide, wide), ylim=(0, top))

    found = np.flatnonzero(result.rejected & is_known)
    found = found[np.argsort(result.p[found], kind="stable")]
    gained = found[~result.rejected_bh[found]]
    picks = np.array(list(dict.fromkeys([*found[:_NAMED], *gained[:_NAMED]])), np.intp)
    names = _names(prepared, rows[picks])
    colours = [DARK if is_bh else GREEN for is_bh in result.rejected_bh[picks]]
    _label(axes, list(zip(x[picks], y[picks], names, colours, strict=True)))
    add_legend(figure, columns=4)
    return figure


def _read(table: Table, column: str, rows: Ints) -> Floats:
    if table.fetch:
        wanted, rows = np.unique(rows, return_inverse=True)
        table = Table.from_frame(table.fetch(wanted), table.name).read_as(table.dialect, None)
    return as_effects(read_numbers(table, [column]), column)[rows]


def _names(prepared: Prepared, rows: Ints) -> list[str]:
    """The shorter of a row's identifiers is the likelier to be its symbol."""
    table, roles = prepared.table, prepared.roles
    units = [name for name in table.columns if name == roles.keys.units]
    columns = units or identifiers(table, [roles.keys.by])
    cells = cells_at(table, columns, rows)
    known = ([cell for cell in cells[row] if cell and cell != "NA"] for row in rows.tolist())
    return [min(c, key=len, default=f"row {row + 1:,}") for c, row in zip(known, rows, strict=True)]


def _label(axes: Axes, points: list[tuple[float, float, str, str]]) -> None:
    """The names stand in a column at each side, each as near to its point's height as it can."""
    for is_right in (False, True):
        side = sorted((p for p in points if (p[0] > 0.5) == is_right), key=lambda p: -p[1])
        height = 1 + _LINE
        for i, (x, y, name, colour) in enumerate(side):
            height = min(height - _LINE, max(y, (len(side) - i) * _LINE))
            axes.annotate(
                as_typed(name, 20),
                (x, y),
                (1.02 if is_right else 0.02, height),
                xycoords="axes fraction",
                color=colour,
                size=8.5,
                va="center",
                arrowprops={"arrowstyle": "-", "color": colour, "lw": 0.4, "alpha": 0.6},
                bbox={"color": "white", "alpha": 0.7, "pad": 0.5},
            )


def plot_related(run: Run, contrast: RelatedContrast) -> Figure:
    """A unit is drawn at its lead row. Without both signs, the sizes are drawn."""
    result, signs = run.result, run.group.hypotheses.directions
    is_signed = contrast.is_signed and signs is not None
    z = signed_z(result.units.row_p if result.units else result.p, signs if is_signed else None)
    pairs = np.stack([contrast.aligned if is_signed else np.abs(contrast.z_scores), z])
    pairs = pairs[:, result.units.leads] if result.units else pairs
    top = float(np.clip(np.fmax.reduce(np.abs(pairs), axis=None), _MIN_Z, _MAX_Z))
    bottom, label = (-top, "z") if is_signed else (0.0, "|z|")
    figure, axes = new_plot(f"{label} in {as_typed(contrast.name, 30)}", f"Tested {label}")
    x, y = np.clip((pairs - bottom) / (top - bottom), 0, 1)
    draw_outcomes(axes, result, x, y, (bottom, top), (bottom, top))
    axes.set(xlim=(bottom, top), ylim=(bottom, top))
    add_legend(figure, columns=2)
    return figure
