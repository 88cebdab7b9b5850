"""Runs a job on each part of the table, wherever that happens; and the jobs that fetch rows."""

import io
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Protocol, TypeVar

import numpy as np
import polars as pl

from ..engine.arrays import Ints
from ..engine.arrays.sampling import draw_at
from ..engine.notices import OnProgress, Progress
from ..tables.table import Table
from ..tables.windows import Window, Windows

SAMPLE_ROWS = 100_000
SAMPLE_CELLS = 1_000_000


class Task(Protocol):
    @property
    def n_rows(self) -> int: ...


T = TypeVar("T")
U = TypeVar("U")
K = TypeVar("K", bound=Task)


class Runner(Protocol):
    def map(self, job: Callable[[T], U], tasks: Iterable[T]) -> Iterator[U]:
        """In order."""

    def unseen(self, paths: list[Path]) -> Path | None:
        """One of these files that the jobs could not read, if there is any."""


class Here:
    def map(self, job: Callable[[T], U], tasks: Iterable[T]) -> Iterator[U]:
        return map(job, tasks)

    def unseen(self, paths: list[Path]) -> Path | None:
        return None


@dataclass(frozen=True)
class Work:
    runner: Runner
    on_progress: OnProgress

    def run(
        self, stage: str, job: Callable[[K], U], tasks: Iterable[K], n_rows: int
    ) -> Iterator[U]:
        """`n_rows` is the tasks' total."""
        sizes: list[int] = []

        def measured() -> Iterator[K]:
            for task in tasks:
                sizes.append(task.n_rows)
                yield task

        done = 0
        self.on_progress(Progress(stage, rows_done=0, n_rows=n_rows))
        for i, result in enumerate(self.runner.map(job, measured())):
            done += sizes[i]
            self.on_progress(Progress(stage, rows_done=done, n_rows=n_rows))
            yield result


@dataclass(frozen=True)
class FetchedRows:
    numbers: Ints  # rising
    frame: pl.DataFrame

    @classmethod
    def join(cls, parts: Iterable["FetchedRows"]) -> "FetchedRows":
        numbers, frames = zip(*((part.numbers, part.frame) for part in parts), strict=True)
        return cls(np.concatenate(numbers), pl.concat(frames, rechunk=True))


@dataclass(frozen=True)
class Wanted:
    window: Window
    rows: Ints  # counted from the window's start

    @property
    def n_rows(self) -> int:
        return len(self.rows)


def sample_rows(work: Work, windows: Windows) -> FetchedRows:
    size = min(SAMPLE_ROWS, SAMPLE_CELLS // len(windows.table.columns))
    job = partial(_sample, size / windows.n_rows)
    return FetchedRows.join(work.run("Reading a sample", job, windows, windows.n_rows))


def fetch_rows(
    work: Work, windows: Windows, change: Callable[[Table], Table] | None, numbers: Ints
) -> pl.DataFrame:
    """`numbers` rise."""
    index, first = np.unique(numbers // windows.size, return_index=True)
    own = zip(index.tolist(), np.split(numbers % windows.size, first[1:]), strict=False)
    wanted = [Wanted(windows[i], rows) for i, rows in own] or [Wanted(windows[0], numbers)]
    return pl.concat(fetch_each(work, wanted, change, len(numbers)), rechunk=True)


def fetch_each(
    work: Work, wanted: Iterable[Wanted], change: Callable[[Table], Table] | None, n_rows: int
) -> Iterator[pl.DataFrame]:
    return work.run("Fetching rows", partial(_fetch, change), wanted, n_rows)


def _sample(rate: float, window: Window) -> FetchedRows:
    numbers = window.start + np.arange(window.n_rows)
    is_picked = draw_at(numbers, 0, "table") < rate
    return FetchedRows(numbers[is_picked], take_from(window.table, np.flatnonzero(is_picked)))


def _fetch(change: Callable[[Table], Table] | None, wanted: Wanted) -> pl.DataFrame:
    return take_from(change(wanted.window.table) if change else wanted.window.table, wanted.rows)


def take_from(table: Table, rows: Ints) -> pl.DataFrame:
    """As a copy, since a few strings would otherwise keep all their neighbours in memory."""
    return pl.DataFrame.deserialize(io.BytesIO(table.frame.collect()[rows].serialize()))
