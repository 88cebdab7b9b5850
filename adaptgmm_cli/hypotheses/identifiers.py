"""Finds the columns, and the spelling, by which two tables name the same rows."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product

import polars as pl

from ..errors import quoted
from ..tables.table import Table
from .cells.labels import as_label
from .columns.sample import first_numbers

_VERSION, _PREFIX = r"\.\d+$", r"^[A-Za-z]+[-_:.|]"
_TRIED_ROWS, _MOST_COLUMNS = 20_000, 8
# Another key is taken if it matches this share of the smaller table, and so many times more rows.
_LEAST_MATCHED, _LEAST_GAIN = 0.3, 1.1


@dataclass(frozen=True)
class Key:
    column: str
    prefix: str = ""  # that is taken off
    drops_version: bool = False
    is_loose: bool = False  # In capitals; and a variant's name loses its "chr" and its build.

    def cells(self, table: Table) -> pl.Expr:
        cells = as_label(table, self.column).str.strip_prefix(self.prefix)
        if self.is_loose:
            cells = cells.str.to_uppercase().str.replace_all(r"^CHR|_B\d+$", "")
            cells = cells.str.replace_all(":", "_", literal=True)
        return cells.str.replace(_VERSION, "") if self.drops_version else cells

    def read(self, table: Table, most: int | None = None) -> pl.Series:
        frame = table.frame if most is None else table.frame.head(most)
        return frame.select(key=self.cells(table)).collect().to_series()

    def __str__(self) -> str:
        dropped = [quoted(self.prefix)] * bool(self.prefix) + ["the version"] * self.drops_version
        name = quoted(self.column) if self.column else "row names"
        name += " in any letter case" * self.is_loose
        return name + f" without {' and '.join(dropped)}" * bool(dropped)


@dataclass(frozen=True)
class KeyPair:
    ours: Key
    theirs: Key

    def describe(self, other: Table) -> str:
        name = other.file_names[0]
        return f"Rows were matched by the table's {self.ours}, and {name}'s {self.theirs}."


def identifier_columns(table: Table, besides: Sequence[str | None] = ()) -> list[str]:
    """The columns of words, and a first one of whole numbers that are not row numbers. In two
    tables that are sorted by p, row numbers would match rank to rank."""
    head = table.frame.head(_TRIED_ROWS)
    names = [n for n in table.columns[:200] if n not in besides and not table.schema[n].is_nested()]
    numbers, found = first_numbers(table, names), []
    for name in names:
        if name not in numbers or name == names[0]:
            cells = head.select(as_label(table, name)).collect().to_series().drop_nulls().unique()
            whole = cells.cast(pl.Int64, strict=False).drop_nulls().to_numpy()
            is_spread = len(whole) == len(cells) > 0 and whole.max() > 2 * table.n_whole_rows
            is_varied = len(cells) > min(table.n_rows, _TRIED_ROWS) / 50
            if is_varied and (name not in numbers or is_spread):
                found.append(name)
    return found[:_MOST_COLUMNS]


def better_keys(
    table: Table, ours: Sequence[str], other: Table, theirs: Sequence[str], n_matched: int
) -> KeyPair | None:
    """The pair that matches most rows, if that is plainly more than `n_matched`. A key that the
    other table has twice matches nothing. Of two that are about as good, the earlier is taken."""
    if n_matched * _LEAST_GAIN >= min(table.n_rows, other.n_rows):
        return None
    scale = table.n_rows / min(table.n_rows, _TRIED_ROWS)
    tried = {key: key.read(table, _TRIED_ROWS) for key in _spellings(table, ours)}
    known = {key: key.read(other) for key in _spellings(other, theirs)}
    known = {key: cells.filter(cells.is_unique()).implode() for key, cells in known.items()}
    best, most = (
        None,
        max(_LEAST_MATCHED * min(table.n_rows, other.n_rows), _LEAST_GAIN * n_matched),
    )
    for mine, their in sorted(product(tried, known), key=_changes):
        if (n := scale * int(tried[mine].is_in(known[their]).sum())) > most:
            best, most = KeyPair(mine, their), _LEAST_GAIN * n
    return best


def _spellings(table: Table, columns: Sequence[str]) -> Iterator[Key]:
    for column in dict.fromkeys(columns):
        cells = Key(column).read(table, _TRIED_ROWS).drop_nulls()
        prefixes = cells.str.extract(_PREFIX, 0).drop_nulls().mode().sort().to_list()[:1]
        common = [p for p in prefixes if 2 * cells.str.starts_with(p).sum() > len(cells)]
        versions = [False, True][: 1 + (2 * cells.str.contains(_VERSION).sum() > len(cells))]
        yield from (Key(column, *how) for how in product(["", *common], versions, [False, True]))


def _changes(pair: tuple[Key, Key]) -> int:
    return sum(bool(key.prefix) + key.drops_version + key.is_loose for key in pair)
