"""The plots of a whole run: its p-values, weights, FDP trace, discoveries and z-scores."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullLocator, StrMethodFormatter

from ..analysis import Run
from ..engine import bh
from ..engine.arrays import Floats, Ints
from ..engine.covariates import Covariate, quarters, to_levels
from ..engine.genomic_control import Inflation, lambda_of
from ..engine.matrix.denoising import Denoised
from ..engine.pvalues.printed import any_effect_p
from ..engine.result import LEVELS, Result
from .style import BLUE, GREEN, GREY, INK, ORANGE, RED, SLATE, add_legend, count_on_y, new_plot
from .wording import as_typed, percent

_MIN_DRAWN = 1e-30  # A smaller p-value is drawn here.
_WIDTH = 4.0  # inches, for three plots side by side
_MAX_TRACE_POINTS = 500

_WIDTH_ROWS = 200_000  # for speed
_MIN_STRATUM_ROWS = 100
_MAX_Z = 6.0  # The histogram of z ends here.
_MAX_CATEGORIES = 8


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


def plot_weights(result: Result) -> Figure:
    figure, axes = new_plot("Weight", "Hypotheses" if result.units else "Rows", _WIDTH)
    span = (0, max(float(result.weights.max()), 2))
    counts, edges = np.histogram(result.weights, 40, span, weights=result.sampling_weights)
    axes.stairs(counts, edges, fill=True, color=SLATE, lw=0)
    axes.axvline(1, color=INK, ls=":", lw=1, label="BH's weight")
    axes.set_xlim(span)
    count_on_y(axes)
    add_legend(figure)
    return figure


def plot_qq(inflation: Inflation) -> Figure:
    figure, axes = new_plot("Expected −log10 p", "Observed −log10 p", _WIDTH)  # noqa: RUF001
    expected, observed = -np.log10(np.maximum(inflation.quantiles, _MIN_DRAWN))
    axes.plot(expected, observed, "o", color=SLATE, ms=3, mew=0)
    axes.plot([0, expected.max()], [0, expected.max()], color=INK, ls=":", lw=1, label="no effects")
    add_legend(figure)
    return figure


def plot_trace(result: Result) -> Figure:
    trace = result.trace
    counted = "Rows within the cut-off" if trace.n_masked is None else "Rows still masked"
    figure, axes = new_plot(counted, "Estimated FDP", _WIDTH)
    sizes = trace.n_red if trace.n_masked is None else trace.n_masked
    drawn = np.flatnonzero(np.isfinite(trace.fdp_hat) & (sizes > 0))
    kept = drawn[::-1][:: 1 + len(drawn) // _MAX_TRACE_POINTS][::-1]
    fdp_hat, level = trace.fdp_hat[kept], result.reveal_alpha
    axes.plot(sizes[kept], fdp_hat, color=INK, lw=1.5, label="estimate")
    axes.axhline(level, color=SLATE, ls="--", lw=1, label=f"target {percent(level)}")
    if trace.n_red[-1] and trace.fdp_hat[-1] <= level * (1 + 1e-9):
        axes.plot(sizes[-1], trace.fdp_hat[-1], "o", color=GREEN, ms=6, label="stop")
    most, least = sizes[kept].max(initial=1), sizes[kept].min(initial=result.n_tested)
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


def plot_widths(run: Run, covariate: Covariate | None) -> Figure | None:
    """None if the covariate leaves only one group that is large enough."""
    result = run.result
    rows = (
        np.flatnonzero(result.excerpt.is_even)
        if result.excerpt
        else np.arange(len(result.p))[:: 1 + len(result.p) // _WIDTH_ROWS]
    )
    groups: Ints = np.zeros(len(rows), np.intp)
    label = "All rows"
    for levels in to_levels((covariate,) if covariate else ()):
        groups = quarters(levels.take(rows))
        order = "largest category first" if levels.categorical else "low to high"
        label = f"{as_typed(levels.name, 24)}, {order}"
    sizes = np.bincount(groups)
    shown = np.flatnonzero(sizes >= min(_MIN_STRATUM_ROWS, sizes.max()))[:_MAX_CATEGORIES]
    if covariate and len(shown) == 1:
        return None
    figure, axes = new_plot(label, "Width of the z-scores")
    series = [("in the table", any_effect_p(run.group.hypotheses, result.p, rows), ORANGE)]
    if result.additions:
        series.append(("after the adjustment", result.additions.denoised.p[rows], GREEN))
    places, width = np.arange(len(shown)) + 1.0, 0.7 / len(series)
    for i, (name, p, colour) in enumerate(series):
        heights = np.sqrt([lambda_of(p[groups == group]) for group in shown])
        axes.bar(places - 0.35 + (i + 0.5) * width, heights, width, color=colour, label=name)
    axes.axhline(1, color=INK, ls=":", lw=1, label="no effects")
    axes.set(xticks=places if len(shown) > 1 else [], xlim=(0, len(shown) + 1))
    add_legend(figure)
    return figure


def plot_z_scores(denoised: Denoised) -> Figure:
    figure, axes = new_plot("z-score", "Rows")
    edges = np.linspace(-_MAX_Z, _MAX_Z, 49)

    def counts(z: Floats) -> Floats:
        return np.histogram(np.clip(z, -_MAX_Z, _MAX_Z), edges)[0]

    axes.stairs(counts(denoised.before), edges, fill=True, color=GREY, label="before")
    axes.stairs(counts(denoised.after), edges, color=GREEN, lw=1.8, label="after")
    z = np.linspace(-_MAX_Z, _MAX_Z, 121)
    area = len(denoised.after) * (edges[1] - edges[0])
    null = area * np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
    axes.plot(z, null, color=INK, ls=":", lw=1, label="no effects")
    count_on_y(axes)
    add_legend(figure)
    return figure
