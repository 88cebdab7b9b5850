"""Lines of text to records of cells, with Python's `csv`: slower than polars, but exact."""

import csv
from collections.abc import Iterable, Iterator
from typing import IO, Literal, NamedTuple

from ..errors import DataError

Quoting = Literal["standard", "backslash", "none"]

SPACES = " "  # as a separator: any run of spaces and tabs
MAX_LINE_LENGTH = 4_000_000
_REMARKS = ("extra", "note", "notes", "comment", "comments")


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
    for number, line in enumerate(iter(lambda: file.readline(MAX_LINE_LENGTH + 1), ""), 1):
        if len(line) > MAX_LINE_LENGTH:
            raise DataError(
                f"{name}, line {number} is longer than the limit of {MAX_LINE_LENGTH:,} "
                "characters. Give a table with one line for each hypothesis."
            )
        if "\0" in line:
            raise DataError(f"{name}, line {number} holds zero bytes. Copy or make the file again.")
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
