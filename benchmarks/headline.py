"""The headline picture: true discoveries at a measured FDR, beside the rivals'.

It runs the paper's simulation, on seeds that chose no constant, and reads the other figures from
the tables that the other benchmarks have saved.
"""

import argparse
import sys
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl
from matplotlib.figure import Figure

from adaptgmm_cli import AdaptWarning, adapt_gmm
from adaptgmm_cli.engine import bh, rivals
from adaptgmm_cli.engine.covariates import Covariate, to_levels
from adaptgmm_cli.report.style import BLUE, DARK, GREY, INK, plot_style
from adaptgmm_cli.simulate.tables import simulate

from .bounds import print_bounds
from .ihw import ihw
from .loci.judging import ALPHA, OURS, Bounds
from .markdown import FIGURES, print_header, print_row
from .r_packages import require_r

RUNS, FIRST_SEED = 100, 30_000_000
SIMULATION = "the paper's simulation"
# For each panel: its record and design there, what a false discovery is, and the methods' labels.
PANELS = {
    "The paper's simulation": (
        *("simulation", SIMULATION, "FDR"),
        {"BH": "BH", "Storey": "Storey", "IHW": "IHW", "Boca-Leek": "Boca-Leek", OURS: OURS},
    ),
    "Genes in real contrasts": (
        *("expression", "real contrasts", "wrong signs"),
        {
            "BH": "BH",
            "qvalue": "qvalue",
            "IHW": "IHW",
            "default": OURS,
            "matrix": "adaptgmm --matrix",
        },
    ),
    "Genes in real contrasts, with an earlier study": (
        *("related-by-cohort", "earlier", "wrong signs"),
        {"BH": "BH", "alone": "without that study", "fixed weights": "fixed weights"}
        | {"related": "adaptgmm --related"},
    ),
    "Simulated loci on real genotypes": (
        *("loci", "150 causal, informative", "FDR"),
        {"BH on rows": "BH on variants", "5e-8": "p < 5e-8", "Simes + BH": "BH on windows"}
        | {OURS: "adaptgmm --loci"},
    ),
}


@dataclass(frozen=True)
class Study:
    p: np.ndarray
    x: np.ndarray  # the covariate that IHW gets
    is_real: np.ndarray
    qvalues: dict[str, np.ndarray]  # by method


def simulated(run: int) -> Study:
    table = simulate("logistic", seed=FIRST_SEED + run)
    found = adapt_gmm(z=table["z"], covariates=table["x"], alpha=ALPHA)
    p, x = found.p, to_levels([Covariate("x", table["x"])])
    q = {"Storey": rivals.storey(p), "Boca-Leek": rivals.boca_leek(p, x), OURS: found.qvalue}
    return Study(p, table["x"], table["truth"], q)


def count(studies: list[Study]) -> list[dict[str, tuple[int, int]]]:
    """Each method's discoveries and true ones, with BH and IHW added."""
    tables = (pl.DataFrame({"study": j, "p": one.p, "x": one.x}) for j, one in enumerate(studies))
    by_ihw = np.split(ihw(pl.concat(tables)), np.cumsum([len(one.p) for one in studies])[:-1])
    counts = []
    for study, theirs in zip(studies, by_ihw, strict=True):
        qvalues = study.qvalues | {"BH": bh.adjust(study.p), "IHW": theirs}
        lists = {name: q <= ALPHA for name, q in qvalues.items()}
        counts.append(
            {name: (hits.sum(), study.is_real[hits].sum()) for name, hits in lists.items()}
        )
    return counts


def measure() -> None:
    record = Bounds(quick=False)
    record.tally(SIMULATION, count([simulated(run) for run in range(RUNS)]))
    record.write(FIGURES / "simulation.csv")


def rows_of(panel: str) -> list[tuple[str, float, float]]:
    """Each method's label, FDR and gain. The gain is over BH; for loci, over BH on windows."""
    file, design, _, labels = PANELS[panel]
    found = pl.read_csv(FIGURES / f"{file}.csv")
    if file == "related-by-cohort":  # It has a line for each contrast, all with as many studies.
        gain = pl.col("gain").log().mean().exp()
        found = found.filter(samples=design).group_by("method").agg(pl.mean("fdr"), gain)
    elif file == "expression":
        found = found.filter(cohorts="all", design=design)
    else:
        found = found.filter(design=design)
    figures = {method: rest for method, *rest in found.select("method", "fdr", "gain").rows()}
    return [(label, *figures[method]) for method, label in labels.items()]


def draw(path: Path) -> None:
    """One panel below the other, so that it can be read on a phone."""
    sizes = [len(labels) + 0.6 for *_, labels in PANELS.values()]
    figure = Figure((5.6, 6.4))
    grid = figure.subplots(len(PANELS), sharex=True, height_ratios=sizes)
    for axes, (title, (_, _, errors, _)) in zip(grid, PANELS.items(), strict=True):
        labels, rates, gains = zip(*rows_of(title), strict=True)
        colours = [BLUE if label.startswith(OURS) else GREY for label in labels]
        bars = axes.barh(labels, gains, color=colours)
        notes = [f"{g:.2f}, {errors} {100 * r:.1f}%" for g, r in zip(gains, rates, strict=True)]
        axes.bar_label(bars, notes, padding=4, color=DARK, fontsize=9)
        axes.set_title(title, loc="left", fontweight="bold", fontsize=10)
        axes.tick_params(labelcolor=INK, left=False)
        axes.invert_yaxis()
    grid[-1].set_xlim(0, 1.42 * grid[-1].get_xlim()[1])
    grid[-1].set_xlabel("Gain in true discoveries over BH, at a nominal FDR of 5%")
    figure.savefig(path, dpi=130, metadata={"Software": None})


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draw", action="store_true", help="from the records, with no new runs")
    if not parser.parse_args().draw:
        require_r(parser, "IHW")
        warnings.simplefilter("ignore", AdaptWarning)
        measure()
    print_header("data", "method", "errors", "gain")
    for panel in PANELS:
        for label, rate, gain in rows_of(panel):
            print_row([panel, label, f"{rate:.3f}", f"{gain:.2f}"])
    with plot_style():
        draw(FIGURES.parent / "img" / "headline.png")
    fdr, gain = next(rest for label, *rest in rows_of("The paper's simulation") if label == OURS)
    bounds = [(f"{SIMULATION}: FDR", fdr, "<=", ALPHA), (f"{SIMULATION}: gain", gain, ">=", 3)]
    return int(not print_bounds(bounds))


if __name__ == "__main__":
    sys.exit(main())
