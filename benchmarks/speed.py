"""Time and memory of whole commands, as ratios within this run."""

import argparse
import shutil
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import polars as pl

from .bounds import Bound, print_bounds
from .markdown import print_header, print_row, save_tables
from .studies import add_data_flag
from .timing import Timed, in_turns, timed, timed_test

HERE = Path(__file__).parent
COVARIATES = ["--covariates", "x1,x2,x3,x4"]
P_VALUES = ["--p", "p", *COVARIATES]
INTERVAL = ["--z", "z", "--se", "se", "--null", "interval", "--delta", "1", *COVARIATES]
MILLION = 1_000_000


def write_scan(path: Path, rows: int, share: float = 0.01, kind: str = "p") -> Path:
    timed([sys.executable, "-m", "benchmarks.scan", path, rows, share, kind], threads=2)
    return path


def report(work: str, run: Timed, against: str = "") -> None:
    counts = (f"{run.summary[key]:,}" for key in ("n_rejected", "n_rejected_bh"))
    print_row([work, f"{run.seconds:.1f}", f"{run.peak_gb:.2f}", *counts, against])


def against_ihw(work: str, table: Path, covariate: str, folder: Path) -> Iterator[Bound]:
    flags = ["--p", "p", "--covariates", covariate, "--alpha", "0.1"]
    test = partial(timed_test, table, flags, folder / "out.csv")
    if not shutil.which("Rscript"):
        report(work, test(), "IHW is not installed")
        return
    script = ["Rscript", HERE / "ihw.R", table, covariate, 0.1, folder / "ihw.csv"]
    run, ihw = in_turns(test, partial(timed, script))
    ratio, found = ihw.seconds / run.seconds, int(ihw.output.split()[-1])
    against = f"{ratio:.1f} times faster than IHW ({ihw.seconds:.1f} s, {found:,} discoveries)"
    report(work, run, against)
    yield f"{work}: times faster than IHW", ratio, ">=", 2


def against_floor(folder: Path) -> Iterator[Bound]:
    short = write_scan(folder / "short.parquet", MILLION)
    long = write_scan(folder / "long.parquet", 10 * MILLION)
    effects = write_scan(folder / "effects.parquet", 10 * MILLION, kind="interval")
    out = folder / "out.parquet"
    small, floor, run, two, interval = in_turns(
        partial(timed_test, short, P_VALUES, out),
        partial(timed, [sys.executable, "-m", "benchmarks.floor", long, out]),
        partial(timed_test, long, P_VALUES, out),
        partial(timed_test, long, [*P_VALUES, "--threads", "2"], out),
        partial(timed_test, effects, INTERVAL, out),
    )
    report("1 million rows", small)
    against = f"{run.seconds / floor.seconds:.1f} times the floor ({floor.seconds:.1f} s); "
    against += f"{run.seconds / small.seconds:.1f} times 1 million rows"
    report("10 million rows", run, against)
    report("the same, 2 threads", two, f"{run.seconds / two.seconds:.2f} times faster")
    against = f"{interval.seconds / run.seconds:.1f} times the p-value run"
    report("the same, interval null", interval, against)
    yield "10 million rows: times the floor", run.seconds / floor.seconds, "<=", 3
    yield "10 million rows: times 1 million", run.seconds / small.seconds, "<=", 10
    yield "10 million rows: peak GB", max(run.peak_gb, interval.peak_gb), "<=", 2


def power_by_size(folder: Path) -> Iterator[Bound]:
    """Ten tables of 100,000 rows against one of 10 million."""
    print_header("signals", "rows", "power", "FDP", file="power-by-size")
    table, out = folder / "scan.parquet", folder / "out.parquet"
    rejected, truth = pl.col("adaptgmm_rejected"), pl.col("truth")
    counts = {"hits": (rejected & truth).sum(), "found": rejected.sum(), "signals": truth.sum()}
    for share in (0.01, 0.0001):
        powers = []
        for rows, repeats in ((100_000, 10), (10 * MILLION, 1)):
            runs = []
            for repeat in range(repeats):  # the number of rows seeds the table
                timed_test(write_scan(table, rows + repeat, share), P_VALUES, out)
                runs.append(pl.scan_parquet(out).select(**counts).collect())
            hits, found, signals = pl.concat(runs).to_numpy().T
            fdp = ((found - hits) / found.clip(1)).mean()
            power = hits.sum() / signals.sum()
            print_row([f"1 in {1 / share:,.0f}", f"{rows:,}", f"{power:.3f}", f"{fdp:.3f}"])
            powers.append(power)
        if share == 0.01:  # With rarer signals, the short tables have too few to compare.
            yield "10 million rows: share of the power", powers[1] / powers[0], ">=", 0.95
            yield "10 million rows: FDP", fdp, "<=", 0.055


def run_ordinary(folder: Path, data: Path) -> Iterator[Bound]:
    print_header("work", "seconds", "peak GB", "discoveries", "BH", "ratio", file="time")
    if (airway := data / "airway.csv").is_file():
        yield from against_ihw("airway", airway, "log_count", folder)
    table = write_scan(folder / "scan.csv", MILLION)
    yield from against_ihw("1 million rows, 1 covariate, CSV", table, "x1", folder)
    yield from against_floor(folder)
    yield from power_by_size(folder)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    add_data_flag(parser)
    parser.add_argument(
        "--huge",
        nargs="*",
        choices=("memory", "billion", "cluster"),
        help="only the largest tables, or these parts; needs 20 GB of disk and 16 of memory",
    )
    parser.add_argument("--rows", type=int, default=100 * MILLION, help="with --huge")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if arguments.huge is not None:
            from .huge import PARTS, run_huge  # needs the extra `cluster`

            bounds = list(run_huge(folder, arguments.huge or PARTS, arguments.rows))
        else:
            bounds = list(run_ordinary(folder, arguments.data))
    save_tables()
    return int(not print_bounds(bounds))


if __name__ == "__main__":
    sys.exit(main())
