"""Tables that do not fit in memory: `python -m benchmarks.speed --huge`."""

import shutil
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl

from .bounds import Bound
from .cluster import LocalCluster, local_cluster, loopback_bytes
from .markdown import print_header, print_row
from .timing import Timed, timed, timed_test

PARTS = ("memory", "billion", "cluster")
WIDE = ["--p", "p", "--covariates", "x1,x2,x3,x4"]
NARROW = ["--p", "p", "--covariates", "x1,x2", "--memory", "4GB", "--only-discoveries"]
PROJECTED_ROWS, PROJECTED_WORKERS = 10**11, 100


def run_huge(folder: Path, parts: list[str], rows: int) -> Iterator[Bound]:
    """`rows` stands for the 100 million."""
    print_header(
        "work",
        "seconds",
        "CPU seconds",
        "peak GB",
        "discoveries",
        "FDP",
        "ratio",
        file="time-partitions",
    )
    if "memory" in parts:
        for share in (0.01, 0.1):
            yield from against_memory(folder, rows, share)
    if "billion" in parts:
        yield from ten_times_more(folder, rows)
    if "cluster" in parts:
        yield from two_workers(folder, rows)


def against_memory(folder: Path, rows: int, share: float) -> Iterator[Bound]:
    table, out = _write(folder / "scan.parquet", rows, share, "p"), folder / "out.parquet"
    whole = timed_test(table, WIDE, out)
    _report(f"{rows:,} rows, {share:.0%} signals, in memory", whole, out)
    run = timed_test(table, [*WIDE, "--memory", "2GB"], out)
    found = run.summary["n_rejected"] / whole.summary["n_rejected"]
    ratio = f"{_times(run, whole)}; {found:.4f} of the discoveries"
    _report("the same, `--memory 2GB`", run, out, ratio)
    table.unlink()
    name = f"in partitions, {share:.0%} signals"
    yield f"{name}: times the time in memory", run.seconds / whole.seconds, "<=", 1.5
    yield f"{name}: peak GB", run.peak_gb, "<=", 2
    yield f"{name}: share of the discoveries", found, ">=", 0.98


def ten_times_more(folder: Path, rows: int) -> Iterator[Bound]:
    runs, out = [], folder / "out.parquet"
    for n in (rows, 10 * rows):
        table = _write(folder / "scan", n, 0.01, "narrow")
        runs.append(timed_test(table, NARROW, out))
        work = f"{n:,} rows, two 32-bit covariates, `{' '.join(NARROW[4:])}`"
        _report(work, runs[-1], out, _times(runs[-1], runs[0]) if n > rows else "")
        shutil.rmtree(table)
    yield "ten times the rows: times the time", runs[1].seconds / runs[0].seconds, "<=", 12
    yield "ten times the rows: peak GB", runs[1].peak_gb, "<=", 4


def two_workers(folder: Path, rows: int) -> Iterator[Bound]:
    table, out = _write(folder / "scan", rows, 0.01, "narrow"), folder / "out.parquet"
    half = _write(folder / "half", rows // 2, 0.01, "narrow")
    with local_cluster(1, folder / "cluster") as cluster:
        one, _ = _on_cluster(cluster, table, out)
        _report(f"{rows:,} rows of those, one Dask worker", one, out)
        cluster.add_workers(1)
        two, costs = _on_cluster(cluster, table, out)
        _report("the same, two workers", two, out, f"{one.seconds / two.seconds:.2f} times faster")
        _, half_costs = _on_cluster(cluster, half, out)
    yield "two workers: times faster than one", one.seconds / two.seconds, ">=", 1.4

    # What does not grow with the table, such as fitting the model, is in both and counts once.
    projected = costs + (costs - half_costs) * (PROJECTED_ROWS - rows) / (rows - rows // 2)
    print_header("rows", "traffic, MB", "CPU seconds: command", "scheduler", "all workers")
    for n, figures in ((rows // 2, half_costs), (rows, costs), (PROJECTED_ROWS, projected)):
        label = f"{n:,}{', projected' * (n == PROJECTED_ROWS)}"
        print_row([label, *(f"{figure:,.1f}" for figure in figures)])
    _, command, scheduler, workers = projected / 60
    each = workers / PROJECTED_WORKERS
    print(
        f"\nProjected for {PROJECTED_WORKERS} workers: from {max(command, scheduler, each):.0f} "
        f"minutes, if all work overlaps, to {command + scheduler + each:.0f}, if none does."
    )


def _on_cluster(cluster: LocalCluster, table: Path, out: Path) -> tuple[Timed, np.ndarray]:
    """Also the megabytes sent, and the CPU seconds of the command, scheduler and workers."""
    sent, busy = loopback_bytes(), cluster.cpu_seconds()
    run = timed_test(table, [*NARROW, "--scheduler", cluster.address], out)
    scheduler, *workers = np.subtract(cluster.cpu_seconds(), busy)
    return run, np.array(
        [(loopback_bytes() - sent) / 1e6, run.cpu_seconds, scheduler, sum(workers)]
    )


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
