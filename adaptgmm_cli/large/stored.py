"""The rows to write and their verdicts, as frames that are read a window at a time."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl

from ..analysis import Stored
from ..engine.notices import Progress
from ..hypotheses.reading import Reader
from ..tables.table import Part, Table
from ..tables.windows import Windows, frame_of
from ..tables.write import write_scratch
from .partitions import RowCounts
from .rows import Wanted, fetch_each, fetch_rows
from .scratch import blaming_scratch
from .store import Store
from .work import Work

_FIELDS = ("p", "qvalue", "q_blue")
_SCHEMA = pl.Schema(
    {"p": pl.Float64, "qvalue": pl.Float64, "q_blue": pl.Float32, "status": pl.UInt8}
)


def whole_table(work: Work, windows: Windows, reader: Reader, sample: Table) -> Table:
    """With the columns and habits of the `sample`."""

    def batches() -> Iterator[pl.LazyFrame]:
        return (reader.grouping(window.table).frame for window in windows)

    return replace(
        sample,
        frame=frame_of(batches, sample.schema),
        parts=windows.table.parts,
        fetch=partial(fetch_rows, work, windows, reader.grouping),
    )


def all_rows(
    work: Work, windows: Windows, reader: Reader, table: Table, store: Store, counts: RowCounts
) -> Stored:
    def batches() -> Iterator[pl.LazyFrame]:
        for i, window in enumerate(windows):
            work.on_progress(Progress("Writing", rows_done=window.start, n_rows=windows.n_rows))
            records, columns = store[i].read(), {}
            for name in _FIELDS:
                columns[name] = np.full(window.n_rows, np.nan, records.dtype[name])
                columns[name][records["row"]] = records[name]
            status = np.zeros(window.n_rows, np.uint8)
            if window.start in counts.with_gaps:
                status = reader.read_part(window.table, covariates=False).status.codes
            yield pl.LazyFrame(columns | {"status": status})

    return Stored(table, frame_of(batches, _SCHEMA))


def discoveries(
    work: Work, windows: Windows, reader: Reader, table: Table, store: Store, scratch: Path
) -> Stored:
    filled = [i for i in range(len(windows)) if store[i].n_rows]
    n_rows = sum(store[i].n_rows for i in filled)

    def in_order(i: int) -> np.ndarray:
        records = store[i].read()
        return records[np.argsort(records["row"])]

    def verdicts() -> Iterator[pl.LazyFrame]:
        for records in map(in_order, filled):
            columns = {name: records[name].copy() for name in _FIELDS}
            yield pl.LazyFrame(columns | {"status": np.zeros(len(records), np.uint8)})

    paths = []
    wanted = (Wanted(windows[i], in_order(i)["row"].copy()) for i in filled)
    for i, frame in enumerate(fetch_each(work, wanted, reader.grouping, n_rows)):
        with blaming_scratch():
            paths.append(write_scratch(frame, scratch / f"found-{i}.parquet"))
    rows = frame_of(lambda: (pl.scan_parquet(path, glob=False) for path in paths), table.schema)
    found = replace(table, frame=rows, parts=(Part(table.name, n_rows),), fetch=None)
    return Stored(found, frame_of(verdicts, _SCHEMA))
