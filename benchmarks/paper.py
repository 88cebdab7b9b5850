"""Redraws the paper's logistic-simulation figure, and recomputes its table of real data."""

import argparse
import multiprocessing
import os
import sys
from pathlib import Path

import polars as pl
from matplotlib.figure import Figure

from adaptgmm_cli.columns.choices import Choices
from adaptgmm_cli.comparison import METHODS, compare_methods
from adaptgmm_cli.engine.settings import Null, Settings
from adaptgmm_cli.prepare import prepare
from adaptgmm_cli.simulate.tables import simulate
from adaptgmm_cli.tables.table import Table

from .bounds import Bound, fdr_limit, print_bounds
from .markdown import print_header, print_row, save_tables
from .studies import Study, add_data_flag, studies_in

ALPHAS = (0.01, 0.05, 0.1, 0.2)
NULLS = {
    "logistic-one-sided": Null("one-sided"),
    "logistic": Null("point"),
    "logistic-interval": Null("interval", delta=1),
}
COLOURS = ("#000000", "#999999", "#E69F00", "#56B4E9", "#009E73", "#D55E00")  # Okabe and Ito


def simulated(scenario: str, seed: int) -> pl.DataFrame:
    columns, null = simulate(scenario, seed=seed), NULLS[scenario]
    choices = Choices(z="z", null=null, covariates=("x",))
    prepared = prepare(Table.from_frame(pl.DataFrame(columns)), choices, Settings())
    table = compare_methods(prepared, prepared, Settings(), ALPHAS, columns["truth"]).table
    return table.filter(pl.col("method").is_in(METHODS)).with_columns(null=pl.lit(null.kind))


def real(study: Study, folder: Path) -> list[str]:
    """The paper takes the rows of every table to be independent."""
    choices = Choices(
        p="p", covariates=study.covariates, categorical=study.categorical, dependence="independent"
    )
    prepared = prepare(Table.from_frame(study.read(folder)), choices, Settings())
    table = compare_methods(prepared, prepared, Settings(), [study.alpha]).table
    ours = {method: n for method, _, n in table.rows()}
    published = {name: f"{n:,}" if n else "none" for name, n in study.published.items()}
    return [study.name, *(f"{ours[method]:,} ({published[method]})" for method in METHODS)]


def draw(means: pl.DataFrame, path: Path) -> None:
    figure = Figure(figsize=(9, 5.4), layout="constrained")
    grid = figure.subplots(2, len(NULLS), sharex=True, sharey="row")
    for (top, bottom), null in zip(grid.T, NULLS.values(), strict=True):
        top.plot([0, max(ALPHAS)], [0, max(ALPHAS)], ":", color="grey")
        for method, colour in zip(METHODS, COLOURS, strict=True):
            rows = means.filter(null=null.kind, method=method)
            top.plot(rows["alpha"], rows["fdp"], ".-", color=colour)
            bottom.plot(rows["alpha"], rows["power"], ".-", color=colour, label=method)
        top.set_title(f"{null.kind} null")
        bottom.set_xlabel("alpha")
    grid[0, 0].set_ylabel("false discovery rate")
    grid[1, 0].set_ylabel("power")
    figure.legend(*bottom.get_legend_handles_labels(), loc="outside lower center", ncols=6)
    figure.savefig(path, dpi=100, metadata={"Software": None})


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    add_data_flag(parser)
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    parser.add_argument("--figure", type=Path, default=Path("docs/img/logistic.png"))
    arguments = parser.parse_args()
    with multiprocessing.get_context("spawn").Pool(arguments.jobs) as pool:
        jobs = [(scenario, seed) for scenario in NULLS for seed in range(arguments.runs)]
        runs = pl.concat(pool.starmap(simulated, jobs, chunksize=1))
        means = runs.group_by("null", "method", "alpha", maintain_order=True).agg(
            pl.mean("fdp", "power"), error=pl.std("fdp") / pl.len().sqrt()
        )
        draw(means, arguments.figure)
        print_header("null", "alpha", "FDR", "power", "s.e. of the FDR")
        bounds: list[Bound] = []
        for null, _, alpha, fdr, power, error in means.filter(method="AdaPT-GMM").rows():
            print_row([null, alpha, *(f"{figure:.3f}" for figure in (fdr, power, error))])
            by_bh = means.filter(null=null, method="BH", alpha=alpha)["power"].item()
            bounds.append((f"{null}, {alpha}: FDR", fdr, "<=", fdr_limit(alpha, 2 * error, alpha)))
            bounds.append((f"{null}, {alpha}: power", power, ">=", by_bh))
        print(f"\nDrew {arguments.figure}.")

        if studies := studies_in(arguments.data):
            print_header("ours (the paper's)", *METHODS, file="paper-tables")
            for row in pool.starmap(real, [(study, arguments.data) for study in studies], 1):
                print_row(row)
            save_tables()
    return int(not print_bounds(bounds))


if __name__ == "__main__":
    sys.exit(main())
