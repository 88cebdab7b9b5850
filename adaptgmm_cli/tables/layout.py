"""Finds the separator and the header from a file's first lines."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import dropwhile, takewhile
from typing import IO, Literal, NamedTuple

from ..engine.wording import counted
from ..errors import DataError
from .cells import MISSING_NUMBERS, has_decimal_commas, looks_like_number

Quoting = Literal["standard", "backslash", "none"]

SPACES = " "  # as a separator: any run of spaces and tabs
MAX_LINE_LENGTH = 4_000_000
MAX_BLANK_LINES = 2_000_000  # more than a spreadsheet has rows
_REMARKS = ("extra", "note", "notes", "comment", "comments")

SEPARATORS = ("\t", ";", ",", "|", SPACES)
MAX_COLUMNS = 20_000
_NAMES_IDENTIFIERS = re.compile(
    r"(gene|probe|feature|protein|sample)?[ ._]?(id|name|symbol)?", re.I
)


class Record(NamedTuple):
    line: int  # where it starts, counted from 1
    cells: list[str]

    @property
    def is_empty(self) -> bool:
        return not any(map(str.strip, self.cells))

    @property
    def ends_in_remarks(self) -> bool:
        """Whether rows may stop one short of this header, as REGENIE's do with no `EXTRA`."""
        return len(self.cells) > 2 and self.cells[-1].strip().casefold() in _REMARKS

    @property
    def is_annotation(self) -> bool:
        """Perseus describes its columns in whole rows below the header, such as `#!{Type}E`."""
        return bool(self.cells) and self.cells[0].startswith("#!{")

    @property
    def is_comment(self) -> bool:
        return self.cells[0].startswith(("##", "# ")) or self.cells[0] == "#"


class MalformedError(DataError):
    """The lines do not make a table under this quoting; under another they might."""


def read_lines(file: IO[str], name: str) -> Iterator[str]:
    n_blank = 0
    for number, line in enumerate(iter(lambda: file.readline(MAX_LINE_LENGTH + 1), ""), 1):
        if len(line) > MAX_LINE_LENGTH:
            raise DataError(
                f"{name}, line {number} is longer than the limit of {MAX_LINE_LENGTH:,} "
                "characters. Give a table with one line for each hypothesis."
            )
        if line.isspace() and (n_blank := n_blank + 1) > MAX_BLANK_LINES:
            raise DataError(
                f"{name} has more than the limit of {MAX_BLANK_LINES:,} blank lines. Remove them."
            )
        if "\0" in line:
            raise DataError(
                f"{name} is damaged or is not a table: line {number} holds zero bytes. Copy it "
                "again, or save it as CSV, TSV, Parquet or xlsx."
            )
        if line != "\x1a":  # DOS ends a file with this
            yield line


def split_lines(
    lines: Iterable[str], separator: str, quoting: Quoting, name: str, padded: bool = False
) -> Iterator[Record]:
    """`padded` says that spaces may stand between a separator and an opening quote."""
    csv.field_size_limit(max(csv.field_size_limit(), MAX_LINE_LENGTH))
    if quoting == "backslash":
        lines = (line.replace('\\"', '""') for line in lines)
    if separator == SPACES:
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    reader = csv.reader(
        lines,
        delimiter=separator,
        quoting=csv.QUOTE_NONE if quoting == "none" else csv.QUOTE_MINIMAL,
        skipinitialspace=padded or separator == SPACES,
        strict=True,
    )
    line = 1
    header: Record | None = None
    try:
        for cells in reader:
            if reader.line_num > line and _swallowed_rows(cells, separator):
                raise csv.Error
            record = Record(line, cells)
            if header is None and not record.is_empty and not record.is_comment:
                header = record
            elif header and len(cells) == len(header.cells) - 1 and header.ends_in_remarks:
                cells.append("")
            yield record
            line = reader.line_num + 1
    except csv.Error:
        raise MalformedError(
            f"{name}, line {line} has a quotation mark that is not closed where its cell ends. "
            "Close it or remove it."
        ) from None


