"""Tables to files, streamed, with the same bytes on every run."""

import io
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import IO, Any, cast

import polars as pl

from ..engine.wording import quoted
from ..errors import UsageError
from . import excel
from .atomic import check_destinations, is_stream, write_files
from .cells import MISSING_LABELS
from .compression import BlockWriter
from .formats import Format, output_format
from .table import Dialect, Table

_ROW_GROUP_SIZE = 100_000
_MAX_BYTES = 40e6  # of a row group, in memory
_BYTES_PER_NUMBER = 8
_BYTES_PER_TEXT = 32

_BATCH_CELLS = 200_000
_INTEGER = r"^(0|-?[1-9]\d{0,17})$"
_DECIMAL = r"^(-?(0|[1-9]\d{0,14})(\.\d+)?([eE][-+]?\d+)?|-?[iI]nf)$"


def save_frame(frame: pl.DataFrame | pl.LazyFrame, path: Path) -> None:
    """Writes any frame atomically, in the format of the path's extension; `-` gets TSV."""
    format = Format("tsv") if is_stream(path) else output_format(path)
    check_destinations([path])
    write_files({path: lambda file: write_frame(frame, file, format)})


def rows_within(schema: pl.Schema, rows: int) -> int:
    """The number of rows, halved until small enough to hold a few such batches at once."""
    is_number = (dtype.is_numeric() or dtype == pl.Boolean for dtype in schema.dtypes())
    size = sum(_BYTES_PER_NUMBER if found else _BYTES_PER_TEXT for found in is_number)
    while rows * size > _MAX_BYTES and rows > 1000:
        rows //= 2
    return rows


def write_scratch(frame: pl.DataFrame, path: Path) -> Path:
    """Quickly. It is encoded first, so that a full disk raises the system's own error."""
    encoded = io.BytesIO()
    frame.write_parquet(encoded, compression="lz4", statistics=False)
    path.write_bytes(encoded.getbuffer())
    return path


def check_fits(schema: pl.Schema, n_rows: int, format: Format) -> None:
    if format.kind == "xlsx":
        excel.check_size(n_rows, len(schema))
    for name, dtype in schema.items():
        if format.kind != "parquet" and (dtype.is_nested() or dtype in (pl.Binary, pl.Duration)):
            raise UsageError(
                f"The column {quoted(name)} holds {dtype}, which {format.kind} cannot. "
                "Write .parquet."
            )


def write_frame(
    frame: pl.DataFrame | pl.LazyFrame,
    file: IO[bytes],
    format: Format,
    dialect: Dialect | None = None,
) -> None:
    if format.kind == "xlsx":
        workbook = io.BytesIO()
        excel.write_workbook(frame.lazy(), workbook)
        file.write(workbook.getbuffer())
        return
    blocks = BlockWriter(file, format.compression) if format.compression else None
    # Only a main thread that is not inside polars can hear a signal. Closing the sink ends the job.
    with ThreadPoolExecutor(1) as worker, _Sink(blocks or file) as sink:
        job = worker.submit(_stream, frame.lazy(), cast(IO[bytes], sink), format, dialect)
        if error := job.exception():
            raise sink.error or error
    if blocks:
        blocks.finish()


def _stream(frame: pl.LazyFrame, file: IO[bytes], format: Format, dialect: Dialect | None) -> None:
    if format.kind == "parquet":
        rows = rows_within(frame.collect_schema(), _ROW_GROUP_SIZE)
        frame.sink_parquet(file, row_group_size=rows, compression="snappy")
        return
    dialect = dialect or Dialect()
    comma = ";" if dialect.separator == ";" else ","
    separator = "\t" if format.kind == "tsv" else comma
    frame.sink_csv(file, separator=separator, decimal_comma=dialect.decimal_comma)


class _Sink(io.RawIOBase):
    """Keeps a failed write's own error, which polars would turn into a nameless one."""

    def __init__(self, file: IO[bytes] | BlockWriter) -> None:
        self._file = file
        self.error: OSError | None = None

    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        if self.closed:
            raise InterruptedError
        try:
            return self._file.write(data)
        except OSError as error:
            self.error = error
            raise


def with_types(table: Table) -> pl.LazyFrame:
    """A column becomes numbers only if that loses nothing: `007`, `1e5` and `1e-400` stay text."""
    texts = [name for name, dtype in table.schema.items() if dtype == pl.String]
    if not table.from_text or not texts:
        return table.frame
    types = _number_types(table, texts)
    return table.frame.with_columns(
        _with_points(table, table.col(name)).cast(dtype, strict=False)
        for name, dtype in types.items()
    )


def _number_types(table: Table, names: list[str]) -> dict[str, type[pl.DataType]]:
    """Each batch is looked at as one long column, so that a wide table costs no more."""
    query = table.frame.select(table.col(name).alias(str(i)) for i, name in enumerate(names))
    integers, decimals = set(range(len(names))), set(range(len(names)))
    filled: set[int] = set()
    fractions: set[int] = set()
    for batch in query.collect_batches(chunk_size=1 + _BATCH_CELLS // len(names)):
        cells = batch.select(map(str, integers | decimals)).unpivot()
        if cells.is_empty():
            break
        cells = cells.filter(~pl.col("value").is_in(MISSING_LABELS))
        looks = cells.group_by("variable").agg(_looks(_with_points(table, pl.col("value"))))
        for column, is_integer, is_decimal, has_fraction in looks.iter_rows():
            filled.add(index := int(column))
            if not is_integer:
                integers.discard(index)
            if not is_decimal:
                decimals.discard(index)
            if has_fraction:
                fractions.add(index)
    types: dict[str, type[pl.DataType]] = {names[i]: pl.Int64 for i in sorted(integers & filled)}
    return types | {names[i]: pl.Float64 for i in sorted(decimals & fractions)}


def _with_points(table: Table, cells: pl.Expr) -> pl.Expr:
    """Swaps the marks: where a point is no decimal mark, it must not pass for one."""
    return cells.str.replace_many({",": ".", ".": ","}) if table.dialect.decimal_comma else cells


def _looks(cells: pl.Expr) -> list[pl.Expr]:
    numbers = cells.cast(pl.Float64, strict=False)
    is_extreme = (numbers == 0) | numbers.is_infinite()
    out_of_range = is_extreme & cells.str.contains(r"^[^eE]*[1-9]")
    stay_distinct = numbers.n_unique() == cells.n_unique()  # unlike the labels 1.1 and 1.10
    return [
        cells.str.contains(_INTEGER).all().alias("integers"),
        ((cells.str.contains(_DECIMAL) & ~out_of_range).all() & stay_distinct).alias("decimals"),
        cells.str.contains(r"\.|[eE]-").any().alias("fraction"),
    ]
