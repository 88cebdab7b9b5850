"""Draws the README's picture from the figures that `make calibrate-real` leaves in docs/."""

from pathlib import Path

import polars as pl
from matplotlib.figure import Figure

from adaptgmm_cli.report.style import BLUE, DARK, GREEN, INK, ORANGE, SLATE, plot_style

DOCS = Path(__file__).parents[1] / "docs"
ALPHA = 0.05
# Each method's label, colour and marker.
GENES = {
    "BH": ("BH", DARK, "s"),
    "IHW": ("IHW", ORANGE, "^"),
    "sva": ("sva, then BH", SLATE, "v"),
    "default": ("adaptgmm", BLUE, "o"),
    "matrix": ("adaptgmm --matrix", GREEN, "o"),
}
LOCI = {
    "5e-8": ("p < 5e-8", SLATE, "v"),
    "BH on rows": ("BH on variants", DARK, "s"),
    "Simes + BH": ("BH on windows", ORANGE, "P"),
    "adaptgmm": ("adaptgmm --loci", GREEN, "o"),
}
# Each panel's title, file, design, column and methods; then its two axes' labels.
GAIN = "True genes, over BH's"
PANELS = [
    ("Genes, added effects", "expression", "added effects", "gain", GENES, "Measured FDR", GAIN),
    ("Genes, real contrasts", "expression", "real contrasts", "gain", GENES, "Wrong signs", GAIN),
    (
        *("GWAS on real genotypes", "loci", "150 causal, informative", "true_discoveries", LOCI),
        *("Measured FDR", "True loci found"),
    ),
]


def main() -> None:
    with plot_style():
        figure = Figure((9.6, 3.9))
        panels = figure.subplots(1, len(PANELS), sharex=True)
        for axes, (title, file, design, y, methods, xlabel, ylabel) in zip(
            panels, PANELS, strict=True
        ):
            found = pl.read_csv(DOCS / f"{file}.csv").filter(design=design)
            for method, (label, colour, marker) in methods.items():
                row = found.row(by_predicate=pl.col("method") == method, named=True)
                point = row["fdr"], row[y]
                axes.errorbar(*point, xerr=row["fdr_se"], color=colour, marker=marker, label=label)
            axes.axvline(ALPHA, color=INK, ls=":", lw=1)
            axes.set(title=title, xlabel=xlabel, ylabel=ylabel)
            axes.set_ylim(0, 1.12 * axes.get_ylim()[1])
            axes.legend(loc="lower right")
        panels[0].set_xlim(left=-0.01)
        figure.savefig(DOCS / "img" / "headline.png", dpi=110)


if __name__ == "__main__":
    main()
