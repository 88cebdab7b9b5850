"""Text files to tables.

polars pads a short row in silence, so it only scans files in which every line was checked.
A regular file is checked with one pattern and scanned where it lies. Any other file is copied
record by record into a regular one, and its first bad line is named.
"""

import codecs
import csv
from array import array
from bisect import bisect_right
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path
from typing import IO, Any

import charset_normalizer
import polars as pl

from ..engine.notices import Notice
from ..engine.wording import counted, listed
from ..errors import DataError
from .cells import decimal_pattern
from .formats import Source
from .layout import (
    MAX_LINE_LENGTH,
    SPACES,
    Layout,
    MalformedError,
    Quoting,
    Record,
    find_separator,
    has_padded_quotes,
    read_lines,
    split_lines,
)
from .table import Dialect, Part, Table

SAMPLE_ROWS = 300
_SAMPLE_CHARACTERS = 4_000_000  # in those rows
_MAX_PATTERN_WIDTH = 300  # A wider table would make too slow a regular expression.

UTF8 = "utf-8-sig"  # with or without a byte-order mark
CODE_PAGES = ["cp1252", "latin_1"]
ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", *CODE_PAGES]
_BLOCK_BYTES = 4_000_000


def read_text(path: Path, name: str, copy: Path, source: Source) -> Table:
    remedy = "save it as UTF-8" + ", or give --encoding" * (not source.is_second)
    encoding = codecs.lookup(source.encoding).name if source.encoding else _encoding_of(path)
    try:
        table = _read_decoded(
            path, name, copy, UTF8 if encoding in ("utf-8", "utf_8") else encoding
        )
    except UnicodeError:
        raise DataError(f"{name} is not valid {encoding}; {remedy}.") from None
    if source.encoding or encoding not in CODE_PAGES:
        return table
    message = (
        f"{name} is not UTF-8 and was read as {encoding}. Numbers are not affected; if names look "
        f"wrong in the results, {remedy}."
    )
    return table.warning_of(Notice("encoding_guessed", message))


def _encoding_of(path: Path) -> str:
    """Judged on the first block that is not plain ASCII, less any character that its end cuts."""
    with path.open("rb") as file:
        first = file.read(_BLOCK_BYTES)
        blocks = chain([first], iter(lambda: file.read(_BLOCK_BYTES), b""))
        block = next((one for one in blocks if not one.isascii()), first)
    block = block.rstrip(bytes(range(128, 256))) if len(block) == _BLOCK_BYTES else block
    # The library rejects text that does not look like prose, unless the threshold is high.
    found = charset_normalizer.from_bytes(
        block, cp_isolation=ENCODINGS, threshold=10, preemptive_behaviour=False
    )
    names = [match.encoding for match in found]
    return "utf_8" if "utf_8" in names and b"\0" not in block else names[0]


def copy_records(records: Iterable[Record], layout: Layout, name: str, copy: Path) -> Table:
    """The table of the records below the header, kept in the file `copy`."""
    lines = Lines()
    with copy.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(range(layout.width))
        for line, cells in _rows(records, layout, name):
            lines.append(line)
            writer.writerow(cells if any(cells) else [""] * layout.width)
    frame = _scan(copy, ",", layout.width, skip=1)
    return _named(frame, layout, name, lines)


def _read_decoded(path: Path, name: str, copy: Path, encoding: str) -> Table:
    with path.open(encoding=encoding, newline="") as file:
        sample = _sample_lines(file, name)
        separator, layout = find_separator(sample, name)
        table = None
        if encoding == UTF8 and not any(line.endswith("\r") for line in sample):
            table = _scan_in_place(path, separator, layout, name)
            if table is None and separator == SPACES and _squeeze_spaces(path, copy):
                table = _scan_in_place(copy, separator, layout, name)
        if table is None:
            padded = has_padded_quotes(sample, separator)
            table = _copy_lines(file, separator, padded, layout, name, copy)
    return replace(table, dialect=replace(table.dialect, separator=separator))


def _sample_lines(file: IO[str], name: str) -> list[str]:
    sample: list[str] = []
    rows = characters = 0
    for line in read_lines(file, name):
        sample.append(line)
        if line.strip() and not line.startswith("##"):
            rows += 1
            characters += len(line)
        if rows == SAMPLE_ROWS or (rows > 2 and characters > _SAMPLE_CHARACTERS):
            break
    return sample


