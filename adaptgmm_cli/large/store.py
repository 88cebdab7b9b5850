"""A run's scratch files: records that are written by one division of the rows and read back by
another, the decisions among them."""

import os
import secrets
import shutil
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from tempfile import gettempdir, mkdtemp
from typing import Generic, TypeVar

import numpy as np

from ..engine.arrays import Ints
from ..engine.partitioned.partitions import Decisions
from ..errors import DataError, reason
from .work import Here, Task, Work

_REMOVALS = 5  # attempts to remove the scratch folder

_SEGMENT = np.dtype([("file", np.int32), ("start", np.int32), ("count", np.int32)])

T = TypeVar("T")
K = TypeVar("K", bound=Task)

# `row` is counted from its window's start.
RECORD = np.dtype(
    [("row", "i4"), ("q_blue", "f4"), ("p", "f8"), ("qvalue", "f8"), ("weights", "f8")]
)


@contextmanager
def scratch_folder() -> Iterator[Path]:
    with blaming_scratch():
        folder = Path(mkdtemp(prefix="adaptgmm-")).absolute()
    try:
        yield folder
    finally:
        for _ in range(_REMOVALS):  # a worker may still be adding a file
            shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def blaming_scratch() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise DataError(
            f"Cannot write scratch files in {os.environ.get('TMPDIR') or gettempdir()}: "
            f"{reason(error)}. Make room, or set TMPDIR to a folder on a larger disk."
        ) from None


def write_whole(path: Path, content: bytes | memoryview) -> None:
    """A task that is run twice, or killed, leaves no half of a file under this name."""
    temporary = path.with_suffix(f".{secrets.token_hex(4)}")
    with blaming_scratch():
        temporary.write_bytes(content)
        temporary.replace(path)


@dataclass(frozen=True)
class StoreIndex:
    """What one file holds: a number of records for each of these destinations, in turn."""

    file: int
    destinations: Ints
    counts: Ints


@dataclass(frozen=True)
class Segments:
    folder: Path
    dtype: np.dtype
    segments: np.ndarray

    @property
    def n_rows(self) -> int:
        return int(self.segments["count"].sum())

    def read(self) -> np.ndarray:
        parts, size = [np.empty(0, self.dtype)], self.dtype.itemsize
        for file, start, count in self.segments.tolist():
            parts.append(
                np.fromfile(self.folder / str(file), self.dtype, count, offset=start * size)
            )
            if len(parts[-1]) < count:
                raise OSError(f"the scratch file {self.folder / str(file)} is cut off")
        return np.concatenate(parts)

    def split(self, rows: int) -> list["Segments"]:
        """Into runs of about the given size."""
        runs = (np.cumsum(self.segments["count"], dtype=np.int64) - 1) // rows
        parts = np.split(self.segments, np.flatnonzero(np.diff(runs)) + 1)
        return [Segments(self.folder, self.dtype, part) for part in parts]


def write_records(folder: Path, file: int, records: np.ndarray, destinations: Ints) -> StoreIndex:
    if (np.diff(destinations) < 0).any():
        records = records[np.argsort(destinations, kind="stable")]
    if len(records):
        write_whole(folder / str(file), records.view(np.uint8).data)
    counts = np.bincount(destinations)
    present = np.flatnonzero(counts)
    return StoreIndex(file, present, counts[present])


class Store:
    """Knows from the indexes where each destination's records lie."""

    def __init__(self, folder: Path, dtype: np.dtype) -> None:
        folder.mkdir()
        self.folder, self.dtype, self.n_files = folder, dtype, 0
        self._segments: dict[int, bytearray] = defaultdict(bytearray)

    def add(self, index: StoreIndex) -> None:
        entries = np.empty(len(index.counts), _SEGMENT)
        entries["file"], entries["count"] = index.file, index.counts
        entries["start"] = np.cumsum(index.counts) - index.counts
        for destination, entry in zip(index.destinations.tolist(), entries, strict=True):
            self._segments[destination] += entry.tobytes()
        self.n_files = max(self.n_files, index.file + 1)

    def __getitem__(self, destination: int) -> Segments:
        segments = np.frombuffer(bytes(self._segments.get(destination, b"")), _SEGMENT)
        return Segments(self.folder, self.dtype, segments)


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
        self, job: Callable[[K], tuple[Ints, Decisions, T] | None], numbered: _Numbered[K]
    ) -> tuple[StoreIndex | tuple[int, np.ndarray, Ints], T] | None:
        if (judged := job(numbered.task)) is None:
            return None
        rows, decisions, rest = judged
        kept = np.flatnonzero(decisions.qvalue <= self.largest_q)
        records = np.empty(len(kept), RECORD)
        windows, records["row"] = np.divmod(rows[kept], self.window_rows)
        for name, values in vars(decisions).items():
            records[name] = values[kept]
        packed = numbered.file, records, windows
        return packed if self.folder is None else write_records(self.folder, *packed), rest


class DecisionStore:
    """Discoveries are few enough to travel. All rows' decisions are written where they are made,
    which must be this machine unless the workers share its scratch folder."""

    def __init__(
        self, scratch: Path, window_rows: int, alpha: float | None, is_shared: bool
    ) -> None:
        """With an `alpha`, only the discoveries are kept."""
        self.store, self.keeps_all_rows = Store(scratch / "decisions", RECORD), alpha is None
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
        job: Callable[[K], tuple[Ints, Decisions, T] | None],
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
