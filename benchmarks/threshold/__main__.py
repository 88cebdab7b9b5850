"""The FDR and the true discoveries under --null interval. Fails if a bound is missed."""

import argparse
import multiprocessing
import os
import sys
import tempfile
from itertools import product
from pathlib import Path

import polars as pl

from ..expression.cohorts import COHORT_PACKAGES, CONTRASTS, Sources
from ..expression.designs import COUNT_COHORTS
from ..markdown import save_tables
from ..r_packages import require_r
from .judging import judge
from .measuring import measure

SIZES = (4, 10)  # samples a group
STUDIES = {"treat": 12, "lfcThreshold": 8}  # of each contrast and size
QUICK_STUDIES = {"treat": 2}
QUICK_CONTRASTS = ("lineage", "tumour")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--noise", type=Path, default=Path("../shared/noise"), help="the cohorts")
    parser.add_argument("--quick", action="store_true", help="two contrasts, with fewer studies")
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    parser.add_argument("--keep", type=Path, help="a folder for R's tables and each study's result")
    arguments = parser.parse_args()
    is_quick = arguments.quick
    require_r(parser, *COHORT_PACKAGES, "limma", *(() if is_quick else ("DESeq2",)))

    with tempfile.TemporaryDirectory() as folder:
        sources = Sources(arguments.noise, arguments.keep or Path(folder))
        sources.export_from_r()
        at_hand = [name for name, (cohort, *_) in CONTRASTS.items() if cohort in sources.cohorts()]
        contrasts = QUICK_CONTRASTS if is_quick else at_hand
        jobs = [
            (sources, program, name, size, n_studies)
            for program, n_studies in (QUICK_STUDIES if is_quick else STUDIES).items()
            for name, size in product(contrasts, SIZES)
            if program == "treat" or CONTRASTS[name][0] in COUNT_COHORTS
        ]
        with multiprocessing.get_context("spawn").Pool(arguments.jobs) as pool:
            records = pl.concat(pool.starmap(measure, jobs, chunksize=1))
        records.write_parquet(sources.scratch / "threshold.parquet")
    passed = judge(records, whole=len(contrasts) == len(CONTRASTS))
    save_tables()
    return int(not passed)


if __name__ == "__main__":
    sys.exit(main())
