"""Writes masking.png: how large p-values count the false discoveries among the small ones."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy.special import ndtr

from adaptgmm_cli.report.style import BLUE, GREY, INK, RED, plot_style

ALPHA_M, NU = 0.15, 0.9  # zeta is 5

rng = np.random.default_rng(0)
p = ndtr(-rng.normal(size=6000) - 2.5 * (rng.random(6000) < 0.08))
red, blue = p[p <= ALPHA_M], p[(p > ALPHA_M) & (p <= NU)]
zeta = (NU - ALPHA_M) / ALPHA_M

with plot_style():
    figure = Figure(figsize=(8.4, 2.7), layout="constrained")
    left, right = figure.subplots(1, 2, width_ratios=(3, 2))
    groups, colours = [red, blue, p[p > NU]], [RED, BLUE, GREY]
    names = ["red: possible discoveries", "blue: nearly all null", "never masked"]
    left.hist(groups, np.linspace(0, 1, 41), stacked=True, color=colours, label=names)
    left.axhline(0.92 * len(p) / 40, color=INK, ls=":", lw=1, label="null rows")
    left.set(title="What the table holds", xlabel="p-value", ylabel="Rows")
    left.legend()
    folded = np.append(red, (NU - blue) / zeta)
    right.hist(folded, np.linspace(0, ALPHA_M, 25), color="#8a6fa8")
    right.set(title="What the model sees", xlabel="masked value: blue folded onto red")
    figure.savefig(Path(__file__).resolve().with_name("masking.png"), dpi=110)
