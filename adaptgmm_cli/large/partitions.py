"""The engine's partitions: windows of the table, or lots of rows that were sorted onto a shelf."""

import io
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, Generic, TypeVar

import numpy as np

from ..engine.partitioned.partitions import Piece, Verdicts
from ..hypotheses.findings import Counted
from ..hypotheses.partitions.reader import Reader, Reading
from ..tables.windows import Window
from .scratch import write_whole
from .verdicts import VerdictStore
from .work import Task, Work

T = TypeVar("T")
K = TypeVar("K", bound=Task)


@dataclass(frozen=True)
class Remarks:
    """What reading one window had to say."""

    start: int
    left_out: dict[str, int]
    counts: list[Counted]

    @classmethod
    def of(cls, window: Window, reading: Reading) -> "Remarks":
        return cls(window.start, reading.status.left_out(), reading.findings.counts)


@dataclass
class Ledger:
    """The remarks of a whole pass, added up."""

    left_out: Counter[str] = field(default_factory=Counter)
    counts: dict[tuple[str, str], Counted] = field(default_factory=dict)
    with_gaps: set[int] = field(default_factory=set)  # the starts of windows with untested rows
    next_start: int = 0

    def add(self, remarks: Remarks) -> None:
        """Later passes say the same again, and are ignored."""
        if remarks.start < self.next_start:
            return
        self.next_start = remarks.start + 1
        self.left_out.update(remarks.left_out)
        if remarks.left_out:
            self.with_gaps.add(remarks.start)
        for found in remarks.counts:
            first = self.counts.get(key := (found.kind, found.code))
            self.counts[key] = replace(first, n=first.n + found.n) if first else found


def load_window(reader: Reader, window: Window, covariates: bool) -> tuple[Piece, Remarks]:
    reading = reader.read(window.table, covariates)
    return tested_piece(window, reading), Remarks.of(window, reading)


def tested_piece(window: Window, reading: Reading) -> Piece:
    piece = Piece(reading.hypotheses, np.arange(window.start, window.start + window.n_rows))
    return piece.take(reading.status.tested) if reading.status.codes.any() else piece


@dataclass(frozen=True)
class Partitioned(Generic[K]):
    """One group's rows."""

    work: Work
    tasks: Sequence[K]
    n_read: int  # rows in all the tasks
    n_rows: int
    load: Callable[[K, bool], tuple[Piece, Remarks | None]]
    ledger: Ledger
    store: VerdictStore
    by_place: Callable[[], Piece | None] = lambda: None
    noted: list[str] = field(default_factory=list)  # the stages that have left notes

    @property
    def keeps_all_rows(self) -> bool:
        return self.store.keeps_all_rows

    def map(self, stage: str, job: Callable[[Piece], T], covariates: bool = True) -> Iterator[T]:
        run = partial(_run, self.load, covariates, job)
        for remarks, results in self.work.run(stage, run, self.tasks, self.n_read):
            if remarks:
                self.ledger.add(remarks)
            yield from results

    def note(self, stage: str, job: Callable[[Piece], tuple[np.ndarray, T]]) -> Iterator[T]:
        self.noted.append(stage)
        placed = replace(self, work=self.store.placed(self.work))
        return placed.map(stage, partial(_noted, self.store.notes, job))

    def record(
        self, stage: str, job: Callable[[Piece], tuple[Verdicts, T]], covariates: bool
    ) -> Iterator[T]:
        notes = self.store.notes if self.noted else None
        judge = partial(_judged, self.load, covariates, notes, job)
        return self.store.fill(self.work, stage, judge, self.tasks, self.n_read)

    def stretches(self) -> Iterator[Piece]:
        middle = self.load(self.tasks[(len(self.tasks) - 1) // 2], False)[0]
        if len(middle):
            yield middle
        if piece := self.by_place():
            yield piece


def _run(
    load: Callable[[K, bool], tuple[Piece, Remarks | None]],
    covariates: bool,
    job: Callable[[Piece], T],
    task: K,
) -> tuple[Remarks | None, list[T]]:
    piece, remarks = load(task, covariates)
    return remarks, [job(piece)] if len(piece) else []


def _noted(folder: Path | None, job: Callable[[Piece], tuple[np.ndarray, T]], piece: Piece) -> T:
    note, result = job(piece)
    if folder:
        np.save(content := io.BytesIO(), note)
        write_whole(_note_of(piece, folder), content.getbuffer())
    return result


def _judged(
    load: Callable[[K, bool], tuple[Piece, Remarks | None]],
    covariates: bool,
    notes: Path | None,
    job: Callable[[Piece], tuple[Verdicts, T]],
    task: K,
) -> tuple[Any, Verdicts, T] | None:
    piece, _ = load(task, covariates)
    if not len(piece):
        return None
    if notes:
        piece = replace(piece, note=np.load(_note_of(piece, notes)))
    return piece.rows, *job(piece)


def _note_of(piece: Piece, folder: Path) -> Path:
    return folder / f"note-{piece.rows[0]}"
