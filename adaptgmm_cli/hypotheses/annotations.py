"""Matches the rows of the table to those of a second table of covariates."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from ..engine.arrays import Ints
from ..engine.notices import Notice
from ..errors import DataError, counted, listed
from ..tables.table import Table
from .cells.labels import Labels, as_label, read_labels
from .choices import Choices
from .genome.chromosomes import Chromosomes
from .genome.positions import CHROMOSOME_NAMES
from .genome.variants import Match, look_up, match_variants, study_columns

_ROW_NAMES = ("", "Unnamed: 0", "__index_level_0__")


@dataclass(frozen=True)
class Annotations:
    table: Table  # without its keys
    rows: Ints  # for each row of the main table; -1 where none matches
    warnings: tuple[Notice, ...]

    def labels(self, name: str) -> Labels:
        """For each row of the main table."""
        labels = read_labels(self.table, [name])[name]
        return replace(labels, codes=np.append(labels.codes, np.int32(-1))[self.rows])


def labels_of(table: Table, joined: Annotations | None, name: str | None) -> Labels | None:
    """From the table, or else from its annotations."""
    if name is None:
        return None
    if joined and name not in table.schema:
        return joined.labels(name)
    return read_labels(table, [name])[name]


def join_annotations(table: Table, other: Table, choices: Choices) -> Annotations:
    """By the keys of --on; or else variants by identifier or position."""
    if choices.on:
        rows, keys, our_keys = _match_keys(table, other, choices.on)
    else:
        rows, keys, our_keys = match_variants(table, other, choices)
    kept = [name for name in other.columns if name not in (*keys, *_ROW_NAMES)]
    if choices.covariates is None and (study := study_columns(other)):
        named = (choices.blocks, choices.units, choices.by, *choices.categorical)
        wanted = {*study, *(other.find(name) for name in named if name is not None)}
        kept = [name for name in kept if name in wanted]
    if not kept:
        raise DataError(f"{other.name} has no column besides its key, so it adds no covariate.")
    warnings = (*other.warnings, *_report_unmatched(table, other, rows, our_keys))
    frame = other.frame.select(other.col(name) for name in kept)
    return Annotations(replace(other, frame=frame), rows, warnings)


def match_annotations(table: Table, other: Table, on: tuple[str, ...]) -> Annotations:
    return join_annotations(table, other, Choices(on=on))


def _match_keys(table: Table, other: Table, on: tuple[str, ...]) -> Match:
    pairs = [_key_pair(table, other, key) for key in on]
    sides = [_key_cells(table, other, *pair) for pair in pairs]
    left, right = (
        source.frame.select(cells[side].alias(f"key{i}") for i, cells in enumerate(sides))
        for side, source in enumerate((table, other))
    )
    known = right.with_row_index("row").drop_nulls().collect()
    _check_unique(known, other)
    return Match(look_up(left, known), [pair[1] for pair in pairs], [pair[0] for pair in pairs])


def _key_cells(table: Table, other: Table, ours: str, theirs: str) -> tuple[pl.Expr, pl.Expr]:
    """Chromosomes match however each table spells them."""
    left, right = as_label(table, ours), as_label(other, theirs)
    if not {ours.lower(), theirs.lower()} & set(CHROMOSOME_NAMES):
        return left, right
    spellings = [
        read_labels(source, [name])[name].names.to_list()
        for source, name in ((table, ours), (other, theirs))
    ]
    every = sorted({*spellings[0], *spellings[1]})
    chromosomes = Chromosomes.of(every)
    codes = zip(every, chromosomes.codes(every), strict=False)
    usual = {name: chromosomes.names[code] for name, code in codes if code >= 0}
    return left.replace(usual), right.replace(usual)


def _key_pair(table: Table, other: Table, key: str) -> tuple[str, str]:
    """`KEY` or `LEFT=RIGHT`. Unnamed row names stand in for a key that only one table names."""
    left, is_pair, right = key.partition("=")
    if not is_pair:
        right = left
        if table.find(key) is None and other.find(key) is not None:
            left = table.columns[0] if table.columns[0] in _ROW_NAMES else key
        elif other.find(key) is None and table.find(key) is not None:
            right = other.columns[0] if other.columns[0] in _ROW_NAMES else key
    return table.require(left, "--on"), other.require(right, "--on")


def _check_unique(known: pl.DataFrame, other: Table) -> None:
    keys = known.drop("row")
    repeats = known.filter(~keys.select(pl.struct(pl.all()).is_first_distinct()).to_series())
    if repeats.height:
        row, *key = repeats.row(0)
        raise DataError(
            f"{other.locate(row)}: the key {listed(key)} is a duplicate "
            f"({repeats.height:,} in all). Keep one row for each key."
        )


def _report_unmatched(table: Table, other: Table, rows: Ints, keys: list[str]) -> list[Notice]:
    n_unmatched = int(np.count_nonzero(rows < 0))
    if not n_unmatched:
        return []
    cells = table.frame.select(as_label(table, key).alias(str(i)) for i, key in enumerate(keys))
    example = listed(key or "" for key in cells.slice(int(rows.argmin()), 1).collect().row(0))
    if n_unmatched == len(rows):
        raise DataError(
            f"No row of {table.name} has a match in {other.name}; its first key is {example}. "
            "Check --on, and that both tables use the same kind of identifier."
        )
    message = (
        f"{other.file_names[0]} has no match for {counted(n_unmatched, 'row')} of {len(rows):,}, "
        f"such as {example}. They are kept, with the annotations missing."
    )
    return [Notice("unmatched_rows", message)]
