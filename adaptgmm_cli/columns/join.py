"""The one join, by which annotations, related contrasts and matrices are matched to the table."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import product

import numpy as np
import polars as pl

from ..engine.arrays import Ints
from ..engine.wording import listed, quoted
from ..tables.table import Table
from .cells import as_label
from .positions import Chromosomes, Located, read_positions

_VERSION = r"\.\d+$"
_PREFIX = r"^[A-Za-z]+[-_:.|]"

TRIED_ROWS = 20_000  # on which a key is tried
_ENOUGH_MATCHED = 0.9  # share of the rows, above which no further key is tried
_MIN_MATCHED = 0.3  # share of the rows that a key must match, if nobody named it
_MIN_GAIN = 1.1  # in rows matched, for such a key to replace another


@dataclass(frozen=True)
class Key:
    """The columns that name a table's rows, and how their spelling is normalised."""

    columns: tuple[str, ...]
    prefix: str = ""  # that is removed
    drops_version: bool = False
    is_loose: bool = False  # in capitals, and without a variant's "chr" and genome build
    chromosomes: Mapping[str, str] = field(default_factory=dict, compare=False)  # usual spellings

    def cells(self, table: Table) -> pl.LazyFrame:
        parts = (self._normalised(table, name) for name in self.columns)
        return table.frame.select(key=pl.concat_str(parts, separator="\t"))

    def _normalised(self, table: Table, name: str) -> pl.Expr:
        cells = as_label(table, name)
        cells = cells.replace(self.chromosomes) if self.chromosomes else cells
        cells = cells.str.strip_prefix(self.prefix) if self.prefix else cells
        if self.is_loose:
            cells = cells.str.to_uppercase().str.replace_all(r"^CHR|_B\d+$", "")
            cells = cells.str.replace_all(":", "_", literal=True)
        return cells.str.replace(_VERSION, "") if self.drops_version else cells

    def __str__(self) -> str:
        dropped = [quoted(self.prefix)] * bool(self.prefix) + ["the version"] * self.drops_version
        name = listed(self.columns) if any(self.columns) else "row names"
        name += " in any letter case" * self.is_loose
        return name + f" without {' and '.join(dropped)}" * bool(dropped)


@dataclass(frozen=True)
class PositionKey:
    located: Located
    chromosomes: Chromosomes  # of the tested table

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(self.located.columns)

    def cells(self, table: Table) -> pl.LazyFrame:
        places = read_positions(table, self.located).coordinates_in(self.chromosomes)
        return pl.LazyFrame({"key": places}).select(pl.col("key").replace(-1, None))


KeyPair = tuple[Key, Key] | tuple[PositionKey, PositionKey]  # the tested table's, and the other's


@dataclass(frozen=True)
class Match:
    ours: Key | PositionKey
    theirs: Key | PositionKey
    their_cells: pl.Series
    rows: Ints  # for each of our rows, theirs; -1 if there is none
    note: str | None = None  # for the user, if the keys were found by a search

    @property
    def n_matched(self) -> int:
        return int(np.count_nonzero(self.rows >= 0))

    @property
    def repeats(self) -> pl.Series:
        """Their rows whose key an earlier row has too."""
        return (~self.their_cells.is_first_distinct() & self.their_cells.is_not_null()).arg_true()


def join(
    table: Table,
    other: Table,
    expected: Iterable[KeyPair],
    searched: tuple[Sequence[str], Sequence[str]] = ((), ()),
) -> Match | None:
    """By the expected pair of keys that matches most rows, unless two of the `searched` columns
    match clearly more, in some spelling. A key that the other table has twice matches nothing."""
    best = None
    for pair in expected:
        match = _match(table, other, pair)
        best = match if best is None or match.n_matched > best.n_matched else best
        if best.n_matched > _ENOUGH_MATCHED * table.n_rows:
            break
    if found := _search(table, other, *searched, best.n_matched if best else 0):
        note = (
            f"Rows were matched by the table's {found[0]}, and {other.file_names[0]}'s {found[1]}."
        )
        return replace(_match(table, other, found), note=note)
    return best


def look_up(keys: pl.LazyFrame, theirs: pl.Series) -> Ints:
    known = theirs.to_frame("key").with_row_index("row").filter(pl.col("key").is_unique())
    joined = keys.join(known.lazy(), "key", "left", maintain_order="left")
    query = joined.select(pl.col("row").cast(pl.Int32).fill_null(-1))
    return query.collect(engine="streaming").to_series().to_numpy()


def read_key(table: Table, key: Key | PositionKey, most: int | None = None) -> pl.Series:
    return key.cells(table).slice(0, most).collect().to_series()


def key_at(table: Table, key: Key | PositionKey, row: int) -> str:
    """As it is written, for a message."""
    cells = (as_label(table, name).alias(str(i)) for i, name in enumerate(key.columns))
    return listed(cell or "" for cell in table.frame.select(cells).slice(row, 1).collect().row(0))


def _match(table: Table, other: Table, pair: KeyPair) -> Match:
    ours, theirs = pair
    cells = read_key(other, theirs)
    return Match(ours, theirs, cells, look_up(ours.cells(table), cells))


def _search(
    table: Table, other: Table, ours: Sequence[str], theirs: Sequence[str], n_matched: int
) -> tuple[Key, Key] | None:
    """Of two pairs that are about as good, the one with fewer changes of spelling is taken."""
    n_possible = min(table.n_rows, other.n_rows)
    if not (ours and theirs) or n_matched * _MIN_GAIN >= n_possible:
        return None
    scale = table.n_rows / min(table.n_rows, TRIED_ROWS)
    tried = {key: read_key(table, key, TRIED_ROWS) for key in _spellings(table, ours)}
    known = {key: read_key(other, key) for key in _spellings(other, theirs)}
    known = {key: cells.filter(cells.is_unique()).implode() for key, cells in known.items()}
    best, most = None, max(_MIN_MATCHED * n_possible, _MIN_GAIN * n_matched)
    for mine, their in sorted(product(tried, known), key=_n_changes):
        if (n := scale * int(tried[mine].is_in(known[their]).sum())) > most:
            best, most = (mine, their), _MIN_GAIN * n
    return best


def _spellings(table: Table, columns: Sequence[str]) -> Iterator[Key]:
    for column in dict.fromkeys(columns):
        cells = read_key(table, Key((column,)), TRIED_ROWS).drop_nulls()
        prefixes = cells.str.extract(_PREFIX, 0).drop_nulls().mode().sort().to_list()[:1]
        common = [p for p in prefixes if 2 * cells.str.starts_with(p).sum() > len(cells)]
        versions = [False, True][: 1 + (2 * cells.str.contains(_VERSION).sum() > len(cells))]
        yield from (Key((column,), *how) for how in product(["", *common], versions, [False, True]))


def _n_changes(pair: tuple[Key, Key]) -> int:
    return sum(bool(key.prefix) + key.drops_version + key.is_loose for key in pair)
