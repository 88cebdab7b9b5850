"""A second table of covariates: read once, and then matched to any of the table's rows."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import polars as pl

from ..engine.arrays import Ints
from ..engine.covariates import Covariate
from ..errors import DataError, UsageError, listed
from ..programs.catalogue import recognise
from ..programs.program import first_matching
from ..tables.table import Table
from .cells import Labels, all_labels, as_label, read_labels, read_numbers
from .choices import Choices
from .covariates import build_covariates, maybe_numeric
from .findings import COUNT, Counted, Findings
from .keys import (
    _ROW_NAMES,
    Index,
    Match,
    better_keys,
    hash_keys,
    identifier_columns,
    key_pair,
    look_up,
    match_by,
    match_variants,
    select_keys,
    study_columns,
)
from .positions import CHROMOSOME_NAMES, Chromosomes, Located, Positions, locate, read_positions
from .roles import Roles


@dataclass(frozen=True)
class Annotations:
    table: Table  # without its keys
    match: Match
    unmatched: Counted
    # If they give the rows' positions:
    located: Located | None = None
    positions: Positions | None = None
    note: str | None = None  # how the rows were matched, if not as they are written

    @property
    def rows(self) -> Ints:
        """For each row of the main table; -1 where none matches."""
        return self.match.rows

    def labels(self, name: str) -> Labels:
        """For each row of the main table."""
        labels = read_labels(self.table, [name])[name]
        return replace(labels, codes=np.append(labels.codes, np.int32(-1))[self.rows])


def join_annotations(table: Table, other: Table, choices: Choices) -> Annotations:
    """By the keys of --on; or else variants by identifier or position."""
    on, located = choices.on, _map_in(table, other, choices)
    ours = replace(choices, chrom=None, pos=None) if located else choices
    match, note = _match_rows(table, other, on, ours)
    keys = (*match.their_keys, *_ROW_NAMES, *(located.columns if located else ()))
    kept = [name for name in other.columns if name not in keys]
    if choices.covariates is None and (study := study_columns(other)):
        named = (choices.blocks, choices.units, choices.by, *choices.categorical)
        wanted = {*study, *(other.find(name) for name in named if name is not None)}
        kept = [name for name in kept if name in wanted]
    if not (kept or located):
        raise DataError(f"{other.name} has no column besides its key, so it adds no covariate.")
    if (match.rows < 0).all():
        raise DataError(
            f"No row of {table.name} has a match in {other.name}; its first key is "
            f"{_key_at(table, match.our_keys, 0)}. Check --on, and that both tables use the same "
            "kind of identifier."
        )
    name = other.file_names[0]
    unmatched = count_unmatched(table, name, match.rows, match.our_keys)
    frame = other.frame.select(other.col(name) for name in kept)
    positions = read_positions(other, located) if located else None
    return Annotations(replace(other, frame=frame), match, unmatched, located, positions, note)


def _map_in(table: Table, other: Table, choices: Choices) -> Located | None:
    """The annotations' positions, if the run needs some and the table has no columns of them."""
    if not (choices.loci or choices.regions or choices.blocks == "auto"):
        return None
    named = [name for name in (choices.chrom, choices.pos) if name is not None]
    if any(table.find(name) is not None for name in named):
        return None
    program = recognise(table)
    own = (first_matching(table, getattr(program, field, ())) for field in ("chrom", "pos"))
    if not named and (ours := locate(table, *own)) and ours.id is None:
        return None
    flags = {"--chrom": choices.chrom, "--pos": choices.pos}
    found = locate(other, *(name and other.require(name, flag) for flag, name in flags.items()))
    return found if found and found.id is None else None


def _match_rows(
    table: Table, other: Table, on: tuple[str, ...], choices: Choices
) -> tuple[Match, str | None]:
    """A single key may be spelled otherwise in the two tables. With none named, any will do."""
    match = _match_keys(table, other, on) if on else None
    if not on:
        with suppress(UsageError):
            return match_variants(table, other, choices), None
    if match and len(on) > 1:
        return match, None
    named = [] if choices.id is None else [table.require(choices.id, "--id")]
    ours = match.our_keys if match else named or identifier_columns(table)
    theirs = match.their_keys if match else identifier_columns(other)
    n_matched = int(np.count_nonzero(match.rows >= 0)) if match else 0
    if keys := better_keys(table, ours, other, theirs, n_matched):
        return match_by(table, other, keys), keys.describe(other)
    if match is None:
        raise UsageError("--annotations needs --on, the column that the two tables share.")
    return match, None