def _swallowed_rows(cells: list[str], separator: str) -> bool:
    """Whether two stray quotation marks have joined lines that are whole rows by themselves."""
    lines = separator.join(cells).splitlines()
    return len(cells) > 2 and all(line.count(separator) == len(cells) - 1 for line in lines)


@dataclass(frozen=True)
class Layout:
    header: Record
    body: list[Record]  # the first rows
    width: int  # of the rows; the header may be one cell short
    has_labels: bool  # some column is not numbers
    has_header: bool = True  # if not, `header` has made-up names, and the line above the rows

    @property
    def fit(self) -> float:
        """How many of the first lines have the table's width. A short header counts half."""
        header = 1 if len(self.header.cells) == self.width else 0.5
        return header * self.has_header + sum(len(row.cells) == self.width for row in self.body)

    @property
    def decimal_comma(self) -> bool:
        return has_decimal_commas(cell for record in self.body for cell in record.cells[:100])


def find_separator(lines: list[str], name: str) -> tuple[str, Layout]:
    """The one that splits most lines alike. The first of SEPARATORS wins a tie."""
    found = ((one, find_layout(_sample_records(lines, one))) for one in SEPARATORS)
    layouts = {separator: layout for separator, layout in found if layout}
    best = max(layouts, key=lambda one: (layouts[one].width > 1, layouts[one].fit), default="")
    return best, checked(layouts.get(best), name, is_empty=not "".join(lines).strip())


def checked(layout: Layout | None, name: str, is_empty: bool) -> Layout:
    if is_empty:
        raise DataError(f"{name} is empty. Check the step that wrote it.")
    if layout is None:
        raise DataError(f"{name} holds no table. Check the step that wrote it.")
    if not layout.has_header and len((first := layout.body[0]).cells) != layout.width:
        raise DataError(
            f"{name}, line {first.line} has {counted(len(first.cells), 'field')} where the rows "
            f"below have {layout.width}. Give the file a header with one name for each column."
        )
    if layout.width > MAX_COLUMNS:
        raise DataError(
            f"{name} has {layout.width:,} columns, above the limit of {MAX_COLUMNS:,}. "
            "Give a table with one row, not one column, for each hypothesis."
        )
    return layout


def find_layout(records: list[Record]) -> Layout | None:
    """The header is a well-filled line above the first row of numbers. Titles are passed over.

    With no such line, the rows start below the comments.
    """
    records = [record for record in records if not (record.is_empty or record.is_annotation)]
    width = _usual_width(records)
    if width > MAX_COLUMNS:
        return Layout(records[0], [], width, has_labels=False)
    full = [record for record in records if len(record.cells) == width]
    numeric = [i for i in range(width) if _is_numeric([row.cells[i] for row in full[1:][-20:]])]
    # A few numbers above the header, such as counts of the rows, are no row.
    least = min(map(_n_filled, full[-20:]), default=0) / 4
    rows = [row for row in full if _is_data(row, numeric)]
    first_row = next((row.line for row in rows if _n_filled(row) >= least), None)
    n_named = max((_n_up_to_last(row) for row in rows), default=width)
    candidates = [
        record
        for record in records
        if (first_row is None or record.line < first_row)
        and _could_be_header(record, width, n_named)
        and not (first_row and record in rows)
    ]
    if not candidates and full and _has_numbers_as_names(full, numeric):
        candidates = full[:1]
    if not candidates or (len(full) == 1 and _is_data(candidates[0], list(range(width)))):
        return _without_header(records, width, has_labels=len(numeric) < width)
    lines = {record.line for record in records}
    complete = [c for c in candidates if len(c.cells) == width and _is_complete(c)]
    complete = [c for c in complete if not _is_sentence(c, lines)] or complete
    untitled = (c for c in candidates if "".join(c.cells[1:]).strip())
    header = next(iter(complete), candidates[-1]) if first_row else next(untitled, candidates[0])
    body = [record for record in records if record.line > header.line]
    return Layout(header, body, width, has_labels=len(numeric) < width)


def has_padded_quotes(lines: list[str], separator: str) -> bool:
    """Whether cells are written as in `a, "b"`."""
    text = "".join(lines)
    return separator != SPACES and f'{separator}"' not in text and f'{separator} "' in text


