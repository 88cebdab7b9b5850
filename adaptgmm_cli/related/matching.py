"""Finds the tested rows among those of a related contrast."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from ..columns.choices import Choices
from ..columns.dependence import gene_column, locate_rows
from ..columns.findings import Findings
from ..columns.join import Key, Match, join, key_at, look_up, read_key
from ..columns.keys import column_keys, identifier_columns, named_columns, variant_keys
from ..columns.roles import Roles
from ..engine.arrays import Floats, Ints
from ..engine.notices import Notice
from ..engine.wording import listed, quoted
from ..errors import DataError, UsageError
from ..rows.comparisons import identifying_columns
from ..tables.table import Table
from .alleles import read_alleles


@dataclass(frozen=True)
class Results:
    table: Table
    roles: Roles
    z: Floats  # for each row, and then NaN for no match
    is_signed: bool
    warnings: list[Notice]
    fault: str = ""  # why it must be left unused, with the remedy


def match_related(
    table: Table, choices: Choices, roles: Roles, results: Results, findings: Findings
) -> Ints:
    """For each row of the table, the other's; or -1. A key that it has twice matches nothing,
    unless the alleles tell its rows apart."""
    kept = np.flatnonzero(~np.isnan(results.z[:-1]))
    other = results.table if len(kept) == results.table.n_rows else results.table.take(kept)
    by = [name for name in table.columns if name == roles.keys.by and name in other.schema]
    is_scan = locate_rows(table, roles) and not (choices.on or by or gene_column(table, roles))
    match = join(table, other, variant_keys(table, other, choices)) if is_scan else None
    match = match or _by_names(table, other, choices, roles, results, by)
    findings.notes += filter(None, [match.note])
    rows = match.rows
    if len(match.repeats):
        ours, theirs = read_alleles(table, roles), read_alleles(other, results.roles)
        if ours is not None and theirs is not None:
            keys = _with_alleles(read_key(table, match.ours), ours).to_frame("key").lazy()
            rows = np.where(rows < 0, look_up(keys, _with_alleles(match.their_cells, theirs)), rows)
    if (rows < 0).all():
        raise DataError(
            f"No tested row has a match in it: {listed(match.ours.columns)} holds values such as "
            f"{key_at(table, match.ours, 0)}, and its {listed(match.theirs.columns)} such as "
            f"{key_at(other, match.theirs, 0)}. Name the key with --on OURS=THEIRS."
        )
    return np.append(kept, -1).astype(np.int32)[rows]


def _by_names(
    table: Table, other: Table, choices: Choices, roles: Roles, results: Results, by: list[str]
) -> Match:
    on = choices.on
    ours, theirs = named_columns(table, other, on) if on else _keys(table, roles, results)
    refuse_row_numbers(table, ours := ours + by)
    refuse_row_numbers(other, theirs := theirs + by)
    expected, searched = column_keys(table, other, ours, theirs), (list[str](), list[str]())
    if len(ours) == len(theirs) == 1:
        searched = (
            ours + ([] if on or choices.id else identifier_columns(table)),
            theirs + ([] if on else identifier_columns(other)),
        )
    match = join(table, other, expected, searched)
    assert match
    if 2 * match.their_cells.drop_nulls().is_unique().sum() < match.their_cells.count():
        raise DataError(
            f"Its identifiers ({listed(theirs)}) repeat, as those of several contrasts would. "
            "Give each contrast a file of its own, or name the key with --on."
        )
    return match


def _with_alleles(keys: pl.Series, alleles: pl.DataFrame) -> pl.Series:
    both = pl.min_horizontal("effect", "other"), pl.max_horizontal("effect", "other")
    return alleles.select(pl.concat_str(pl.lit(keys), *both, separator=" ")).to_series()


def refuse_row_numbers(table: Table, names: list[str]) -> None:
    """In two tables that are sorted by p, they would pair each rank with the same rank."""
    for name in names if len(names) == 1 else ():
        steps = read_key(table, Key((name,))).cast(pl.Float64, strict=False).diff()
        if 2 * (steps.abs() == 1).sum() > table.n_rows:
            raise UsageError(
                f"{quoted(name)} in {table.name} holds row numbers, which may pair rank with rank. "
                "Write both tables with a column of their rows' names, such as the genes."
            )


def key_columns(table: Table, roles: Roles, flag: str) -> list[str]:
    if names := identifying_columns(table, roles) or identifier_columns(table, [roles.keys.by])[:1]:
        return names
    raise UsageError(
        f"{flag} matches rows by their names, and {table.name} shows none. Write it with a column "
        "of them, such as the genes. If they are numbers, name it with --id; row numbers and ranks "
        f"cannot serve. {table.describe_columns()}"
    )


def _keys(table: Table, roles: Roles, results: Results) -> tuple[list[str], list[str]]:
    """Ours and theirs. If their names differ, positions beside an identifier are left out."""
    ours = key_columns(table, roles, "--related")
    if ours != [""] and all(name in results.table.schema for name in ours):
        return ours, ours

    def names(columns: list[str], roles: Roles) -> list[str]:
        return [
            c
            for c in columns
            if roles.keys.id is None or c not in (roles.keys.chrom, roles.keys.pos)
        ]

    theirs = key_columns(results.table, results.roles, "--related")
    return names(ours, roles), names(theirs, results.roles)
