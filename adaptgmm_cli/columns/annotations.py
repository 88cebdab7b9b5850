"""A second table of covariates: read once, and then matched to any of the table's rows."""

from dataclasses import dataclass, replace

import numpy as np

from ..engine.arrays import Ints
from ..engine.covariates import Covariate
from ..errors import DataError, UsageError
from ..programs.catalogue import recognise
from ..programs.program import first_matching
from ..tables.table import Table
from .cells import Labels, read_labels, read_numbers
from .choices import Choices
from .covariates import build_covariates, maybe_numeric
from .findings import COUNT, Counted, Findings
from .index import Index
from .join import Key, Match, PositionKey, join, key_at, read_key
from .keys import (
    ROW_NAMES,
    column_keys,
    identifier_columns,
    named_columns,
    variant_columns,
    variant_keys,
)
from .names import Kind, named_as
from .positions import Located, Positions, locate, read_positions
from .roles import Roles

_ALLELES = ("a[012]", "allele*", "*_allele", "ref", "alt")


@dataclass(frozen=True)
class Annotations:
    table: Table  # without its keys
    match: Match
    unmatched: Counted
    # If they give the rows' positions:
    located: Located | None = None
    positions: Positions | None = None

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
    match, their_keys = _match_rows(table, other, on, ours)
    keys = (*their_keys, *ROW_NAMES, *(located.columns if located else ()))
    kept = [name for name in other.columns if name not in keys]
    if choices.covariates is None and (study := _study_columns(other)):
        named = (choices.blocks, choices.units, choices.by, *choices.categorical)
        wanted = {*study, *(other.find(name) for name in named if name is not None)}
        kept = [name for name in kept if name in wanted]
    if not (kept or located):
        raise DataError(f"{other.name} has no column besides its key, so it adds no covariate.")
    if (match.rows < 0).all():
        raise DataError(
            f"No row of {table.name} has a match in {other.name}; its first key is "
            f"{key_at(table, match.ours, 0)}. Check --on, and that both tables use the same "
            "kind of identifier."
        )
    name = other.file_names[0]
    unmatched = count_unmatched(table, name, match.rows, match.ours)
    frame = other.frame.select(other.col(name) for name in kept)
    positions = read_positions(other, located) if located else None
    return Annotations(replace(other, frame=frame), match, unmatched, located, positions)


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
) -> tuple[Match, list[str]]:
    """Also the annotations' columns that only name its rows."""
    if not on and (match := join(table, other, variant_keys(table, other, choices))):
        name, place = variant_columns(other, Choices())
        return match, [*filter(None, [name]), *(place.columns if place else ())]
    ours, theirs = named_columns(table, other, on)
    expected = column_keys(table, other, ours, theirs)
    if not on:
        ours = [table.require(choices.id, "--id")] if choices.id else identifier_columns(table)
        theirs = identifier_columns(other)
    if (match := join(table, other, expected, ((), ()) if on[1:] else (ours, theirs))) is None:
        raise UsageError("--annotations needs --on, the column that the two tables share.")
    if on and not match.note and len(repeats := match.repeats):
        raise DataError(
            f"{other.locate(repeats[0])}: the key {key_at(other, match.theirs, repeats[0])} is a "
            f"duplicate ({len(repeats):,} in all). Keep one row for each key."
        )
    return match, list(match.theirs.columns)


def _study_columns(other: Table) -> list[str]:
    """The p-value column, if the table is a whole study's results: the rest would not help."""
    if program := recognise(other):
        name = first_matching(other, program.p + program.neglog10_p)
        return [name] if name else []
    is_results = first_matching(other, _ALLELES) or named_as(Kind.EFFECT, other.columns)
    names = named_as(Kind.P, other.columns) + named_as(Kind.LOG_P, other.columns)
    return names[:1] if is_results else []


def count_unmatched(table: Table, other: str, rows: Ints, key: Key | PositionKey) -> Counted:
    n = int(np.count_nonzero(rows < 0))
    example = key_at(table, key, int(rows.argmin())) if n else ""
    text = (
        f"{other} has no match for {COUNT} of {table.n_whole_rows:,}, such as {example}. They are "
        "kept, with the annotations missing."
    )
    return Counted("warnings", "unmatched_rows", n, text)


@dataclass(frozen=True)
class Join:
    """Each array has an entry for each row of the annotations, and then one for no match."""

    name: str
    key: Key | PositionKey  # of the tested table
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
        grouping = (roles.keys.by, roles.keys.units, roles.keys.blocks)
        names = [name for name in grouping if name is not None and name not in table.schema]
        if table.whole:
            rows = (match.their_cells.is_unique() & match.their_cells.is_not_null()).arg_true()
            index = Index.of(match.their_cells.gather(rows).hash().to_numpy(), rows.to_numpy())
        return cls(
            other.file_names[0],
            match.ours,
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
            match.note,
        )

    def rows(self, part: Table, findings: Findings) -> Ints:
        """For each row of a partition, the annotations' row; -1 where none matches."""
        assert self.index
        rows = self.index.find(read_key(part, self.key).hash().to_numpy())
        findings.count(count_unmatched(part, self.name, rows, self.key))
        return rows
