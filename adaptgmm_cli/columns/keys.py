"""Finds the keys by which two tables name the same rows, and looks the rows up by them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np
import polars as pl

from ..engine.arrays import Ints
from ..engine.arrays.sampling import Hashes, mix
from ..errors import UsageError, quoted
from ..programs.catalogue import recognise
from ..programs.program import first_matching
from ..tables.table import Table
from .cells import Labels, as_label, first_numbers
from .choices import Choices
from .names import Kind, named_as
from .positions import Chromosomes, Located, locate, read_positions

_ID_NAMES = ("rsid", "snp", "variant_id", "markername")
_ALLELES = ("a[012]", "allele*", "*_allele", "ref", "alt")

_VERSION = r"\.\d+$"
_PREFIX = r"^[A-Za-z]+[-_:.|]"
_TRIED_ROWS = 20_000
_MAX_COLUMNS = 8
_MIN_MATCHED = 0.3  # as a share of the rows
_MIN_GAIN = 1.1  # in rows matched, for another key to be taken
_ROW_NAMES = ("", "Unnamed: 0", "__index_level_0__")


class Match(NamedTuple):
    rows: Ints  # for each of our rows, theirs; -1 if there is none
    their_keys: list[str]
    our_keys: list[str]
    keys_of: Callable[[Table], pl.LazyFrame]  # the keys of any of our rows
    known: pl.DataFrame  # their keys, none of them twice, and `row`
    every_key: pl.Series | None = None  # for each of their rows, if they are variants


def match_variants(table: Table, other: Table, choices: Choices) -> Match:
    """By identifier, which holds across genome builds, unless position matches more rows.
    A key that the other table has twice, as at a site with three alleles, matches nothing."""
    (our_id, our_place), (their_id, their_place) = _keys(table, choices), _keys(other, Choices())
    their_keys = [their_id] if their_id else []
    their_keys += their_place.columns if their_place else []
    matches = []
    if our_id and their_id:
        keys_of = partial(select_keys, {"key": as_label(table, our_id)})
        every = other.frame.select(key=as_label(other, their_id)).collect()
        rows = look_up(keys_of(table), known := unique_keys(every))
        matches.append(Match(rows, their_keys, [our_id], keys_of, known, every["key"]))
    if our_place and their_place and not (matches and np.mean(matches[0].rows >= 0) > 0.9):
        positions = read_positions(table, our_place)
        coordinates = read_positions(other, their_place).coordinates_in(positions.chromosomes)
        every = pl.DataFrame({"key": coordinates}).select(pl.col("key").replace(-1, None))
        rows = look_up(pl.LazyFrame({"key": positions.coordinates}), known := unique_keys(every))
        keys_of = partial(_place_keys, our_place, positions.chromosomes)
        matches.append(Match(rows, their_keys, our_place.columns, keys_of, known, every["key"]))
    if not matches:
        raise UsageError("--annotations needs --on, the column that the two tables share.")
    return max(matches, key=lambda match: np.count_nonzero(match.rows >= 0))


def select_keys(keys: dict[str, pl.Expr], table: Table) -> pl.LazyFrame:
    return table.frame.select(**keys)


def look_up(keys: pl.LazyFrame, known: pl.DataFrame) -> Ints:
    """`known` has the same columns, with no key twice, and `row`."""
    joined = keys.join(known.lazy(), keys.collect_schema().names(), "left", maintain_order="left")
    query = joined.select(pl.col("row").cast(pl.Int32).fill_null(-1))
    return query.collect(engine="streaming").to_series().to_numpy()


def study_columns(other: Table) -> list[str]:
    """The p-value column, if the table is a whole study's results: the rest would not help."""
    if program := recognise(other):
        name = first_matching(other, program.p + program.neglog10_p)
        return [name] if name else []
    is_results = first_matching(other, _ALLELES) or named_as(Kind.EFFECT, other.columns)
    names = named_as(Kind.P, other.columns) + named_as(Kind.LOG_P, other.columns)
    return names[:1] if is_results else []


def _keys(table: Table, choices: Choices) -> tuple[str | None, Located | None]:
    """The variants' identifier and position."""
    program = recognise(table)
    chrom, pos, id = (
        table.require(name, f"--{flag}")
        if (name := getattr(choices, flag))
        else first_matching(table, getattr(program, flag, ()))
        for flag in ("chrom", "pos", "id")
    )
    located = locate(table, chrom, pos, id)
    return id if located and id else first_matching(table, _ID_NAMES), located


