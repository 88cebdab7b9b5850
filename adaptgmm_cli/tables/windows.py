"""A long table as runs of rows that can each be read alone, here or in another process."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

import numpy as np
import polars as pl
from polars.io.plugins import register_io_source

from ..engine.arrays import Ints
from .table import Part, Scan, Table
from .write import rows_within, write_scratch

MAX_ROWS = 250_000
_HANDED_ROWS = 12_500  # per batch, since a query buffers a fixed number of batches


@dataclass(frozen=True)
class Window:
    start: int  # its first row in the whole table
    table: Table

    @property
    def n_rows(self) -> int:
        return self.table.n_rows


def window_rows(table: Table) -> int:
    """It rests on the table's width alone: not on its files, nor on the memory at hand."""
    return rows_within(table.schema, MAX_ROWS)


class Windows(Sequence[Window]):
    """Of a table as it was opened, with no column added since."""

    def __init__(self, table: Table) -> None:
        self.table, self.size, self.n_rows = table, window_rows(table), table.n_rows
        self._scans = table.scans or (Scan(table.frame, self.n_rows),)
        self._scan_starts = np.cumsum([0, *(scan.n_rows for scan in self._scans)])
        self._part_starts = np.cumsum([0, *(part.n_rows for part in table.parts)])

    def __len__(self) -> int:
        return -(-self.n_rows // self.size)

    def __getitem__(self, index: int) -> Window:  # type: ignore[override]
        if index >= len(self):
            raise IndexError(index)
        start, stop = index * self.size, min((index + 1) * self.size, self.n_rows)
        frames = [
            self._as_table(self._scans[i].frame.slice(first, last - first))
            for i, first, last in _overlaps(self._scan_starts, start, stop)
        ]
        parts = tuple(
            _some_of(self.table.parts[i], range(first, last))
            for i, first, last in _overlaps(self._part_starts, start, stop)
        )
        return Window(start, replace(self.table, frame=pl.concat(frames), parts=parts, scans=()))

    def excerpt(self, rows: Ints, frame: pl.DataFrame) -> Table:
        """`frame` holds these rows, which rise. Each can still be located in its own file."""
        own = np.split(rows, np.searchsorted(rows, self._part_starts[1:-1]))
        parts = zip(self.table.parts, own, self._part_starts, strict=False)
        some = tuple(_some_of(part, (rows - start).tolist()) for part, rows, start in parts)
        return replace(self.table, frame=frame.lazy(), parts=some, scans=())

    def _as_table(self, frame: pl.LazyFrame) -> pl.LazyFrame:
        """With the table's names and types, which may be wider than one file's."""
        own, schema = frame.collect_schema(), self.table.schema
        if own == schema:
            return frame
        return frame.select(
            pl.nth(i).cast(t).alias(name) for i, (name, t) in enumerate(schema.items())
        )


def with_text_copied(table: Table, folder: Path, on_rows: Callable[[int], None]) -> Table:
    """Text can only be read from its start, so it is copied to Parquet files, cell for cell."""
    if not table.scans or all(scan.path for scan in table.scans):
        return table
    scans, size, done = list[Scan](), window_rows(table), 0
    for scan in table.scans:
        if scan.path:
            scans.append(scan)
            done += scan.n_rows
            continue
        step = math.gcd(size, _HANDED_ROWS) if size > _HANDED_ROWS else size
        batches = scan.frame.collect_batches(chunk_size=step)
        while some := list(islice(batches, size // step)):
            batch = pl.concat(some)
            path = write_scratch(batch, folder / f"text-{len(scans)}.parquet")
            scans.append(Scan(pl.scan_parquet(path, glob=False), batch.height, path))
            on_rows(done := done + batch.height)
    return replace(table, scans=tuple(scans))


def frame_of(batches: Callable[[], Iterable[pl.LazyFrame]], schema: pl.Schema) -> pl.LazyFrame:
    """One frame, of which a query holds a few batches at a time."""

    def read(
        columns: list[str] | None, predicate: pl.Expr | None, most: int | None, _: int | None
    ) -> Iterator[pl.DataFrame]:
        for batch in batches():
            if most is not None and most <= 0:
                return
            batch = batch if most is None else batch.head(most)
            if predicate is not None:
                batch = batch.filter(predicate)
            if columns is not None:
                batch = batch.select(pl.nth([schema.names().index(name) for name in columns]))
            found = batch.collect()
            yield from found.iter_slices(_HANDED_ROWS)
            most = None if most is None else most - found.height

    return register_io_source(read, schema=schema)


def _overlaps(starts: Ints, start: int, stop: int) -> Iterator[tuple[int, int, int]]:
    """The runs that have rows between the two, and where those lie within each."""
    for i in range(np.searchsorted(starts, start, "right") - 1, np.searchsorted(starts, stop)):
        first, last = max(start, starts[i]), min(stop, starts[i + 1])
        if first < last:
            yield i, int(first - starts[i]), int(last - starts[i])


def _some_of(part: Part, rows: Sequence[int]) -> Part:
    lines = part.lines
    if lines is not None:
        lines = (
            lines[rows.start : rows.stop] if isinstance(rows, range) else [lines[r] for r in rows]
        )
    return Part(part.name, len(rows), lines, rows)