def _scan_in_place(path: Path, separator: str, layout: Layout, name: str) -> Table | None:
    """None unless each line below the header is one whole row, up to blank lines at the end."""
    skip = layout.header.line
    if not 1 < layout.width <= _MAX_PATTERN_WIDTH or "\n" in "".join(layout.header.cells):
        return None
    line = pl.first()
    is_row = line.str.contains(_row_pattern(separator, layout))
    is_row &= line.str.contains(rf'[^\s"\x{ord(separator):02x}]')
    is_row &= line.str.len_bytes() < MAX_LINE_LENGTH
    is_row &= ~line.str.contains(r'^"?#!\{')  # see Record.is_annotation
    try:
        n_rows, n_filled, end = (
            pl.scan_lines(path, glob=False)
            .slice(skip)
            .select(is_row=is_row, is_filled=line != "")
            .with_row_index(offset=1)
            .select(pl.sum("is_row", "is_filled"), (pl.col("index") * pl.col("is_row")).max())
            .collect(engine="streaming")
            .row(0)
        )
    except (pl.exceptions.ComputeError, OSError):  # not UTF-8 further down
        return None
    if not 0 < n_rows == n_filled == end:
        return None
    frame = _scan(path, separator, layout.width, skip).head(n_rows)
    return _named(frame, layout, name, range(skip + 1, skip + 1 + n_rows))


def _squeeze_spaces(path: Path, copy: Path) -> bool:
    """Copies aligned columns, such as PLINK 1.9's, with one space between cells."""
    line = pl.first()
    squeezed = line.str.strip_chars(" \t").str.replace_all(r"[ \t]+", " ")
    lines = pl.scan_lines(path, glob=False)
    lines = lines.select(pl.when(line.str.contains('"')).then(line).otherwise(squeezed))
    try:
        lines.sink_csv(copy, include_header=False, quote_style="never")
    except (pl.exceptions.ComputeError, OSError):
        return False
    return True


def _row_pattern(separator: str, layout: Layout) -> str:
    mark = rf"\x{ord(separator):02x}"
    bare = rf'[^"\r\x00\t{mark}]+' if separator == SPACES else rf'[^"\r\x00{mark}]*'
    cell = rf'(?:{bare}|"(?:[^"\x00]|"")*")'
    most = layout.width - 1
    least = most - (layout.header.ends_in_remarks and len(layout.header.cells) == layout.width)
    return rf"^{cell}(?:{mark}{cell}){{{least},{most}}}$"


def _copy_lines(
    file: IO[str], separator: str, padded: bool, layout: Layout, name: str, copy: Path
) -> Table:
    """Tries doubled quotes, then R's backslashes, then the bare quotes of a tab-separated file."""
    quotings: list[Quoting] = ["standard", "backslash"]
    if separator == "\t":
        quotings.append("none")
    errors: list[MalformedError] = []
    for quoting in quotings:
        file.seek(0)
        if errors and not any('"' in text for text in iter(lambda: file.read(1 << 20), "")):
            break
        file.seek(0)
        lines = read_lines(file, name)
        above = ["\n" for _ in islice(lines, max(layout.header.line - 1, 0))]
        records = split_lines(chain(above, lines), separator, quoting, name, padded)
        try:
            return copy_records(records, layout, name, copy)
        except MalformedError as error:
            errors.append(error)
    raise errors[0]


def _rows(records: Iterable[Record], layout: Layout, name: str) -> Iterator[Record]:
    """Whole rows only. Empty rows go, unless only position tells the table's rows apart."""
    empty: list[Record] = []
    for record in records:
        if record.line <= layout.header.line or record.is_annotation:
            continue
        is_whole = len(record.cells) == layout.width
        if record.is_empty:
            if not layout.has_labels and (is_whole or layout.width == 1):
                empty.append(record)
        elif is_whole:
            if empty:
                yield from empty
                empty.clear()
            yield record
        elif not record.is_comment:
            raise MalformedError(
                f"{name}, line {record.line} has {counted(len(record.cells), 'field')} where the "
                f"table has {layout.width}. Correct or remove the line; if it is the last, the "
                "file may be cut off."
            )


