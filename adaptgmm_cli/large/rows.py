"""Fetches some of the table's rows whole: a random sample, or those with given numbers."""

import io
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import polars as pl

from ..engine.arrays import Ints
from ..engine.arrays.draws import draw_at
from ..tables.table import Table
from ..tables.windows import Window, Windows
from .work import Work

SAMPLE_ROWS, SAMPLE_CELLS = 100_000, 1_000_000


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
