"""The look that all plots share, and their export as SVG."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from ..engine.arrays import Floats

LINEAR_UP_TO = 10  # in -log10 p

# From the palette of Okabe and Ito, which colour-blind readers can tell apart.
RED = "#D55E00"
BLUE = "#0072B2"
GREEN = "#009E73"
ORANGE = "#E69F00"
INK = "#1F2933"
DARK = "#3E4C59"  # much darker than the green, which some readers see as grey
SLATE = "#66727F"
GREY = "#C9CFD6"

_SETTINGS: dict[Any, Any] = {
    "figure.figsize": (4.6, 3.2),
    "figure.constrained_layout.use": True,
    "font.size": 10,
    "font.sans-serif": ["DejaVu Sans", "Helvetica", "Arial", "sans-serif"],
    "text.color": INK,
    "text.parse_math": False,  # a name such as $x^2$ stays as typed
    "axes.edgecolor": SLATE,
    "axes.labelcolor": INK,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "xtick.color": SLATE,
    "ytick.color": SLATE,
    "xtick.labelsize": 9,
    "ytick.labelsize": 9,
    "legend.fontsize": 9,
    "legend.frameon": False,
    "legend.columnspacing": 1.1,
    "legend.handlelength": 1.4,
    "legend.handletextpad": 0.4,
    "savefig.dpi": 170,  # of the points, which are embedded as an image
    "svg.fonttype": "none",
    "svg.hashsalt": "adaptgmm",  # or ids are random
}


@contextmanager
def plot_style() -> Iterator[None]:
    """Draw and export inside this. It also sets aside the user's matplotlibrc."""
    with matplotlib.style.context(["default", _SETTINGS]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the browser's fonts have it
        yield


def new_plot(xlabel: str, ylabel: str, width: float = 4.6) -> tuple[Figure, Axes]:
    figure = Figure((width, 3.2))
    return figure, figure.add_subplot(xlabel=xlabel, ylabel=ylabel)


def add_legend(figure: Figure, columns: int = 3) -> None:
    figure.legend(loc="outside upper center", ncols=columns, markerscale=1.6, borderaxespad=0)


def count_on_y(axes: Axes) -> None:
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))


def compressed_height(p: Floats) -> Floats:
    """-log10 p, on an axis that turns logarithmic so that the strongest hits stay on it."""
    log_p = -np.log10(np.maximum(p, np.finfo(float).smallest_subnormal, dtype=float))
    return np.minimum(log_p, LINEAR_UP_TO) + 3 * np.log(np.maximum(log_p / LINEAR_UP_TO, 1))


def label_heights(axes: Axes) -> None:
    """For `compressed_height`. Set the axis's limits afterwards."""
    powers = np.array([0, 2, 4, 6, 8, 10, 15, 30, 100, 300])
    axes.set_yticks(compressed_height(10.0**-powers), map(str, powers))


def to_svg(figure: Figure) -> bytes:
    svg = io.BytesIO()
    no_metadata = dict.fromkeys(("Creator", "Date", "Format", "Type"))
    figure.savefig(svg, format="svg", metadata=no_metadata)
    return svg.getvalue()
