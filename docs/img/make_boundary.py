"""Writes demo.png and boundary.png: the report's plot of discoveries along a covariate."""

from pathlib import Path

from adaptgmm_cli.analysis import analyse
from adaptgmm_cli.columns.choices import Choices
from adaptgmm_cli.engine.settings import Null, Settings
from adaptgmm_cli.report.covariates import plot_boundary, spread_rows
from adaptgmm_cli.report.style import plot_style
from adaptgmm_cli.tables.formats import Source
from adaptgmm_cli.tables.read import open_table

HERE = Path(__file__).resolve().parent


def draw(file: str, choices: Choices, covariate: str, picture: str) -> None:
    with open_table(Source((HERE.parents[1] / "sample_data" / file,))) as table:
        analysis = analyse(table, choices, Settings())
    (run,) = analysis.runs
    spread = spread_rows(analysis.prepared, run, run.group.hypotheses.covariates[0])
    with plot_style():
        figure = plot_boundary(covariate, spread, run.result)
        figure.set_size_inches(6.6, 3.0)
        figure.legends[0].remove()
        figure.legend(loc="outside right center", markerscale=1.6)
        ours, by_bh = run.counts["n_rejected"], run.counts["n_rejected_bh"]
        figure.suptitle(
            f"{ours} discoveries, against {by_bh} by BH, at a nominal FDR of 5%", size=11
        )
        figure.savefig(HERE / picture, dpi=120)


demo = Choices(z="z", se="se", covariates=("maf", "n"), null=Null("interval", delta=1))
draw("data.parquet", demo, "Minor allele frequency", "demo.png")
leukaemia = Choices(p="p_ordinary", effect="logFC", covariates=("overall_sd",))
draw("all_limma.tsv", leukaemia, "The probe's overall SD", "boundary.png")
