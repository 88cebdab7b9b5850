"""The FDR and the true discoveries on real expression noise. Fails if a bound is missed."""

import argparse
import multiprocessing
import os
import shutil
import sys
from pathlib import Path

import polars as pl

from .judging import judge, summarise
from .measuring import measure
from .splits import FILES, SHARES, Cell

FIGURES = Path(__file__).parents[2] / "docs" / "expression.csv"
STUDIES, QUICK_STUDIES, STUDIES_PER_JOB = 50, 10, 10

CELLS = [
    *(Cell(matrix, size, effects) for matrix in FILES for size in (3, 5, 10) for effects in SHARES),
    Cell("yeast", 5, "10%", paired=True),
    Cell("yeast", 5, "10%", "voom"),
    Cell("yeast", 5, "10%", "DESeq2"),
    *(Cell("yeast", size, "mutant") for size in (5, 10)),
]
QUICK_CELLS = [
    Cell("yeast", 3, "10%"),
    Cell("yeast", 5, "10%"),
    Cell("leukaemia", 5, "factor"),
    Cell("yeast", 5, "mutant"),
]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="only the cells whose name holds one of these")
    parser.add_argument("--noise", type=Path, default=Path("../shared/noise"), help="the matrices")
    parser.add_argument("--quick", action="store_true", help="a few cells, with fewer studies")
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    parser.add_argument("--keep", type=Path, help="a folder for R's tables and each study's result")
    arguments = parser.parse_args()
    if not (arguments.noise / FILES["yeast"]).is_file():
        print(f"Skipping: no matrices in {arguments.noise}. Give their folder as NOISE=...")
        return 0
    cells = QUICK_CELLS if arguments.quick else CELLS
    cells = [cell for cell in cells if any(name in cell.name for name in arguments.names or [""])]
    if not cells:
        parser.error("no cell has such a name")
    if any(cell.program != "moderated t" for cell in cells) and not shutil.which("Rscript"):
        parser.error("the cells of DESeq2 and voom need R, with DESeq2, edgeR and IHW")
    if arguments.keep:
        arguments.keep.mkdir(parents=True, exist_ok=True)

    starts = range(0, QUICK_STUDIES if arguments.quick else STUDIES, STUDIES_PER_JOB)
    jobs = [
        (arguments.noise, cell, range(start, start + STUDIES_PER_JOB), arguments.keep)
        for cell in cells
        for start in starts
    ]
    with multiprocessing.get_context("spawn").Pool(arguments.jobs) as pool:
        records = pl.concat(pool.starmap(measure, jobs, chunksize=1))
    if arguments.keep:
        records.write_parquet(arguments.keep / "studies.parquet")
    if cells == CELLS:
        summarise(records).write_csv(FIGURES, float_precision=4)
    return int(not judge(records, whole=cells == CELLS))


if __name__ == "__main__":
    sys.exit(main())
