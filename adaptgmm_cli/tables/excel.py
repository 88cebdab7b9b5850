"""Excel workbooks, in and out."""

import math
import shlex
from contextlib import suppress
from datetime import datetime
from itertools import chain, islice
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO, TYPE_CHECKING, Any

import polars as pl

from ..engine.wording import listed, quoted
from ..errors import DataError, UsageError, reason
from .delimited import SAMPLE_ROWS, copy_records
from .formats import Source
from .layout import Record, checked, find_layout
from .table import Table

if TYPE_CHECKING:
    from python_calamine import CalamineWorkbook

MAX_ROWS = 1_048_575  # below the header
MAX_COLUMNS = 16_384
MAX_CELL_LENGTH = 32_767
WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_BATCH_CELLS = 100_000


class _Exact(float):
    """XlsxWriter formats a number with 16 digits, and a float can need 17."""

    def __format__(self, spec: str) -> str:
        return repr(float(self))


def read_workbook(path: Path, name: str, copy: Path, source: Source) -> Table:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        with path.open("rb") as file:
            book = CalamineWorkbook.from_filelike(file)
    except CalamineError as error:
        raise DataError(
            f"{name} cannot be read as a workbook ({reason(error)}). "
            "Unpack it if it is a zip archive, or save it again as xlsx or CSV."
        ) from None
    if (sheet := source.sheet) is None:
        sheet = _only_table(book, name, source.is_second)
    elif sheet not in book.sheet_names:
        raise UsageError(
            f"--sheet: {name} has no sheet {quoted(sheet)}, only {listed(book.sheet_names)}."
        )
    try:
        cells = book.get_sheet_by_name(sheet, load_merged_cells=False)
    except CalamineError as error:
        raise DataError(
            f"The sheet {quoted(sheet)} of {name} cannot be read ({reason(error)}). Delete any "
            "stray cell far outside its table, or save the table as CSV."
        ) from None
    first_line = (cells.start or (0, 0))[0] + 1
    rows = enumerate(cells.to_python(), first_line)
    records = (Record(line, list(map(_text, row))) for line, row in rows)
    sample = list(islice(records, SAMPLE_ROWS))
    layout = checked(find_layout(sample), name, is_empty=not sample)
    return copy_records(chain(sample, records), layout, name, copy)


def sheet_names(path: Path) -> list[str]:
    """None, unless the file is a workbook."""
    from python_calamine import CalamineError, CalamineWorkbook

    if path.is_file():
        with suppress(CalamineError, OSError), path.open("rb") as file:
            if file.read(4) in WORKBOOK_MARKS:
                file.seek(0)
                return CalamineWorkbook.from_filelike(file).sheet_names
    return []


def write_workbook(frame: pl.LazyFrame, file: IO[bytes]) -> None:
    """Row by row, through temporary files: a whole sheet in memory takes 300 bytes a cell."""
    import xlsxwriter

    names = frame.collect_schema().names()
    batches = frame.collect_batches(chunk_size=1 + _BATCH_CELLS // len(names))
    rows = chain([names], (row for batch in batches for row in batch.iter_rows()))
    with TemporaryDirectory(prefix="adaptgmm-") as scratch:
        options = {"constant_memory": True, "tmpdir": scratch, "use_zip64": True}
        book = xlsxwriter.Workbook(file, options)
        book.set_properties({"created": datetime(2000, 1, 1)})  # for stable bytes
        sheet = book.add_worksheet("results")
        sheet.freeze_panes(1, 0)
        try:
            for row, values in enumerate(rows):
                check_size(row, len(values))
                for column, value in enumerate(values):
                    _write_cell(sheet, row, column, value)
            book.close()
        except xlsxwriter.exceptions.FileCreateError as error:
            raise error.args[0] from None  # the OSError
        finally:
            sheet.row_data_fh.close()


def check_size(n_rows: int, n_columns: int) -> None:
    if n_rows > MAX_ROWS or n_columns > MAX_COLUMNS:
        raise UsageError(
            f"The results are too large for an Excel sheet, which holds {MAX_ROWS:,} rows and "
            f"{MAX_COLUMNS:,} columns. Write .csv or .parquet."
        )


def _only_table(book: "CalamineWorkbook", name: str, is_second: bool) -> str:
    """The sheet that holds a table, where the others are empty or hold a column of notes."""
    from python_calamine import CalamineError

    def shape(title: str) -> tuple[int, int]:
        try:
            cells = book.get_sheet_by_name(title, load_merged_cells=False)
        except CalamineError:  # it may hold a table too
            return MAX_ROWS, MAX_COLUMNS
        return cells.height, cells.width

    shapes = {title: shape(title) for title in book.sheet_names}
    filled = [title for title, (height, _) in shapes.items() if height > 1]
    filled = [title for title in filled if shapes[title][1] > 1] or filled
    if len(filled) > 1:
        how = f"as in {shlex.quote(f'{name}:{filled[-1]}')}" if is_second else "with --sheet"
        raise UsageError(f"{name} has the sheets {listed(filled)}. Choose one {how}.")
    return (filled or list(shapes) or [""])[0]


def _write_cell(sheet: Any, row: int, column: int, value: Any) -> None:
    if isinstance(value, bool):
        sheet.write_boolean(row, column, value)
    elif _fits_number_cell(value):
        sheet.write_number(row, column, _Exact(value) if isinstance(value, float) else value)
    elif len(str(value)) > MAX_CELL_LENGTH:
        raise DataError(f"{quoted(value)} is too long for an Excel cell. Write a .csv.")
    elif value is not None:
        sheet.write_string(row, column, str(value))  # never a formula, link or date


def _text(value: Any) -> str:
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return str(int(value))
    return str(value).upper() if isinstance(value, bool) else str(value)


def _fits_number_cell(value: Any) -> bool:
    if isinstance(value, int):
        return abs(value) < 10**15
    return isinstance(value, float) and math.isfinite(value)