def _without_header(records: list[Record], width: int, has_labels: bool) -> Layout | None:
    def is_above(record: Record) -> bool:
        """A comment, or a title in a sheet's first cell."""
        first, *others = record.cells
        is_title = len(others) > 1 and _is_word(first) and not "".join(others).strip()
        return is_title or first.startswith("#")

    body = list(dropwhile(is_above, records))
    if not body:
        return None
    names = [f"column_{i + 1}" for i in range(width)]
    if not any(record.cells[-1].strip() for record in body):  # a separator ends each line
        names[-1] = ""
    return Layout(Record(body[0].line - 1, names), body, width, has_labels, has_header=False)


def _sample_records(lines: list[str], separator: str) -> list[Record]:
    """As many records as any quoting gives: the sample may end in the middle of a cell."""
    n_notes = sum(1 for _ in takewhile(lambda line: line.startswith("##"), lines))
    lines = ["\n"] * n_notes + lines[n_notes:]
    padded = has_padded_quotes(lines, separator)
    records: list[Record] = []
    quotings: tuple[Quoting, ...] = ("standard", "backslash", "none")
    for quoting in quotings:
        records = []
        with suppress(MalformedError):
            records.extend(split_lines(lines, separator, quoting, "", padded))
            break
        if len(records) > 20:
            break
    return records


def _usual_width(records: list[Record]) -> int:
    rows = [record for record in records if not record.is_empty]
    rows = [record for record in rows if not record.is_comment] or rows
    # Among equally common widths the last wins, since titles come first.
    widths = Counter(len(row.cells) for row in (reversed(rows) if len(rows) > 2 else rows))
    return widths.most_common(1)[0][0] if widths else 0


def _is_numeric(cells: list[str]) -> bool:
    present = [cell for cell in cells if cell.strip() not in MISSING_NUMBERS]
    return bool(cells) and 2 * sum(map(looks_like_number, present)) >= len(present)


def _is_data(record: Record, numeric: list[int]) -> bool:
    cells = [record.cells[i].strip() for i in numeric if i < len(record.cells)]
    filled = [cell for cell in cells if cell]
    return 2 * sum(map(_is_word, filled)) < len(filled) and not record.is_comment


def _has_numbers_as_names(rows: list[Record], numeric: list[int]) -> bool:
    """Whether the first row names time points or samples, though it reads as a row of numbers."""
    first, *others = (row.cells for row in rows)
    names = [first[i].strip() for i in numeric]
    if any(map(_is_word, names)):
        return True
    if not others or len(set(names)) < max(len(names), 2) or not all(map(str.isdigit, names)):
        return False
    if 0 not in numeric and _NAMES_IDENTIFIERS.fullmatch(first[0].strip()):
        return True
    whole = sum(row[i].strip().isdigit() for row in others for i in numeric)
    return len(names) > 2 and whole < 0.1 * len(others) * len(names)


def _is_word(cell: str) -> bool:
    is_infinite = cell.strip().lstrip("+-") in ("inf", "Inf")
    return not (looks_like_number(cell) or is_infinite or cell.strip() in MISSING_NUMBERS)


def _is_sentence(record: Record, filled_lines: set[int]) -> bool:
    """A title whose commas happen to give it the table's width."""
    stands_apart = record.line + 1 not in filled_lines
    return stands_apart or all(cell.startswith(" ") for cell in record.cells[1:])


def _n_filled(record: Record) -> int:
    return sum(bool(cell.strip()) for cell in record.cells)


def _n_up_to_last(record: Record) -> int:
    return max((i for i, cell in enumerate(record.cells, 1) if cell.strip()), default=0)


def _could_be_header(record: Record, width: int, n_named: int) -> bool:
    """The rows may end in empty fields, after the `n_named` columns that need a name."""
    is_as_wide = len(record.cells) >= width - 1 or len(record.cells) == n_named
    return is_as_wide and _n_up_to_last(record) <= width and _n_filled(record) >= min(2, width - 1)


def _is_complete(record: Record) -> bool:
    named = all(cell.strip() for cell in record.cells[1:])
    return named and not re.match(r"\s*#", record.cells[0])
