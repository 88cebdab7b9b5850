"""Finds the tested rows among a related contrast's, and whether both count the same allele."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import polars as pl

from ..columns.cells import as_label
from ..columns.choices import Choices
from ..columns.dependence import gene_column, locate_rows
from ..columns.findings import Findings
from ..columns.keys import (
    Key,
    better_keys,
    identifier_columns,
    key_pair,
    look_up,
    match_by,
    match_variants,
    unique_keys,
)
from ..columns.roles import Roles
from ..engine.arrays import Floats, Ints
from ..engine.notices import Notice
from ..errors import DataError, UsageError, listed, quoted
from ..programs.program import first_matching, matching
from ..rows.comparisons import identifying_columns
from ..tables.table import Table

_EFFECT = (
    "effect?allele",
    "ea",
    "tested?allele",
    "coded?allele",
    "a1",
    "allele1",
    "alt",
    "alleleB",
)
_OTHER = (
    *("other?allele", "non?effect?allele", "noneffect?allele", "nea", "oa", "omitted", "a2", "a0"),
    *("allele[012]", "ref", "alt", "alleleA"),
)
_VARIANT_IDS = ("rsid", "snp", "snpid", "variant?id", "markername")
_IN_ID = r"(?i)\d[_:-]([ACGT]+)[_:/-]([ACGT]+)(?:_b\d+)?$"  # the reference allele comes first
_MAX_OTHER_STRAND = 0.01  # With more rows on the other strand, A/T and C/G have no sure sign.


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
    by = [name for name in table.columns if name == roles.by and name in other.schema]
    pairs = [key_pair(table, other, key) for key in choices.on]
    match = None
    if locate_rows(table, roles) and not (pairs or by or gene_column(table, roles)):
        with suppress(UsageError):  # the other has neither positions nor variants' names
            match = match_variants(table, other, choices)
    if match:
        ours, theirs = match.our_keys, match.their_keys
        keys = match.keys_of(table).collect().to_series(), match.every_key
    else:
        ours, theirs = (
            map(list, zip(*pairs, strict=True)) if pairs else _keys(table, roles, results)
        )
        keys = _read_both(table, ours + by, other, theirs + by)
    assert keys[1] is not None
    rows = find_keys(keys[0], keys[1])
    if not keys[1].drop_nulls().is_unique().all():
        alleles = read_alleles(table, roles), read_alleles(other, results.roles)
        if alleles[0] is not None and alleles[1] is not None:
            again = find_keys(
                _with_alleles(keys[0], alleles[0]), _with_alleles(keys[1], alleles[1])
            )
            rows = np.where(rows < 0, again, rows)
    if not match and len(ours) == len(theirs) == 1 and not by:
        mine = ours + ([] if pairs or choices.id else identifier_columns(table))
        their = theirs + ([] if pairs else identifier_columns(other))
        if better := better_keys(table, mine, other, their, int(np.count_nonzero(rows >= 0))):
            rows = match_by(table, other, better).rows
            findings.notes.append(better.describe(other))
    if (rows < 0).all():
        raise DataError(
            f"No tested row has a match in it: {listed(ours)} holds such as "
            f"{quoted(read_keys(table, ours)[0] or '')}, and its {listed(theirs)} such as "
            f"{quoted(read_keys(other, theirs)[0] or '')}. Name the key with --on OURS=THEIRS."
        )
    return np.append(kept, -1).astype(np.int32)[rows]


def _read_both(
    table: Table, ours: list[str], other: Table, theirs: list[str]
) -> tuple[pl.Series, pl.Series]:
    """The two tables' keys: as they are written, or loosely if clearly more of them then match."""
    for one, names in ((table, ours), (other, theirs)):
        refuse_row_numbers(one, names)
    exact = read_keys(table, ours), read_keys(other, theirs)
    if 2 * exact[1].drop_nulls().is_unique().sum() < exact[1].count():
        raise DataError(
            f"Its identifiers ({listed(theirs)}) repeat, as those of several contrasts would. "
            "Give each contrast a file of its own, or name the key with --on."
        )
    n_exact = np.count_nonzero(find_keys(*exact) >= 0)
    if len(ours) == 1 or 2 * n_exact > min(table.n_rows, other.n_rows):
        return exact
    loose = read_keys(table, ours, is_loose=True), read_keys(other, theirs, is_loose=True)
    return loose if np.count_nonzero(find_keys(*loose) >= 0) > n_exact else exact


def find_keys(ours: pl.Series, theirs: pl.Series) -> Ints:
    return look_up(ours.to_frame("key").lazy(), unique_keys(theirs.to_frame("key")))


def _with_alleles(keys: pl.Series, alleles: pl.DataFrame) -> pl.Series:
    both = pl.min_horizontal("effect", "other"), pl.max_horizontal("effect", "other")
    return alleles.select(pl.concat_str(pl.lit(keys), *both, separator=" ")).to_series()


