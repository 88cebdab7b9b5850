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
    "default": ("adaptgmm, table only", BLUE, "o"),
    "robust": ("adaptgmm --robust", "#56B4E9", "d"),
    "matrix": ("adaptgmm --matrix", GREEN, "o"),
}
LOCI = {
    "5e-8": ("p < 5e-8", SLATE, "v"),
    "BH on rows": ("BH on variants", DARK, "s"),
    "Simes + BH": ("BH on windows", ORANGE, "P"),
    "adaptgmm": ("adaptgmm --loci", GREEN, "o"),
}
PANELS = [
    ("Yeast RNA-seq, DESeq2", "expression", "yeast, 5 v 5, 10%, DESeq2", "genes", GENES),
    ("Yeast RNA-seq, limma-voom", "expression", "yeast, 5 v 5, 10%, voom", "genes", GENES),
    ("GWAS on real genotypes", "loci", "150 causal, informative", "loci", LOCI),
]


def main() -> None:
    with plot_style():
        figure = Figure((9.6, 3.9))
        panels = figure.subplots(1, len(PANELS), sharex=True)
        for axes, (title, file, design, noun, methods) in zip(panels, PANELS, strict=True):
            found = pl.read_csv(DOCS / f"{file}.csv").filter(design=design)
            for method, (label, colour, marker) in methods.items():
                row = found.row(by_predicate=pl.col("method") == method, named=True)
                point = row["fdr"], row["true_discoveries"]
                axes.errorbar(*point, xerr=row["fdr_se"], color=colour, marker=marker, label=label)
            axes.axvline(ALPHA, color=INK, ls=":", lw=1)
            axes.set(title=title, xlabel="Measured FDR", ylabel=f"True {noun} found")
            axes.set_ylim(0, 1.12 * axes.get_ylim()[1])
            axes.legend(loc="lower right")
        panels[0].set_xlim(left=-0.01)
        figure.savefig(DOCS / "img" / "headline.png", dpi=110)


if __name__ == "__main__":
    main()
