"""Tables that do not fit in memory: `python -m benchmarks.speed --huge`."""

import shutil
import sys
from pathlib import Path

import polars as pl

from .cluster import local_cluster, loopback_bytes
from .markdown import print_header, print_row
from .timing import Timed, timed, timed_test

PARTS = ("memory", "billion", "cluster")
WIDE = ["--p", "p", "--covariates", "x1,x2,x3,x4"]
NARROW = ["--p", "p", "--covariates", "x1,x2", "--memory", "4GB", "--only-discoveries"]
PROJECTED_ROWS, PROJECTED_WORKERS = 10**11, 100


def run_huge(folder: Path, parts: list[str], rows: int) -> None:
    """`rows` stands for the 100 million."""
    print_header("work", "seconds", "CPU seconds", "peak GB", "discoveries", "FDP", "ratio")
    if "memory" in parts:
        for share in (0.01, 0.1):
            against_memory(folder, rows, share)
    if "billion" in parts:
        ten_times_more(folder, rows)
    if "cluster" in parts:
        two_workers(folder, rows)


def against_memory(folder: Path, rows: int, share: float) -> None:
    table, out = _write(folder / "scan.parquet", rows, share, "p"), folder / "out.parquet"
    whole = timed_test(table, WIDE, out)
    _report(f"{rows:,} rows, {share:.0%} signals, in memory", whole, out)
    for flags in (["--memory", "2GB"], ["--memory", "2GB", "--only-discoveries"]):
        run = timed_test(table, [*WIDE, *flags], out)
        found = run.summary["n_rejected"] / whole.summary["n_rejected"]
        ratio = f"{_times(run, whole)}; {found:.4f} of the discoveries"
        _report(f"the same, `{' '.join(flags)}`", run, out, ratio)
    table.unlink()


def ten_times_more(folder: Path, rows: int) -> None:
    runs, out = [], folder / "out.parquet"
    for n in (rows, 10 * rows):
        table = _write(folder / "scan", n, 0.01, "narrow")
        runs.append(timed_test(table, NARROW, out))
        work = f"{n:,} rows, two 32-bit covariates, `{' '.join(NARROW[4:])}`"
        _report(work, runs[-1], out, _times(runs[-1], runs[0]) if n > rows else "")
        shutil.rmtree(table)


def two_workers(folder: Path, rows: int) -> None:
    table, out = _write(folder / "scan", rows, 0.01, "narrow"), folder / "out.parquet"
    runs = []
    for n_workers in (1, 2):
        with local_cluster(n_workers, folder / f"cluster-{n_workers}") as cluster:
            sent, busy = loopback_bytes(), cluster.cpu_seconds()
            run = timed_test(table, [*NARROW, "--scheduler", cluster.address], out)
            sent = loopback_bytes() - sent
            scheduler, *workers = (b - a for a, b in zip(busy, cluster.cpu_seconds(), strict=True))
        runs.append(run)
        ratio = f"{runs[0].seconds / run.seconds:.2f} times faster" if n_workers > 1 else ""
        _report(f"{rows:,} rows of those, Dask workers: {n_workers}", run, out, ratio)
    print(
        f"\nWith two workers: {sent / 1e6:,.0f} MB of traffic; CPU seconds of the workers "
        f"{sum(workers):.1f}, of the command {run.cpu_seconds:.1f}, "
        f"of the scheduler {scheduler:.1f}."
    )
    scale = PROJECTED_ROWS / rows
    parallel, serial = scale * sum(workers) / PROJECTED_WORKERS, scale * run.cpu_seconds
    print(
        f"Projected to {PROJECTED_ROWS:,} rows on {PROJECTED_WORKERS} workers: each worker "
        f"{parallel / 60:.0f} min, the command at most {serial / 60:.0f} min, the scheduler "
        f"{scale * scheduler / 60:.0f} min, and {scale * sent / 1e9:,.0f} GB of traffic at most."
    )
    shutil.rmtree(table)


def _write(path: Path, rows: int, share: float, kind: str) -> Path:
    timed([sys.executable, "-m", "benchmarks.scan", path, rows, share, kind])
    return path


def _times(run: Timed, other: Timed) -> str:
    cpu = run.cpu_seconds / other.cpu_seconds
    return f"{run.seconds / other.seconds:.2f} times the time ({cpu:.2f} in CPU)"


def _report(work: str, run: Timed, results: Path, ratio: str = "") -> None:
    found = pl.scan_parquet(results).filter("adaptgmm_rejected")
    fdp = 1 - found.select(pl.mean("truth")).collect(engine="streaming").item()
    figures = f"{run.seconds:.0f}", f"{run.cpu_seconds:.0f}", f"{run.peak_gb:.2f}"
    print_row([work, *figures, f"{run.summary['n_rejected']:,}", f"{fdp:.4f}", ratio])
    results.unlink()
