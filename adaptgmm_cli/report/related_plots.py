"""The tested z-scores against a related contrast's."""

import numpy as np
from matplotlib.figure import Figure

from ..analysis import Run
from ..engine.inputs import RelatedContrast
from ..engine.pvalues.printed import signed_z
from .covariate_plots import draw_outcomes
from .style import add_legend, new_plot
from .text import as_typed

_LEAST_Z, _MOST_Z = 5.0, 10.0  # of an axis's end


def plot_related(run: Run, contrast: RelatedContrast) -> Figure:
    """A unit is drawn at its lead row. Without both signs, the sizes are drawn."""
    result, signs = run.result, run.group.hypotheses.directions
    is_signed = contrast.is_signed and signs is not None
    z = signed_z(result.units.row_p if result.units else result.p, signs if is_signed else None)
    pairs = np.stack([contrast.aligned if is_signed else np.abs(contrast.z_scores), z])
    pairs = pairs[:, result.units.leads] if result.units else pairs
    top = float(np.clip(np.fmax.reduce(np.abs(pairs), axis=None), _LEAST_Z, _MOST_Z))
    bottom, label = (-top, "z") if is_signed else (0.0, "|z|")
    figure, axes = new_plot(f"{label} in {as_typed(contrast.name, 30)}", f"Tested {label}")
    x, y = np.clip((pairs - bottom) / (top - bottom), 0, 1)
    draw_outcomes(axes, result, x, y, (bottom, top), (bottom, top))
    axes.set(xlim=(bottom, top), ylim=(bottom, top))
    add_legend(figure, columns=2)
    return figure
