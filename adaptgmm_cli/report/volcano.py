"""The volcano plot: each row's effect against its p-value, with the top discoveries named."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..analysis import Run
from ..engine.arrays import Floats, Ints
from ..hypotheses.cells.numbers import read_numbers
from ..hypotheses.prepare import Prepared
from ..hypotheses.statistic import as_effects
from ..outputs.row_names import cells_at, identifiers
from ..tables.table import Table
from .covariate_plots import draw_outcomes
from .style import DARK, GREEN, add_legend, new_plot
from .text import as_typed

_NAMED = 6  # So many of the strongest discoveries are named, and as many that BH misses.
_LINE = 0.06  # A name takes this share of the plot's height.
_HIGHEST = 30.0  # A larger -log10 p is drawn at the top, so that the cut-off stays in view.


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
    heights = -np.log10(np.maximum(result.p, 10.0**-_HIGHEST))
    wide = 1.05 * float(np.quantile(np.abs(effects[is_known]), 0.999)) or 1.0
    top = max(float(heights.max()), 3.0)
    x, y = np.clip((effects / wide + 1) / 2, 0, 1), heights / top
    figure, axes = new_plot(as_typed(column, 40), "-log10 p", width=7.5)
    figure.set_figheight(4.4)
    draw_outcomes(axes, result, x, y, (-wide, wide), (0, top))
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
    units = [name for name in table.columns if name == roles.units]
    columns = units or identifiers(table, [roles.by])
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
