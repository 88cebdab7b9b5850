"""What the engine's hand-set constants are worth. Each in turn is given a value that switches its
rule off, and the same tables are tested again. One that then changes nothing is not needed,
and fails the run."""

import argparse
import multiprocessing
import os
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from functools import cache
from pathlib import Path
from unittest.mock import patch

import numpy as np
import polars as pl

from adaptgmm_cli import AdaptWarning, adapt_gmm_frame
from adaptgmm_cli.engine.weighted_bh.enrichment import FOR_ROWS
from adaptgmm_cli.simulate.tables import simulate

from .bounds import Bound, print_bounds
from .cases import UNBLOCKED, Case
from .expression.cohorts import Sources
from .expression.programs import moderated_t
from .expression.studies import Design, draw_study
from .loci import genes, scans
from .loci.genotypes import read_panel
from .markdown import print_header, print_row, save_tables
from .studies import add_data_flag, studies_in

# A kind of table, and a job that gives the discoveries on one such table and the true ones.
Trial = tuple[str, Callable[[], tuple[int, int]]]

OFF = {
    "adapt": {
        "adapt.working_model.AVERAGED_MODELS": 1,
        "adapt.search.RIVAL_SHARE": 0,
        "adapt.search.MIN_DISPERSION": np.inf,
        "adapt.em.MAX_U": np.inf,
        "adapt.choice.DECISIVE_SCORE": np.inf,
    },
    "weights": {
        "weighted_bh.enrichment.FADING": 0,
        "weighted_bh.terms.TAIL_SIZE": 0,
        "weighted_bh.enrichment.MAX_WIDENING": 1,
        "weighted_bh.enrichment.MAX_UNSEEN_BLOCKS": 1,
        "weighted_bh.enrichment.FOR_UNITS": FOR_ROWS,
    },
    "matrix": {
        "matrix.denoising.TAIL_FACTOR": 0,
        "matrix.agreement.TREND_DEGREE": 0,
        "matrix.denoising.MAX_STRATA": 1,
    },
}


def _trial(name: str, table: pl.DataFrame, truth: np.ndarray | None, **options: object) -> Trial:
    """With no `truth`, it is the results' column of that name; failing that, every hit counts."""

    def count() -> tuple[int, int]:
        found = adapt_gmm_frame(table, **options)
        known = found.table["truth"].to_numpy() if "truth" in table.columns else True
        return found.n_rejected, int((found.rejected & (known if truth is None else truth)).sum())

    return name, count


def _simulated(case: Case, runs: int) -> Iterator[Trial]:
    for seed in range(runs):
        table = simulate(case.scenario, case.rows, seed, correlation=case.correlation or 0)
        yield _trial(case.name, pl.DataFrame(table), None, alpha=0.05, **case.arguments)


def _adapt(data: Path) -> Iterator[Trial]:
    for name in ("logistic", "logistic-interval", "interaction"):
        yield from _simulated(Case(name), 10)
    yield from _simulated(Case("blocks", UNBLOCKED, correlation=0.9), 10)
    for study in studies_in(data):
        options = {"covariates": study.covariates, "categorical": study.categorical}
        options |= {"dependence": "independent"}
        yield _trial(study.name, study.read(data), None, p="p", alpha=study.alpha, **options)


def _weights(data: Path) -> Iterator[Trial]:
    yield from _simulated(Case("logistic", {"robust": True}), 10)
    yield from _simulated(Case("blocks", correlation=0.9), 20)
    yield from _simulated(Case("blocks-noise", correlation=0.9), 20)
    for study in (study for study in studies_in(data) if study.name.startswith("gtex")):
        options = {"covariates": study.covariates, "categorical": study.categorical}
        yield _trial(study.name, study.read(data), None, p="p", blocks="gene", **options)
    panel, rng = read_panel(), np.random.default_rng(0)
    for is_near in (True, True, False, False):
        study, name = genes.draw_study(panel, 0.5, is_near, rng), f"genes, near: {is_near}"
        yield _trial(name, study, None, p="p", covariates="tss_distance", units="gene")
    design = scans.Design(150, "informative")
    for scan in scans.draw_scans(panel, design, 10):

        def count(scan: scans.Scan = scan) -> tuple[int, int]:
            leads, _ = scans.our_leads(scans.as_table(panel, design, scan, 0), design)
            return len(leads), scans.true_loci(leads, panel.place[scan.causal])

        yield "loci", count


def _matrix(data: Path) -> Iterator[Trial]:
    with tempfile.TemporaryDirectory() as folder:
        sources = Sources(data.parent / "noise", Path(folder))
        for cohort, size in (("yeast", 3), ("melanoma", 5), ("lymphoblasts", 10)):
            for effects in ("random 10%", "random 40%") if cohort in sources.cohorts() else ():
                design = Design("added", cohort, effects, size)
                for study in (draw_study(sources, design, number) for number in range(4)):
                    given = {"matrix": study.matrix(), "samples": study.sheet()}
                    table, truth = moderated_t(study), study.effects != 0
                    yield _trial(design.name, table, truth, design="condition", **given)


@cache
def _trials(part: str, data: Path) -> list[Trial]:
    return list({"adapt": _adapt, "weights": _weights, "matrix": _matrix}[part](data))


def measure(part: str, data: Path, constant: str | None) -> pl.DataFrame:
    warnings.simplefilter("ignore", AdaptWarning)
    off = patch(f"adaptgmm_cli.engine.{constant}", OFF[part][constant]) if constant else None
    with off or nullcontext():
        counts = [(name, *count()) for name, count in _trials(part, data)]
    frame = pl.DataFrame(counts, ["kind", "found", "true"], orient="row")
    fdp = (pl.col("found") - pl.col("true")) / pl.col("found").clip(1)
    return frame.group_by("kind", maintain_order=True).agg(pl.mean("true"), fdr=fdp.mean())


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=OFF, action="append", help="may be repeated")
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    add_data_flag(parser)
    arguments = parser.parse_args()
    bounds: list[Bound] = []
    with multiprocessing.get_context("spawn").Pool(arguments.jobs) as pool:
        for part in arguments.only or OFF:
            jobs = [(part, arguments.data, constant) for constant in (None, *OFF[part])]
            base, *others = pool.starmap(measure, jobs, chunksize=1)
            print_header(
                "switched off: change in true discoveries, and in FDR",
                *base["kind"],
                file=f"constants-{part}",
            )
            for constant, other in zip(OFF[part], others, strict=True):
                gains, fdrs = other["true"] / base["true"] - 1, other["fdr"] - base["fdr"]
                changes = zip(gains, fdrs, strict=True)
                print_row([constant, *(f"{gain:+.1%}, {fdr:+.3f}" for gain, fdr in changes)])
                largest = np.abs(np.append(gains, fdrs)).max()
                bounds.append((f"{constant}: largest change", largest, ">=", 0.002))
    save_tables()
    return int(not print_bounds(bounds))


if __name__ == "__main__":
    sys.exit(main())
