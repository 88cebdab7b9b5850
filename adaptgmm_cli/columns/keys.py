"""The keys by which two tables are expected to name the same rows."""

from collections.abc import Iterator, Sequence
from itertools import chain

import polars as pl

from ..programs.catalogue import recognise
from ..programs.program import first_matching
from ..tables.table import Table
from .cells import all_labels, as_label, first_numbers
from .choices import Choices
from .join import TRIED_ROWS, Key, KeyPair, PositionKey
from .positions import CHROMOSOME_NAMES, Chromosomes, Located, locate, read_positions

ROW_NAMES = ("", "Unnamed: 0", "__index_level_0__")
_VARIANT_NAMES = ("rsid", "snp", "variant_id", "markername")
_MAX_COLUMNS = 8


def column_keys(
    table: Table, other: Table, ours: Sequence[str], theirs: Sequence[str]
) -> list[KeyPair]:
    """Chromosomes match however each table spells them. Several columns are also tried loosely."""
    usual = dict[str, str]()
    for mine, their in zip(ours, theirs, strict=False):
        if {mine.lower(), their.lower()} & set(CHROMOSOME_NAMES):
            spellings = all_labels(table, mine), all_labels(other, their)
            every, chromosomes = sorted({*chain(*spellings)}), Chromosomes.of(*spellings)
            codes = zip(every, chromosomes.codes(every), strict=False)
            usual |= {name: chromosomes.names[code] for name, code in codes if code >= 0}
    return [
        (Key(tuple(ours), "", loose, loose, usual), Key(tuple(theirs), "", loose, loose, usual))
        for loose in (False, True)[: len(ours)]
    ]


def variant_keys(table: Table, other: Table, choices: Choices) -> Iterator[KeyPair]:
    """The identifier comes first, since it holds across genome builds."""
    our_id, our_place = variant_columns(table, choices)
    their_id, their_place = variant_columns(other, Choices())
    if our_id and their_id:
        yield Key((our_id,)), Key((their_id,))
    if our_place and their_place:
        chromosomes = read_positions(table, our_place).chromosomes
        yield PositionKey(our_place, chromosomes), PositionKey(their_place, chromosomes)


def variant_columns(table: Table, choices: Choices) -> tuple[str | None, Located | None]:
    """The variants' identifier and position."""
    program = recognise(table)
    chrom, pos, id = (
        table.require(name, f"--{flag}")
        if (name := getattr(choices, flag))
        else first_matching(table, getattr(program, flag, ()))
        for flag in ("chrom", "pos", "id")
    )
    located = locate(table, chrom, pos, id)
    return id if located and id else first_matching(table, _VARIANT_NAMES), located


def named_columns(table: Table, other: Table, on: Sequence[str]) -> tuple[list[str], list[str]]:
    """Ours and theirs, from the values of --on."""
    pairs = [_named_pair(table, other, key) for key in on]
    return [ours for ours, _ in pairs], [theirs for _, theirs in pairs]


def _named_pair(table: Table, other: Table, key: str) -> tuple[str, str]:
    """`KEY` or `LEFT=RIGHT`. Unnamed row names stand in for a key that only one table names."""
    left, is_pair, right = key.partition("=")
    if not is_pair:
        right = left
        if table.find(key) is None and other.find(key) is not None:
            left = table.columns[0] if table.columns[0] in ROW_NAMES else key
        elif other.find(key) is None and table.find(key) is not None:
            right = other.columns[0] if other.columns[0] in ROW_NAMES else key
    return table.require(left, "--on"), other.require(right, "--on")


def identifier_columns(table: Table, besides: Sequence[str | None] = ()) -> list[str]:
    """The columns of words, and a first one of whole numbers that are not row numbers. In two
    tables that are sorted by p, row numbers would match rank to rank."""
    head = table.frame.head(TRIED_ROWS)
    names = [n for n in table.columns[:200] if n not in besides and not table.schema[n].is_nested()]
    numbers, found = first_numbers(table, names), []
    for name in names:
        if name not in numbers or name == names[0]:
            cells = head.select(as_label(table, name)).collect().to_series().drop_nulls().unique()
            whole = cells.cast(pl.Int64, strict=False).drop_nulls().to_numpy()
            is_spread = len(whole) == len(cells) > 0 and whole.max() > 2 * table.n_whole_rows
            is_varied = len(cells) > min(table.n_rows, TRIED_ROWS) / 50
            if is_varied and (name not in numbers or is_spread):
                found.append(name)
    return found[:_MAX_COLUMNS]