def _place_keys(located: Located, chromosomes: Chromosomes, table: Table) -> pl.LazyFrame:
    return pl.LazyFrame({"key": read_positions(table, located).coordinates_in(chromosomes)})


def unique_keys(keys: pl.DataFrame) -> pl.DataFrame:
    return keys.with_row_index("row").drop_nulls().filter(pl.col("key").is_unique())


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
    return found[:_MAX_COLUMNS]


def better_keys(
    table: Table, ours: Sequence[str], other: Table, theirs: Sequence[str], n_matched: int
) -> KeyPair | None:
    """The pair that matches most rows, if that is clearly more than `n_matched`. A key that the
    other table has twice matches nothing. Of two that are about as good, the earlier is taken."""
    if n_matched * _MIN_GAIN >= min(table.n_rows, other.n_rows):
        return None
    scale = table.n_rows / min(table.n_rows, _TRIED_ROWS)
    tried = {key: key.read(table, _TRIED_ROWS) for key in _spellings(table, ours)}
    known = {key: key.read(other) for key in _spellings(other, theirs)}
    known = {key: cells.filter(cells.is_unique()).implode() for key, cells in known.items()}
    best, most = (
        None,
        max(_MIN_MATCHED * min(table.n_rows, other.n_rows), _MIN_GAIN * n_matched),
    )
    for mine, their in sorted(product(tried, known), key=_changes):
        if (n := scale * int(tried[mine].is_in(known[their]).sum())) > most:
            best, most = KeyPair(mine, their), _MIN_GAIN * n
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


def match_by(table: Table, other: Table, keys: KeyPair) -> Match:
    """A key that the other table has twice matches nothing."""
    known = keys.theirs.read(other).to_frame().with_row_index("row").drop_nulls()
    known = known.filter(pl.col("key").is_unique())
    keys_of = partial(select_keys, {"key": keys.ours.cells(table)})
    rows = look_up(keys_of(table), known)
    return Match(rows, [keys.theirs.column], [keys.ours.column], keys_of, known)


def key_pair(table: Table, other: Table, key: str) -> tuple[str, str]:
    """`KEY` or `LEFT=RIGHT`. Unnamed row names stand in for a key that only one table names."""
    left, is_pair, right = key.partition("=")
    if not is_pair:
        right = left
        if table.find(key) is None and other.find(key) is not None:
            left = table.columns[0] if table.columns[0] in _ROW_NAMES else key
        elif other.find(key) is None and table.find(key) is not None:
            right = other.columns[0] if other.columns[0] in _ROW_NAMES else key
    return table.require(left, "--on"), other.require(right, "--on")


@dataclass(frozen=True)
class Index:
    hashes: Hashes  # rising
    values: Ints

    @classmethod
    def of(cls, hashes: Hashes, values: Ints | None = None) -> "Index":
        """By default, each key's value is its position."""
        order = np.argsort(hashes)
        return cls(hashes[order], (order if values is None else values[order]).astype(np.int32))

    def find(self, hashes: Hashes) -> Ints:
        """-1 where the key is unknown."""
        if not len(self.hashes):
            return np.full(len(hashes), -1, np.int32)
        starts = run_starts(hashes)
        wanted = hashes[starts]
        order, at = np.argsort(wanted), np.empty(len(wanted), np.intp)
        at[order] = np.minimum(np.searchsorted(self.hashes, wanted[order]), len(self.hashes) - 1)
        found = np.where(self.hashes[at] == wanted, self.values[at], np.int32(-1))
        return np.repeat(found, np.diff(starts, append=len(hashes)))


def hash_names(names: pl.Series) -> Hashes:
    return names.hash().to_numpy()


def hash_labels(labels: Labels, others: Hashes) -> Hashes:
    """Of each row's label together with what has been hashed of it already."""
    return mix(others) ^ np.append(hash_names(labels.names), np.uint64(0))[labels.codes]


def hash_keys(keys: pl.LazyFrame) -> Hashes:
    return keys.select(pl.struct(pl.all()).hash()).collect().to_series().to_numpy()


def run_starts(values: np.ndarray) -> Ints:
    return np.flatnonzero(np.append(len(values) > 0, values[1:] != values[:-1]))
