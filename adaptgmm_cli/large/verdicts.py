"""Keeps the verdicts on disk until the results are written."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Generic, TypeVar

import numpy as np

from ..engine.arrays import Ints
from ..engine.partitioned.partitions import Verdicts
from .store import Store, StoreIndex, write_records
from .work import Here, Task, Work

T = TypeVar("T")
K = TypeVar("K", bound=Task)

# `row` is counted from its window's start.
RECORD = np.dtype([("row", "i4"), ("q_blue", "f4"), ("p", "f8"), ("qvalue", "f8")])


@dataclass(frozen=True)
class _Numbered(Generic[K]):
    file: int
    task: K

    @property
    def n_rows(self) -> int:
        return self.task.n_rows


@dataclass(frozen=True)
class _Packer:
    window_rows: int
    largest_q: float
    folder: Path | None  # None: the records go back to the caller

    def __call__(
        self, job: Callable[[K], tuple[Ints, Verdicts, T] | None], numbered: _Numbered[K]
    ) -> tuple[StoreIndex | tuple[int, np.ndarray, Ints], T] | None:
        if (judged := job(numbered.task)) is None:
            return None
        rows, verdicts, rest = judged
        kept = np.flatnonzero(verdicts.qvalue <= self.largest_q)
        records = np.empty(len(kept), RECORD)
        windows, records["row"] = np.divmod(rows[kept], self.window_rows)
        for name, values in vars(verdicts).items():
            records[name] = values[kept]
        packed = numbered.file, records, windows
        return packed if self.folder is None else write_records(self.folder, *packed), rest


class VerdictStore:
    """Discoveries are few enough to travel. All rows' verdicts are written where they are made,
    which must be this machine unless the workers share its scratch folder."""

    def __init__(
        self, scratch: Path, window_rows: int, alpha: float | None, is_shared: bool
    ) -> None:
        """With an `alpha`, only the discoveries are kept."""
        self.store, self.keeps_all_rows = Store(scratch / "verdicts", RECORD), alpha is None
        folder = self.store.folder if alpha is None else None
        self.notes = folder
        self._pack = _Packer(window_rows, np.inf if alpha is None else alpha, folder)
        self._stays_here = self.keeps_all_rows and not is_shared

    def placed(self, work: Work) -> Work:
        """For the passes that write here."""
        return replace(work, runner=Here()) if self._stays_here else work

    def fill(
        self,
        work: Work,
        stage: str,
        job: Callable[[K], tuple[Ints, Verdicts, T] | None],
        tasks: Sequence[K],
        n_rows: int,
    ) -> Iterator[T]:
        numbered = (_Numbered(i, task) for i, task in enumerate(tasks, self.store.n_files))
        for stored, rest in filter(
            None, self.placed(work).run(stage, partial(self._pack, job), numbered, n_rows)
        ):
            self.store.add(
                stored
                if isinstance(stored, StoreIndex)
                else write_records(self.store.folder, *stored)
            )
            yield rest
