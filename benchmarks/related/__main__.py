"""The FDR and the gain from related contrasts, on real noise. Fails if a bound is missed.
A full run rewrites its tables in docs/figures."""

import argparse
import multiprocessing
import os
import sys
import tempfile
import warnings
from pathlib import Path

import polars as pl

from adaptgmm_cli import AdaptWarning

from ..expression.cohorts import COHORT_PACKAGES, COHORTS, CONTRASTS, Sources
from ..markdown import FIGURES, save_tables
from ..r_packages import require_r
from . import scans, size
from .judging import judge, summarise
from .measuring import measure
from .studies import EARLIER, REAL_PAIRS, Design

PARTS = ("size", "expression", "scans")
# For each cohort: the other contrast's samples and pattern, and the number of studies.
KINDS = [
    *(("own", "dense", 20), ("controls", "dense", 20)),
    *(("own", "dense, unrelated", 10), ("controls", "dense, unrelated", 10)),
    *(("own", "dense, opposite", 10), ("controls", "dense, opposite", 10)),
    *(("own", "dense, none", 40), ("controls", "dense, none", 80)),
    *(("own", "shared", 136), ("controls", "shared", 72), ("donors", "shared", 96)),
    *(("controls", "unrelated", 64), ("controls", "none", 100), ("cell types", "shared", 10)),
]
DESIGNS = [
    *((Design(cohort, *kind), n) for *kind, n in KINDS for cohort in COHORTS),
    *((Design(CONTRASTS[name][0], "earlier", name), 30) for name in EARLIER),
    *((Design(cohort, "real", name, size), 30) for name, (cohort, size, *_) in REAL_PAIRS.items()),
    *((Design("cardiomyocytes", "drugs", time), 30) for time in ("3h", "24h")),
]
QUICK_DESIGNS = [(Design("leukaemia", samples, "dense"), 6) for samples in ("own", "controls")]
QUICK_DESIGNS += [(Design("leukaemia", "own", "dense, none"), 6)]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=PARTS, action="append", help="may be repeated")
    parser.add_argument("--noise", type=Path, default=Path("../shared/noise"), help="the cohorts")
    parser.add_argument("--quick", action="store_true", help="a few designs, with fewer studies")
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    parser.add_argument(
        "--keep", type=Path, help="a folder for R's tables and each study's results"
    )
    arguments = parser.parse_args()
    parts = arguments.only or (["expression"] if arguments.quick else PARTS)
    warnings.simplefilter("ignore", AdaptWarning)
    passed = True
    with tempfile.TemporaryDirectory() as folder:
        if "size" in parts:
            passed &= size.measure(Path(folder))
        if "expression" in parts:
            require_r(parser, *COHORT_PACKAGES)
            passed &= _expression(
                arguments, Sources(arguments.noise, arguments.keep or Path(folder))
            )
    if "scans" in parts:
        passed &= scans.measure()
    if not arguments.quick:
        save_tables()
    return int(not passed)


def _expression(arguments: argparse.Namespace, sources: Sources) -> bool:
    sources.export_from_r()
    at_hand = sources.cohorts()
    at_hand += ["cardiomyocytes"] * (sources.noise.resolve().parent / "related").is_dir()
    designs = [
        (d, n) for d, n in (QUICK_DESIGNS if arguments.quick else DESIGNS) if d.cohort in at_hand
    ]
    jobs = [(sources, design, number) for design, n in designs for number in range(n)]
    with multiprocessing.get_context("spawn").Pool(arguments.jobs) as pool:
        records = pl.concat(pool.starmap(measure, jobs, chunksize=1))
    records.write_parquet(sources.scratch / "related.parquet")
    if is_whole := designs == DESIGNS:
        summarise(records).write_csv(FIGURES / "related-by-cohort.csv", float_precision=4)
    return judge(records, is_whole, arguments.quick)


if __name__ == "__main__":
    sys.exit(main())
