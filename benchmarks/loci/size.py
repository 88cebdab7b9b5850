"""Time and memory of `--loci` on 10 million variants with two BED files.

As a script it writes the inputs, since a child's peak memory counts its parent's.
"""

import sys
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl

from ..markdown import print_header, print_row
from ..scan import scan
from ..timing import in_turns, timed, timed_test
from .judging import Bounds

VARIANTS, INTERVALS = 10_000_000, 200_000
CHROMOSOMES, LENGTH = 22, 130_000_000
MOST_TIMES_FLOOR, MOST_GB = 3, 2


def write_inputs(folder: Path) -> None:
    """The table of `make bench`, with positions."""
    rng = np.random.default_rng(0)
    chrom, pos = np.divmod(np.sort(rng.integers(0, CHROMOSOMES * LENGTH, VARIANTS)), LENGTH)
    table = scan(VARIANTS, 2e-5, "p", 0).with_columns(chrom=chrom + 1, pos=pos + 1)
    table.write_parquet(folder / "scan.parquet")
    for name in ("a.bed", "b.bed"):
        chrom, start = np.divmod(rng.integers(0, CHROMOSOMES * LENGTH, INTERVALS), LENGTH)
        bed = pl.DataFrame({"chrom": chrom + 1, "start": start, "end": start + 1000})
        bed = bed.with_columns(chrom=pl.format("chr{}", "chrom"))
        bed.write_csv(folder / name, separator="\t", include_header=False)


def measure(folder: Path, bounds: Bounds) -> None:
    timed([sys.executable, "-m", __name__, folder])
    table, out = folder / "scan.parquet", folder / "out.parquet"
    flags = ["--p", "p", "--loci", f"--regions={folder}/a.bed", f"--regions={folder}/b.bed"]
    floor, run = in_turns(
        partial(timed, [sys.executable, "-m", "benchmarks.floor", table, out]),
        partial(timed_test, table, flags, out),
    )
    name = "10 million variants, two BED files"
    ratio = bounds.at_most(name, run.seconds / floor.seconds, MOST_TIMES_FLOOR)
    print_header("work", "seconds", "times the floor", "peak GB", file="time-loci")
    print_row([name, f"{run.seconds:.1f}", ratio, bounds.at_most(name, run.peak_gb, MOST_GB)])


if __name__ == "__main__":
    write_inputs(Path(sys.argv[1]))
