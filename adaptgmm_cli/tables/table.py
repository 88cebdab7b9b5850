"""A table that is read only when, and as far as, it is needed."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches
from functools import cached_property, partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import polars as pl

from ..engine.arrays import Ints
from ..engine.notices import Notice
from ..engine.wording import counted, listed, quoted
from ..errors import DataError, UsageError

T = TypeVar("T")


@dataclass(frozen=True)
class Part:
    """One file's run of rows. `lines` gives each row's line, where the file has lines."""

    name: str
    n_rows: int
    lines: Sequence[int] | None = None
    rows: Sequence[int] | None = None  # which of the file's rows these are, if not all


@dataclass(frozen=True)
class Scan:
    """A run of rows as it is stored, with the table's columns in the table's order."""

    frame: pl.LazyFrame
    n_rows: int
    path: Path | None = None  # of a Parquet file, which can be read from any row on


@dataclass(frozen=True)
class Dialect:
    """The conventions of a text file that its results keep."""

    separator: str = ""  # empty unless the file is text
    decimal_comma: bool = False


@dataclass(frozen=True)
class WholeTable:
    """The table that a random sample was drawn from, and that is never in memory at once."""

    n_rows: int
    first: "Table"  # its first partition
    map: Callable[[Callable[["Table"], Any]], Iterable[Any]]  # a job's result on each partition


@dataclass(frozen=True)
class Table:
    """Cells from text files and spreadsheets stay text, so that they are written back unchanged."""

    frame: pl.LazyFrame
    parts: tuple[Part, ...]
    from_text: bool = False
    dialect: Dialect = Dialect()
    repeated_names: frozenset[str] = frozenset()
    warnings: tuple[Notice, ...] = ()
    has_header: bool = True  # if not, the columns are column_1, column_2 and so on
    is_second: bool = False  # It is given beside the tested table, whose flags do not read it.
    scans: tuple[Scan, ...] = ()  # of a table that was opened from files
    answers: dict[str, Any] | None = None  # see `decide`
    whole: WholeTable | None = None  # if these rows are a random sample
    fetch: Callable[[Any], pl.DataFrame] | None = None  # some rows, by their rising numbers

    @classmethod
    def from_frame(cls, frame: pl.DataFrame, name: str = "the table") -> "Table":
        return cls(frame.lazy(), (Part(name, frame.height),))

    @cached_property
    def schema(self) -> pl.Schema:
        return self.frame.collect_schema()

    @cached_property
    def columns(self) -> list[str]:
        return self.schema.names()

    @property
    def n_rows(self) -> int:
        return sum(part.n_rows for part in self.parts)

    @property
    def n_whole_rows(self) -> int:
        return self.decide("rows", lambda: (self.whole or self).n_rows)

    @property
    def name(self) -> str:
        first, *others = self.parts
        return f"{first.name} and {len(others)} more" if others else first.name

    @property
    def file_names(self) -> list[str]:
        return [Path(part.name).name for part in self.parts]

    def decide(self, question: str, answer: Callable[[], T]) -> T:
        """What the values say of how the table is to be read. It is asked once, of the table in
        memory or of a random sample, and every partition is then given the same answer."""
        if self.answers is None:
            return answer()
        if question not in self.answers:
            self.answers[question] = answer()
        return self.answers[question]

    def over_parts(self, job: Callable[["Table"], T]) -> Iterable[T]:
        """For what a sample cannot tell: the job's result on each part of the whole table."""
        if self.whole is None:
            return [job(self)]
        return self.whole.map(partial(_on_part, job, self.dialect, self.answers))

    def warning_of(self, notice: Notice) -> "Table":
        return replace(self, warnings=(*self.warnings, notice))

    def read_as(self, dialect: Dialect, answers: dict[str, Any] | None) -> "Table":
        return replace(self, dialect=dialect, answers={**(answers or {})})

    def narrowed(self, names: Iterable[str]) -> "Table":
        return replace(self, frame=self.frame.select(map(self.col, dict.fromkeys(names))))

    def take(self, rows: Ints) -> "Table":
        """In this order, in one pass, with no other row held in memory."""
        wanted, back = np.unique(rows, return_inverse=True)
        frame = self.fetch(wanted) if self.fetch else self._scan_for(wanted)
        return self.holding(frame[back])

    def holding(self, frame: pl.DataFrame) -> "Table":
        """Some of the rows, as a table of their own."""
        parts = (Part(self.name, frame.height),)
        alone: dict[str, Any] = dict.fromkeys(("answers", "whole", "fetch"))
        return replace(self, frame=frame.lazy(), parts=parts, scans=(), **alone)

    def col(self, name: str) -> pl.Expr:
        """By position, since `pl.col` would take the name `*` or `^a$` for a pattern."""
        return pl.nth(self._positions[name])

    def find(self, name: str) -> str | None:
        """The column with this name, or the only one that has it in another letter case."""
        matches = [name] if name in self.schema else self._by_folded_name.get(_fold(name), [])
        return matches[0] if len(matches) == 1 else None

    def nearest(self, name: str) -> str | None:
        close = get_close_matches(_fold(name), self._by_folded_name, n=1, cutoff=0.5)
        starts = [known for known in self._by_folded_name if _fold(name).startswith(known or "\0")]
        return next((self._by_folded_name[known][0] for known in close + starts), None)

    def require(self, name: str, flag: str) -> str:
        found = self.find(name)
        if found in self.repeated_names:
            raise DataError(f"{self.name} has several columns named {quoted(found)}. Rename one.")
        if found is not None:
            return found
        nearest = self.nearest(name)
        hint = f" Did you mean {quoted(nearest)}?" if nearest else ""
        raise UsageError(
            f"{flag}: {self.name} has no column {quoted(name)}.{hint} {self.describe_columns()}"
        )

    def describe_columns(self) -> str:
        if self.has_header:
            return f"Its columns are {listed(self.columns)}."
        return f"It has no header. {self._ask_for_names()}"

    def require_header(self) -> None:
        if not self.has_header:
            raise DataError(f"{self.name} has no header. {self._ask_for_names()}")

    def renamed(self, names: Sequence[str]) -> "Table":
        """With these names for the columns, in order, as its header."""
        frame = self.frame.rename(dict(zip(self.columns, names, strict=True)))
        return replace(self, frame=frame, has_header=True)

    def locate(self, row: int) -> str:
        """Where to find a row, counted from 0, in the user's own files."""
        for part in self.parts:
            if row < part.n_rows:
                line = f" (line {part.lines[row]})" if part.lines else ""
                return f"{part.name}, row {(part.rows[row] if part.rows else row) + 1}{line}"
            row -= part.n_rows
        raise IndexError(row)

    def _scan_for(self, wanted: Ints) -> pl.DataFrame:
        parts, start = [self.frame.clear().collect()], 0
        for batch in self.frame.collect_batches(chunk_size=250_000):
            low, high = np.searchsorted(wanted, [start, start + batch.height])
            parts.append(batch[wanted[low:high] - start])
            start += batch.height
        return pl.concat(parts)

    def _ask_for_names(self) -> str:
        row = listed(cell or "" for cell in self.frame.head(1).collect().row(0))
        columns = counted(len(self.columns), "column")
        how = "in a first line" if self.is_second else "with --names, or in a first line"
        return f"Name its {columns} {how}. Its first row is {row}."

    @property
    def text_columns(self) -> list[str]:
        kinds = (pl.String, pl.Categorical, pl.Enum)
        return [name for name, kind in self.schema.items() if kind in kinds]

    @cached_property
    def _positions(self) -> dict[str, int]:
        return {name: position for position, name in enumerate(self.columns)}

    @cached_property
    def _by_folded_name(self) -> dict[str, list[str]]:
        names: dict[str, list[str]] = {}
        for name in self.columns:
            names.setdefault(_fold(name), []).append(name)
        return names


def _on_part(
    job: Callable[[Table], T], dialect: Dialect, answers: dict[str, Any] | None, part: Table
) -> T:
    return job(part.read_as(dialect, answers))


def _fold(name: str) -> str:
    return name.strip().casefold()
