"""The plots of a whole run: its p-values, its FDP trace and its discoveries."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullLocator, StrMethodFormatter

from ..engine import bh
from ..engine.arrays import Floats, Ints
from ..engine.diagnostics.genomic_control import Inflation
from ..engine.result import LEVELS, Result
from .style import BLUE, GREEN, GREY, INK, RED, SLATE, add_legend, count_on_y, new_plot
from .text import percent

_SMALLEST_DRAWN = 1e-30
_WIDTH = 4.0  # three go side by side
_MOST_TRACE_POINTS = 500


def plot_p_values(result: Result) -> Figure:
    figure, axes = new_plot("p-value", "Hypotheses" if result.units else "Rows", _WIDTH)
    n_bins = 50 if result.n_tested >= 2000 else 20
    counts, edges = np.histogram(result.p, n_bins, (0, 1), weights=result.sampling_weights)
    regions = [(0.0, 1.0, GREY, "")]
    if mask := result.mask:
        regions = [
            (0.0, 1.0, GREY, "unmasked"),
            (0.0, mask.alpha_m, RED, "red"),
            (mask.lambda_, mask.nu, BLUE, "blue"),
        ]
    for low, high, colour, label in regions:
        first, last = np.flatnonzero((edges[1:] > low) & (edges[:-1] < high))[[0, -1]]
        within = counts[first : last + 1], np.clip(edges[first : last + 2], low, high)
        axes.stairs(*within, fill=True, color=colour, lw=0, label=label)
    axes.axhline(result.n_tested / n_bins, color=INK, ls=":", lw=1, label="uniform")
    axes.set_xlim(0, 1)
    count_on_y(axes)
    add_legend(figure, 4)
    return figure


def plot_qq(inflation: Inflation) -> Figure:
    figure, axes = new_plot("Expected −log10 p", "Observed −log10 p", _WIDTH)  # noqa: RUF001
    expected, observed = -np.log10(np.maximum(inflation.quantiles, _SMALLEST_DRAWN))
    axes.plot(expected, observed, "o", color=SLATE, ms=3, mew=0)
    axes.plot([0, expected.max()], [0, expected.max()], color=INK, ls=":", lw=1, label="no effects")
    add_legend(figure)
    return figure


def plot_trace(result: Result) -> Figure:
    figure, axes = new_plot("Rows still masked", "Estimated FDP", _WIDTH)
    trace = result.trace
    finite = np.flatnonzero(np.isfinite(trace.fdp_hat))
    kept = finite[::-1][:: 1 + len(finite) // _MOST_TRACE_POINTS][::-1]
    n_masked, fdp_hat = trace.n_masked[kept], trace.fdp_hat[kept]
    axes.plot(n_masked, fdp_hat, color=INK, lw=1.5, label="estimate")
    level = result.reveal_alpha
    axes.axhline(level, color=SLATE, ls="--", lw=1, label=f"target {percent(level)}")
    if trace.fdp_hat[-1] <= level * (1 + 1e-9):
        stop = trace.n_masked[-1], trace.fdp_hat[-1]
        axes.plot(*stop, "o", color=GREEN, ms=6, label="stop")
    most, least = n_masked.max(initial=1), n_masked.min(initial=result.n_tested)
    axes.set(xscale="log", xlim=(most * 1.2, min(least / 1.3, most / 5)))
    axes.set_ylim(0, 1.08 * np.clip(fdp_hat.max(initial=0), 2 * level, 2))
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 3) if most < 300 * least else (1,)))
    axes.xaxis.set_minor_locator(NullLocator())
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:,.8g}"))
    add_legend(figure)
    return figure


def count_by_level(result: Result) -> tuple[Floats, Ints, Ints]:
    """FDR levels up to the target, and at each our number of discoveries and BH's."""
    levels = result.alpha * LEVELS
    if result.excerpt:
        return levels, result.count_by_level(), result.excerpt.bh_by_level
    adjusted = np.sort(bh.adjust(result.p, exact_up_to=result.alpha)[result.rejected_bh])
    return levels, result.count_by_level(), np.searchsorted(adjusted, levels, side="right")


def plot_discoveries(result: Result) -> Figure:
    figure, axes = new_plot("FDR level (alpha)", "Discoveries", _WIDTH)
    levels, ours, theirs = count_by_level(result)
    axes.plot(levels, ours, color=GREEN, lw=2, clip_on=False, label=f"this run: {ours[-1]:,}")
    axes.plot(levels, theirs, "--", color=INK, lw=1.3, clip_on=False, label=f"BH: {theirs[-1]:,}")
    axes.set(xlim=(0, result.alpha), ylim=(0, 1.08 * max(ours[-1], theirs[-1], 4)))
    axes.locator_params(axis="x", nbins=5, steps=[1, 2, 5, 10])
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    count_on_y(axes)
    add_legend(figure)
    return figure
