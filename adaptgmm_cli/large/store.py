"""Records on disk, written by one division of the rows and read back by another."""

from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..engine.arrays import Ints
from .scratch import write_whole

_SEGMENT = np.dtype([("file", np.int32), ("start", np.int32), ("count", np.int32)])


@dataclass(frozen=True)
class StoreIndex:
    """What one file holds: so many records for each of these destinations, in turn."""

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
        """Into runs of about so many records."""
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
