"""The plots of shared noise: how wide the z-scores are, and what removing it did."""

import numpy as np
from matplotlib.figure import Figure

from ..analysis import Run
from ..engine.arrays import Floats, Ints
from ..engine.covariates import Covariate, quarters, to_levels
from ..engine.denoising.removal import Denoised
from ..engine.diagnostics.bulk import FEWEST_STRATUM_ROWS, widths
from ..engine.pvalues.printed import any_effect_p
from .style import GREEN, GREY, INK, ORANGE, add_legend, count_on_y, new_plot
from .text import as_typed

_MOST_ROWS = 200_000
_LARGEST_Z = 6.0
_MOST_CATEGORIES = 8


def plot_widths(run: Run, covariate: Covariate | None) -> Figure | None:
    """None if the covariate leaves only one group that is large enough."""
    result = run.result
    rows = (
        np.flatnonzero(result.excerpt.is_even)
        if result.excerpt
        else np.arange(len(result.p))[:: 1 + len(result.p) // _MOST_ROWS]
    )
    groups: Ints = np.zeros(len(rows), np.intp)
    label = "All rows"
    for levels in to_levels((covariate,) if covariate else ()):
        groups = quarters(levels.take(rows))
        order = "largest category first" if levels.categorical else "low to high"
        label = f"{as_typed(levels.name, 24)}, {order}"
    sizes = np.bincount(groups)
    shown = np.flatnonzero(sizes >= min(FEWEST_STRATUM_ROWS, sizes.max()))[:_MOST_CATEGORIES]
    if covariate and len(shown) == 1:
        return None
    figure, axes = new_plot(label, "Width of the z-scores")
    series = [("in the table", any_effect_p(run.group.hypotheses, result.p, rows), ORANGE)]
    if result.additions:
        series.append(("without shared noise", result.additions.denoised.p[rows], GREEN))
    places, width = np.arange(len(shown)) + 1.0, 0.7 / len(series)
    for i, (name, p, colour) in enumerate(series):
        heights = widths(p, groups)[0][shown]
        axes.bar(places - 0.35 + (i + 0.5) * width, heights, width, color=colour, label=name)
    axes.axhline(1, color=INK, ls=":", lw=1, label="no effects")
    axes.set(xticks=places if len(shown) > 1 else [], xlim=(0, len(shown) + 1))
    add_legend(figure)
    return figure


def plot_z_scores(denoised: Denoised) -> Figure:
    figure, axes = new_plot("z-score", "Rows")
    edges = np.linspace(-_LARGEST_Z, _LARGEST_Z, 49)

    def counts(z: Floats) -> Floats:
        return np.histogram(np.clip(z, -_LARGEST_Z, _LARGEST_Z), edges)[0]

    axes.stairs(counts(denoised.before), edges, fill=True, color=GREY, label="before")
    axes.stairs(counts(denoised.after), edges, color=GREEN, lw=1.8, label="after")
    z = np.linspace(-_LARGEST_Z, _LARGEST_Z, 121)
    area = len(denoised.after) * (edges[1] - edges[0])
    null = area * np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
    axes.plot(z, null, color=INK, ls=":", lw=1, label="no effects")
    count_on_y(axes)
    add_legend(figure)
    return figure
