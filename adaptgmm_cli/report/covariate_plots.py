"""The two plots of a covariate: where the discoveries lie along it, and its p-value histograms."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

from ..engine.arrays import Floats
from ..engine.result import Result
from .outcomes import Outcome, outcomes
from .spread import Spread
from .style import DARK, GREEN, GREY, INK, ORANGE, SLATE, add_legend, new_plot
from .text import as_typed

Ends = tuple[float, float]

_GRID = (240, 160)  # rows that fall in one cell are drawn as one point
_HISTOGRAM_BINS = 20
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_POINTS = {  # in the order of drawing
    Outcome.NEITHER: ("neither", GREY, "o", 2.2),
    Outcome.BOTH: ("both", DARK, "o", 2.4),
    Outcome.GAINED: ("gained", GREEN, "o", 2.8),
    Outcome.LOST: ("lost", ORANGE, "v", 4.0),
}


def plot_boundary(name: str, spread: Spread, result: Result) -> Figure:
    scale = "" if spread.categorical else ", spaced by rank"
    figure, axes = new_plot(as_typed(name, 30) + scale, "p-value")
    bh_height = -math.log10(_bh_cut(result))
    step = 1 + int(bh_height / 4)
    top = step * math.ceil(max(1.5 * bh_height + 1.5, 4) / step)

    def height(p: Floats) -> Floats:
        return -np.log10(np.maximum(p, 10.0**-top))

    draw_outcomes(axes, result, spread.x, height(result.p) / top, (0, 1), (0, top))
    if result.rejected.any():
        boundary = np.repeat(height(find_boundary(spread, result)), 2)
        steps = np.repeat(spread.slices, 2)[1:-1]
        (line,) = axes.plot(steps, boundary, color="black", lw=1.1, label="boundary")
        if np.count_nonzero(result.rejected) > 2000:  # among fewer, a halo would hide too many
            line.set_path_effects([withStroke(linewidth=3, foreground="white")])
    axes.axhline(bh_height, color=INK, ls="--", lw=1, label="BH cut-off")

    axes.set(xlim=(0, 1), ylim=(0, top * 1.02))
    powers = range(0, top + 1, step)
    axes.set_yticks(powers, ["≤" * (power == top) + _power_of_ten(power) for power in powers])
    axes.set_xticks(list(spread.ticks), list(spread.ticks.values()))
    if len(spread.ticks) * max(map(len, spread.ticks.values())) > 45:
        for tick in axes.get_xticklabels():
            tick.set(rotation=40, ha="right", rotation_mode="anchor")
    add_legend(figure)
    return figure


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


def find_boundary(spread: Spread, result: Result) -> Floats:
    """In each slice, the cut-off nearest to BH's that passes as many rows as were discovered there.

    It is NaN where there is no discovery.
    """
    bh_cut = _bh_cut(result)
    near = result.p <= max(result.p[result.rejected].max(), bh_cut)
    slices = np.searchsorted(spread.slices[1:-1], spread.x[near], side="right")
    p, rejected = result.p[near], result.rejected[near]
    weights = np.ones(len(p)) if result.sampling_weights is None else result.sampling_weights[near]
    boundary = np.full(len(spread.slices) - 1, np.nan)
    for i in range(len(boundary)):
        rows = np.flatnonzero(slices == i)
        if n_found := weights[rows] @ rejected[rows]:
            rows = rows[np.argsort(p[rows])]
            k = np.searchsorted(np.cumsum(weights[rows])[:-1], n_found - 0.5)
            last_in, first_out = np.append(p[rows], 1.0)[k : k + 2]
            boundary[i] = np.clip(bh_cut, last_in, np.nextafter(first_out, last_in))
    return boundary


def plot_strata(name: str, spread: Spread, result: Result) -> Figure:
    n_strata = len(spread.stratum_names)
    bins = np.minimum((result.p * _HISTOGRAM_BINS).astype(np.int32), _HISTOGRAM_BINS - 1)
    cells = spread.strata * _HISTOGRAM_BINS + bins
    weights, about = result.sampling_weights, "~" if result.excerpt else ""
    counts = np.bincount(cells, weights, n_strata * _HISTOGRAM_BINS).reshape(n_strata, -1)
    densities = counts / np.maximum(counts.mean(axis=1, keepdims=True), 1e-300)
    found = np.bincount(
        spread.strata, result.rejected * (1 if weights is None else weights), n_strata
    )
    # Heaps near 1 are cut off, and so are the spikes of a panel with fewer rows than bars.
    is_full = counts.sum(axis=1) >= _HISTOGRAM_BINS
    top = 1.05 * densities[is_full, : _HISTOGRAM_BINS // 2].max(initial=2)

    figure = Figure()
    n_rows = 1 if n_strata <= 2 else 2
    n_columns = math.ceil(n_strata / n_rows)
    for i, stratum in enumerate(spread.stratum_names):
        axes = figure.add_subplot(n_rows, n_columns, i + 1)
        axes.stairs(densities[i], np.linspace(0, 1, _HISTOGRAM_BINS + 1), fill=True, color=SLATE)
        axes.axhline(1, color=INK, ls=":", lw=1)
        axes.set(xlim=(0, 1), ylim=(0, top))
        title = as_typed(stratum, 56 // n_columns) if spread.categorical else stratum
        axes.set_title(title, pad=3, size=9 if n_columns < 3 else 8)
        note = f"{about}{found[i]:,.0f} of\n{about}{counts[i].sum():,.0f}"
        paper = {"facecolor": "white", "alpha": 0.8, "lw": 0, "pad": 1}
        axes.text(0.5, 0.96 * top, note, ha="center", va="top", size=8.5, bbox=paper)
        axes.set_xticks([0, 0.5, 1], ["0", "0.5", "1"])
        axes.locator_params(axis="y", nbins=3, integer=True)
        axes.tick_params(labelleft=i % n_columns == 0, labelbottom=i + n_columns >= n_strata)
    figure.supxlabel(f"p-value, by {as_typed(name, 30)}", size=10)
    figure.supylabel("Density", size=10)
    return figure


def _occupied_cells(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """The grid points nearest to these points of the unit square, each once."""
    width, height = _GRID
    cells = np.rint(x * width).astype(np.int32) * (height + 1) + np.rint(y * height).astype("i4")
    columns, rows = np.divmod(np.flatnonzero(np.bincount(cells)), height + 1)
    return columns / width, rows / height


def _power_of_ten(power: int) -> str:
    return f"{10.0**-power:g}" if power < 3 else "10" + str(-power).translate(_SUPERSCRIPTS)


def _bh_cut(result: Result) -> float:
    return result.alpha * max(sum(result.outcome_counts[Outcome.LOST :]), 1) / result.n_tested