def refuse_row_numbers(table: Table, names: list[str]) -> None:
    """In two tables that are sorted by p, they would pair each rank with the same rank."""
    for name in names if len(names) == 1 else ():
        steps = read_keys(table, [name]).cast(pl.Float64, strict=False).diff()
        if 2 * (steps.abs() == 1).sum() > table.n_rows:
            raise UsageError(
                f"{quoted(name)} in {table.name} holds row numbers, which may pair rank with rank. "
                "Write both tables with a column of their rows' names, such as the genes."
            )


def key_columns(table: Table, roles: Roles, flag: str) -> list[str]:
    if names := identifying_columns(table, roles) or identifier_columns(table, [roles.by])[:1]:
        return names
    raise UsageError(
        f"{flag} matches rows by their names, and {table.name} shows none. Write it with a column "
        "of them, such as the genes. If they are numbers, name it with --id; row numbers and ranks "
        f"cannot serve. {table.describe_columns()}"
    )


def read_keys(table: Table, names: list[str], is_loose: bool = False) -> pl.Series:
    keys = (Key(name, "", is_loose, is_loose) for name in names)
    cells = pl.concat_str((key.cells(table) for key in keys), separator=" ")
    return table.frame.select(cells).collect().to_series()


def _keys(table: Table, roles: Roles, results: Results) -> tuple[list[str], list[str]]:
    """Ours and theirs. If their names differ, positions beside an identifier are left out."""
    ours = key_columns(table, roles, "--related")
    if ours != [""] and all(name in results.table.schema for name in ours):
        return ours, ours

    def names(columns: list[str], roles: Roles) -> list[str]:
        return [c for c in columns if roles.id is None or c not in (roles.chrom, roles.pos)]

    theirs = key_columns(results.table, results.roles, "--related")
    return names(ours, roles), names(theirs, results.roles)


def are_variants(table: Table, roles: Roles) -> bool:
    if roles.program and roles.program.linked in ("loci", "units"):
        return True
    return bool(matching(table, _VARIANT_IDS)) or read_alleles(table, roles) is not None


def read_alleles(table: Table, roles: Roles) -> pl.DataFrame | None:
    """The columns `effect` and `other`, in capitals. The second may be null."""
    named = (roles.program.effect_allele if roles.program else ()) + _EFFECT
    name, key = first_matching(table, named), roles.id or first_matching(table, _VARIANT_IDS)
    if name is not None:
        effect = as_label(table, name).str.to_uppercase()
        others = (as_label(table, n).str.to_uppercase() for n in matching(table, _OTHER))
        differing = (pl.when(allele != effect).then(allele) for allele in others)
        other = pl.coalesce(*differing, pl.lit(None, pl.String))
    elif key is not None and not (roles.program and roles.program.linked == "loci"):
        # A GWAS program may count either allele, but those for QTL count the second.
        parts = as_label(table, key).str.to_uppercase().str.extract_groups(_IN_ID).struct
        effect, other = parts[1], parts[0]
    else:
        return None
    are_bases = effect.str.contains("^[ACGT]+$").fill_null(False).mean()
    if not (table.frame.head(1000).select(are_bases).collect().item() or 0) > 0.5:
        return None
    return table.frame.select(effect=effect, other=other).collect()


def orientation(ours: pl.DataFrame, theirs: pl.DataFrame) -> Ints:
    """For each pair of rows: 1 if the effect alleles are the same, -1 if they are swapped, and 0 if
    that is unclear. It is for A/T and C/G, if the other variants show that the strands differ."""
    both = ours.hstack(theirs.rename({"effect": "their_effect", "other": "their_other"}))
    effect, other = pl.col("effect"), pl.col("other")

    def turn(their_effect: pl.Expr, their_other: pl.Expr) -> pl.Expr:
        same = (effect == their_effect) & (other == their_other).fill_null(True)
        crossed = [effect == their_other, other == their_effect]
        swapped = pl.any_horizontal(crossed) & pl.all_horizontal(c.fill_null(True) for c in crossed)
        return pl.when(same).then(1).when(swapped).then(-1).otherwise(0).cast(pl.Int8)

    given = pl.col("their_effect"), pl.col("their_other")
    complements = [_complement(allele) for allele in given]
    as_given, complemented, is_palindrome = both.select(
        a=turn(*given),
        # An insertion or a deletion has no complement that could be looked for.
        b=turn(*complements) * ~(given[1].str.len_chars() > 1).fill_null(False),
        c=(effect == _complement(other)) | (given[0] == complements[1]),
    )
    direct, reverse = as_given.to_numpy(), complemented.to_numpy()
    is_reverse = (
        (direct == 0)
        & (reverse != 0)
        & (both["their_effect"].str.len_chars() == 1).fill_null(False).to_numpy()
    )
    is_certain = (both["other"].is_not_null() & both["their_other"].is_not_null()).to_numpy()
    turns = np.where(is_reverse & is_certain, reverse, direct)
    if np.count_nonzero(is_reverse) > _MAX_OTHER_STRAND * len(turns):
        turns[is_palindrome.fill_null(False).to_numpy()] = 0
    return turns


def _complement(allele: pl.Expr) -> pl.Expr:
    return allele.replace_strict(dict(zip("ACGT", "TGCA", strict=True)), default=None)
