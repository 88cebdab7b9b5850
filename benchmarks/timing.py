"""Runs whole commands, and measures their time and memory."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class Timed:
    seconds: float
    cpu_seconds: float
    peak_gb: float
    output: str
    summary: dict[str, Any] = field(default_factory=dict)


def timed(command: list[Any], threads: int = 1) -> Timed:
    start = time.perf_counter()
    child = subprocess.Popen(
        list(map(str, command)),
        env=os.environ | {"POLARS_MAX_THREADS": str(threads)},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )
    assert child.stdout
    output = child.stdout.read()
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        sys.exit(f"{command[0]} failed:\n{output}")
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return Timed(time.perf_counter() - start, usage.ru_utime + usage.ru_stime, peak / 1e9, output)


def timed_test(table: Path, flags: list[str], results: Path) -> Timed:
    """`adaptgmm test`, with its summary."""
    summary = results.with_name("summary.json")
    command = [sys.executable, "-m", "adaptgmm_cli", "test", table, *flags, "-o", results]
    run = timed([*command, "--summary", summary])
    return replace(run, summary=json.loads(summary.read_text()))


def in_turns(*jobs: Callable[[], Timed], rounds: int = 3) -> list[Timed]:
    """Each job's median run. Taking turns keeps a machine's drifting speed out of their ratios."""
    runs = [[job() for job in jobs] for _ in range(rounds)]
    return [
        sorted(own, key=lambda run: run.seconds)[rounds // 2] for own in zip(*runs, strict=True)
    ]
