"""Writes boundary.png: the report's plot of discoveries along a covariate, for the ALL study."""

from pathlib import Path

from adaptgmm_cli.analysis import analyse
from adaptgmm_cli.columns.choices import Choices
from adaptgmm_cli.engine.settings import Settings
from adaptgmm_cli.report.covariates import plot_boundary, spread_rows
from adaptgmm_cli.report.style import plot_style
from adaptgmm_cli.tables.formats import Source
from adaptgmm_cli.tables.read import open_table

HERE = Path(__file__).resolve().parent

with open_table(Source((HERE.parents[1] / "sample_data" / "all_limma.tsv",))) as table:
    choices = Choices(p="p_ordinary", effect="logFC", covariates=("overall_sd",))
    analysis = analyse(table, choices, Settings())
(run,) = analysis.runs
spread = spread_rows(analysis.prepared, run, run.group.hypotheses.covariates[0])
with plot_style():
    figure = plot_boundary("The probe's overall SD", spread, run.result)
    figure.set_size_inches(6.6, 3.0)
    figure.legends[0].remove()
    figure.legend(loc="outside right center", markerscale=1.6)
    figure.suptitle(
        f"Leukaemia study, FDR 5%: {run.counts['n_rejected']} discoveries, "
        f"against {run.counts['n_rejected_bh']} by BH",
        size=11,
    )
    figure.savefig(HERE / "boundary.png", dpi=120)