def _match_keys(table: Table, other: Table, on: tuple[str, ...]) -> Match:
    pairs = [key_pair(table, other, key) for key in on]
    sides = [_key_cells(table, other, *pair) for pair in pairs]
    ours, theirs = ({f"key{i}": cells[side] for i, cells in enumerate(sides)} for side in (0, 1))
    known = select_keys(theirs, other).with_row_index("row").drop_nulls().collect()
    _check_unique(known, other)
    keys_of = partial(select_keys, ours)
    our_keys, their_keys = map(list, zip(*pairs, strict=True))
    return Match(look_up(keys_of(table), known), their_keys, our_keys, keys_of, known)


def _key_cells(table: Table, other: Table, ours: str, theirs: str) -> tuple[pl.Expr, pl.Expr]:
    """Chromosomes match however each table spells them."""
    left, right = as_label(table, ours), as_label(other, theirs)
    if not {ours.lower(), theirs.lower()} & set(CHROMOSOME_NAMES):
        return left, right
    spellings = all_labels(table, ours), all_labels(other, theirs)
    every = sorted({*spellings[0], *spellings[1]})
    chromosomes = Chromosomes.of(*spellings)
    codes = zip(every, chromosomes.codes(every), strict=False)
    usual = {name: chromosomes.names[code] for name, code in codes if code >= 0}
    return left.replace(usual), right.replace(usual)


def _check_unique(known: pl.DataFrame, other: Table) -> None:
    keys = known.drop("row")
    repeats = known.filter(~keys.select(pl.struct(pl.all()).is_first_distinct()).to_series())
    if repeats.height:
        row, *key = repeats.row(0)
        raise DataError(
            f"{other.locate(row)}: the key {listed(key)} is a duplicate "
            f"({repeats.height:,} in all). Keep one row for each key."
        )


def count_unmatched(table: Table, other: str, rows: Ints, keys: list[str]) -> Counted:
    n = int(np.count_nonzero(rows < 0))
    example = _key_at(table, keys, int(rows.argmin())) if n else ""
    text = (
        f"{other} has no match for {COUNT} of {table.n_whole_rows:,}, such as {example}. They are "
        "kept, with the annotations missing."
    )
    return Counted("warnings", "unmatched_rows", n, text)


def _key_at(table: Table, keys: list[str], row: int) -> str:
    cells = table.frame.select(as_label(table, key).alias(str(i)) for i, key in enumerate(keys))
    return listed(key or "" for key in cells.slice(row, 1).collect().row(0))


@dataclass(frozen=True)
class Join:
    """Each array has an entry for each row of the annotations, and then one for no match."""

    name: str
    our_keys: list[str]
    keys_of: Callable[[Table], pl.LazyFrame]
    index: Index | None  # only for partitions
    covariates: dict[str, Covariate]
    labels: dict[str, Labels]
    positions: Positions | None  # with no entry for no match
    note: str | None

    @classmethod
    def of(cls, joined: Annotations, table: Table, roles: Roles) -> "Join":
        other, match, index = joined.table, joined.match, None
        own = [role for role in roles.covariates if role.annotated]
        found = build_covariates(read_numbers(other, maybe_numeric(other, own)), own)
        grouping = (roles.by, roles.units, roles.blocks)
        names = [name for name in grouping if name is not None and name not in table.schema]
        if table.whole:
            hashes = hash_keys(match.known.lazy().drop("row"))
            index = Index.of(hashes, match.known["row"].to_numpy())
        return cls(
            other.file_names[0],
            match.our_keys,
            match.keys_of,
            index,
            {
                c.name: replace(
                    c, values=np.append(c.values, np.int32(-1) if c.categorical else np.nan)
                )
                for c in found.values()
            },
            {
                name: Labels(np.append(labels.codes, np.int32(-1)), labels.names)
                for name, labels in read_labels(other, names).items()
            },
            joined.positions,
            joined.note,
        )

    def rows(self, part: Table, findings: Findings) -> Ints:
        """For each row of a partition, the annotations' row; -1 where none matches."""
        assert self.index
        rows = self.index.find(hash_keys(self.keys_of(part)))
        findings.count(count_unmatched(part, self.name, rows, self.our_keys))
        return rows