def _scan(path: Path, separator: str, width: int, skip: int) -> pl.LazyFrame:
    schema = {str(i): pl.String for i in range(width)}
    return pl.scan_csv(
        path,
        has_header=False,
        separator=separator,
        skip_lines=skip,
        schema=schema,
        missing_columns="insert",
        glob=False,
    )


def _named(frame: pl.LazyFrame, layout: Layout, name: str, lines: Sequence[int]) -> Table:
    if not lines:
        raise DataError(f"{name} has a header but no rows. Check the step that wrote it.")
    names = [cell.strip() for cell in layout.header.cells[: layout.width]]
    if len(names) < layout.width - 1:
        if not all(_is_blank(frame, index) for index in range(len(names), layout.width)):
            raise DataError(
                f"{name} has {len(names)} names in its header but {layout.width} fields in its "
                "rows. Add the missing names."
            )
        names += [""] * (layout.width - len(names))
    if len(names) < layout.width:
        names = [*names, ""] if _is_blank(frame, -1) else _with_row_names(frame, names, name)
    while len(names) > 1 and not names[-1] and _is_blank(frame, -1):  # a separator ends each line
        names.pop()
        frame = frame.select(pl.nth(range(len(names))))
    repeated = [text for text, count in Counter(names).items() if text and count > 1]
    message = f"{name} repeats the column name {listed(repeated)}; the results number the repeats."
    return Table(
        frame.rename(dict(zip(frame.collect_schema(), _distinct(names), strict=True))),
        (Part(name, len(lines), lines),),
        from_text=True,
        has_header=layout.has_header,
        dialect=Dialect(decimal_comma=layout.decimal_comma),
        repeated_names=frozenset(repeated),
        warnings=(Notice("repeated_column", message),) if repeated else (),
    )


def _is_blank(frame: pl.LazyFrame, index: int) -> bool:
    blank = (pl.nth(index).str.strip_chars().fill_null("") == "").all()
    return all(rows.select(blank).collect().item() for rows in (frame.head(100), frame))


def _with_row_names(frame: pl.LazyFrame, names: list[str], name: str) -> list[str]:
    """R's `write.table` leaves its row names out of the header. They are distinct labels."""
    first = frame.select(pl.first()).head(10_000).collect().to_series()
    if first.is_duplicated().any() or first.str.contains(decimal_pattern(".")).all():
        raise DataError(
            f"{name} has {len(names)} names in its header but {len(names) + 1} fields in its "
            "rows, and the first field does not look like R's row names. Add the missing name."
        )
    return ["", *names]


def _distinct(names: list[str]) -> list[str]:
    """Numbers repeated names as R and pandas do: `a`, `a.1`."""
    taken = set(names)
    repeats: Counter[str] = Counter()
    distinct = []
    for name in names:
        new = name
        while name in repeats and new in taken:
            repeats[name] += 1
            new = f"{name}.{repeats[name]}"
        repeats.setdefault(name, 0)
        taken.add(new)
        distinct.append(new)
    return distinct


class Lines(Sequence[int]):
    def __init__(self) -> None:
        self._rows, self._lines = array("q"), array("q")  # where each unbroken run starts
        self._n, self._next = 0, -1

    def append(self, line: int) -> None:
        if line != self._next:
            self._rows.append(self._n)
            self._lines.append(line)
        self._n, self._next = self._n + 1, line + 1

    def __len__(self) -> int:
        return self._n

    def __getitem__(self, row: Any) -> Any:
        """A slice takes every row between its ends."""
        if isinstance(row, slice):
            return self._between(*row.indices(self._n)[:2])
        row = range(self._n)[row]
        run = bisect_right(self._rows, row) - 1
        return self._lines[run] + row - self._rows[run]

    def _between(self, start: int, stop: int) -> "Lines":
        some = Lines()
        if start < stop:
            some.append(self[start])
            for run in range(bisect_right(self._rows, start), bisect_right(self._rows, stop - 1)):
                some._rows.append(self._rows[run] - start)
                some._lines.append(self._lines[run])
            some._n = stop - start
        return some
