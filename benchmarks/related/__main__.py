"""The FDR and the gain from related contrasts, on real noise. Fails if a bound is missed."""

import argparse
import multiprocessing
import os
import sys
import tempfile
import warnings
from pathlib import Path

import polars as pl

from adaptgmm_cli import AdaptWarning

from ..expression.cohorts import COHORT_PACKAGES, COHORTS, Sources
from ..r_packages import require_r
from . import scans, size
from .judging import judge
from .measuring import measure
from .studies import REAL_PAIRS, Design

STUDIES, QUICK_STUDIES = 50, 6
PARTS = ("size", "expression", "scans")
_KINDS = [(samples, "shared") for samples in ("cell types", "own", "controls", "donors")]
_KINDS += [("controls", "unrelated"), ("controls", "none")]
DESIGNS = [
    *(Design(cohort, *kind) for kind in _KINDS for cohort in COHORTS),
    *(Design(cohort, "real", name, size) for name, (cohort, size, *_) in REAL_PAIRS.items()),
]
QUICK_DESIGNS = [Design("leukaemia", samples) for samples in ("own", "controls")]
QUICK_DESIGNS += [Design("yeast", "controls", "none")]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=PARTS, action="append", help="may be repeated")
    parser.add_argument("--noise", type=Path, default=Path("../shared/noise"), help="the cohorts")
    parser.add_argument("--mashr", type=Path, help="an Rscript that has mashr, to compare with")
    parser.add_argument("--quick", action="store_true", help="a few designs, with fewer studies")
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    parser.add_argument("--keep", type=Path, help="a folder for mashr's and each study's results")
    arguments = parser.parse_args()
    parts = arguments.only or (["expression"] if arguments.quick else PARTS)
    warnings.simplefilter("ignore", AdaptWarning)
    passed = True
    with tempfile.TemporaryDirectory() as folder:
        if "size" in parts:
            size.measure(Path(folder))
        if "expression" in parts:
            require_r(parser, *COHORT_PACKAGES)
            passed &= _expression(
                arguments, Sources(arguments.noise, arguments.keep or Path(folder))
            )
    if "scans" in parts:
        passed &= scans.measure()
    return int(not passed)


def _expression(arguments: argparse.Namespace, sources: Sources) -> bool:
    if not (sources.noise / "yeast_wild_type.csv.gz").is_file():
        print(f"Skipping: no matrices in {sources.noise}. Give their folder as NOISE=...")
        return True
    sources.export_from_r()
    designs, n = (QUICK_DESIGNS, QUICK_STUDIES) if arguments.quick else (DESIGNS, STUDIES)
    jobs = [(sources, design, number, arguments.mashr) for design in designs for number in range(n)]
    with multiprocessing.get_context("spawn").Pool(arguments.jobs) as pool:
        records = pl.concat(pool.starmap(measure, jobs, chunksize=1))
    records.write_parquet(sources.scratch / "related.parquet")
    return judge(records, whole=not arguments.quick)


if __name__ == "__main__":
    sys.exit(main())
