"""The FDR and the true discoveries on real expression data. Fails if a bound is missed.
A full run rewrites docs/figures/expression.csv."""

import argparse
import multiprocessing
import os
import sys
import tempfile
from pathlib import Path

import polars as pl

from ..markdown import FIGURES
from ..r_packages import require_r
from .cohorts import COHORT_PACKAGES, Sources
from .designs import DESIGNS, QUICK_DESIGNS
from .judging import judge, summarise
from .measuring import measure

FULL_RUN_PACKAGES = ("DESeq2", "edgeR", "IHW", "limma", "qvalue")  # in R


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="only the designs whose name holds one of these")
    parser.add_argument(
        "--noise",
        type=Path,
        default=Path("../shared/noise"),
        help="the cohorts' folder, which has the folder spike-ins beside it",
    )
    parser.add_argument("--quick", action="store_true", help="a few designs, with fewer studies")
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    parser.add_argument("--keep", type=Path, help="a folder for R's tables and each study's result")
    arguments = parser.parse_args()
    at_hand = Sources(arguments.noise, Path()).cohorts()
    at_hand += [path.name for path in arguments.noise.resolve().parent.glob("spike-ins/*")]
    designs = QUICK_DESIGNS if arguments.quick else DESIGNS
    if absent := sorted({design.cohort for design in designs} - set(at_hand)):
        print(f"Going on without {', '.join(absent)}. Give their folder as NOISE=...")
    designs = {
        design: n_studies
        for design, n_studies in designs.items()
        if design.cohort in at_hand and any(name in design.name for name in arguments.names or [""])
    }
    if not designs:
        parser.error("no design of the cohorts at hand has such a name")
    require_r(parser, *COHORT_PACKAGES, *(() if arguments.quick else FULL_RUN_PACKAGES))

    with tempfile.TemporaryDirectory() as folder:
        sources = Sources(arguments.noise, arguments.keep or Path(folder))
        sources.export_from_r()
        jobs = [(sources, *entry, not arguments.quick) for entry in designs.items()]
        with multiprocessing.get_context("spawn").Pool(arguments.jobs) as pool:
            records = pl.concat(pool.starmap(measure, jobs, chunksize=1))
        records.write_parquet(sources.scratch / "studies.parquet")
    if designs == DESIGNS:
        summarise(records).write_csv(FIGURES / "expression.csv", float_precision=4)
    return int(not judge(records, designs == DESIGNS, arguments.quick))


if __name__ == "__main__":
    sys.exit(main())
