"""Gives the hypotheses the z-scores of --related, and each group those of the others."""

import os
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

from ...engine.arrays import Ints
from ...engine.inputs import Hypotheses, RelatedContrast
from ...engine.notices import Notice, UnusableDataError
from ...engine.pvalues.printed import printed_p, signed_z
from ...errors import DataError, UsageError, counted, listed, quoted
from ...tables.formats import split_choice
from ...tables.table import Table
from ..checks.memory import check_memory
from ..choices import Choices
from ..columns.roles import Roles
from ..columns.wide import contrasts_in, opened, with_label
from ..directions import read_directions
from ..findings import Findings
from ..groups import Group
from .alleles import are_variants, orientation, read_alleles
from .matching import key_columns, match_related, read_keys, refuse_row_numbers
from .sources import (
    Results,
    about_related,
    columns_in,
    from_same_table,
    from_table,
    related_columns,
)

_COLUMNS = 10  # A run with a related contrast holds about so many arrays.
MOST_GROUPS = 200  # each is fitted to each other


def attach_related(
    table: Table,
    choices: Choices,
    roles: Roles,
    hypotheses: Hypotheses,
    findings: Findings,
    memory: float | None,
) -> Hypotheses:
    """`hypotheses` has an entry for each row, tested or not."""
    besides = related_columns(table, choices)
    directions = read_directions(table, roles, hypotheses, findings, besides)
    overlaps = choices.overlap * (len(choices.related) if len(choices.overlap) == 1 else 1)
    stated = dict(zip(map(id, choices.related), overlaps, strict=False))
    contrasts = []
    for name, source in _named(table, choices).items():
        with _blaming(name):
            if isinstance(source, str) and (
                results := from_same_table(table, source, choices, roles)
            ):
                rows = np.arange(table.n_rows, dtype=np.int32)
                contrast = RelatedContrast(name, results.z, rows, results.is_signed)
            else:
                with _opened(source, table) as other:
                    check_memory(table, _COLUMNS, other.narrowed(other.columns[:3]), memory)
                    results = from_table(other, choices)
                    contrast = _joined(name, table, choices, roles, results, findings)
        overlap = stated.get(id(source))
        fault = results.fault or _other_test(roles, overlap)
        contrasts.append(replace(contrast, overlap=overlap, fault=fault))
        for notice in () if fault else results.warnings:
            text = f"In {name}: {about_related(notice.text)}"
            findings.warnings.append(replace(notice, text=text))
    return replace(hypotheses, related=tuple(contrasts), directions=directions)


def _other_test(roles: Roles, overlap: float | None) -> str:
    """Shared noise can be taken out only of a z that tests one effect against 0."""
    if roles.other_test is None or overlap == 0:
        return ""
    return (
        f"The tested {roles.describe_other_test()}, so shared noise cannot be taken out. Give the "
        "table of a test of one effect against 0; or, only if the two contrasts have no sample in "
        "common, --overlap none."
    )


def with_other_groups(
    table: Table, roles: Roles, groups: tuple[Group, ...], overlap: float | None
) -> tuple[Group, ...]:
    if not 1 < len(groups) <= MOST_GROUPS:
        raise UsageError(
            f"--borrow takes 2 to {MOST_GROUPS} groups, and {quoted(roles.by)} makes "
            f"{len(groups):,}. Check --by, or leave out --borrow."
        )
    refuse_row_numbers(table, names := key_columns(table, roles, "--borrow"))
    keys = read_keys(table, names).rank("dense")
    codes = (keys.cast(pl.Int32) - 1).fill_null(-1).to_numpy()
    n_keys = int(codes.max()) + 1
    signs: Ints = np.ones(len(codes), np.int8)
    if (alleles := read_alleles(table, roles)) is not None:
        first = np.zeros(n_keys + 1, np.intp)
        first[codes[::-1]] = np.arange(len(codes))[::-1]
        signs = orientation(alleles, alleles[first[codes]])

    contrasts = []
    for group in groups:
        h, rows, turn = group.hypotheses, codes[group.rows], signs[group.rows]
        z, is_unclear = np.full(n_keys + 1, np.nan, np.float32), np.zeros(n_keys + 1, bool)
        z[rows], is_unclear[rows] = (
            signed_z(printed_p(h.for_any_effect), h.directions) * (turn | 1),
            turn == 0,
        )
        z[np.bincount(rows % len(z), minlength=len(z)) > 1] = z[-1] = np.nan
        if np.count_nonzero(~np.isnan(z)) < len(rows) / 2:
            raise DataError(
                f"--borrow cannot tell the rows of {quoted(group.label)} apart: their identifiers "
                "repeat. Give --id a column that names each row, or give --by a further column."
            )
        is_signed, fault = h.directions is not None, _other_test(roles, overlap)
        contrasts.append(
            RelatedContrast(str(group.label), z, rows, is_signed, is_unclear, None, overlap, fault)
        )

    def lent_to(group: Group, own: RelatedContrast) -> Group:
        turn = signs[group.rows]
        others = (replace(c, rows=own.rows, turn=turn) for c in contrasts if c is not own)
        related = (*group.hypotheses.related, *others)
        return replace(group, hypotheses=replace(group.hypotheses, related=related))

    return tuple(map(lent_to, groups, contrasts))


def _named(table: Table, choices: Choices) -> dict[str, str | Table]:
    """A file goes by its name, with its folder if another has that name too."""
    sources = list({getattr(s, "name", s): s for s in choices.related}.values())

    def name(source: str | Table, n_parts: int | None) -> str:
        if isinstance(source, Table):
            return source.name
        if n_parts is None or columns_in(table, source) or with_label(table, source):
            return source
        return "/".join(Path(source).parts[-n_parts:])

    namings = ({name(source, n): source for source in sources} for n in (1, 2, None))
    return next(named for named in namings if len(named) == len(sources))


@contextmanager
def _blaming(name: str) -> Iterator[None]:
    try:
        yield
    except (DataError, UnusableDataError) as error:
        raise DataError(f"--related {name}: {error}") from None


def _opened(source: str | Table, table: Table) -> AbstractContextManager[Table]:
    if isinstance(source, str) and not os.access(split_choice(Path(source))[0], os.F_OK):
        labels = [one.label for one in contrasts_in(table)]
        known = f"Its contrasts are {listed(labels)}." if labels[1:] else table.describe_columns()
        raise UsageError(
            f"--related: {quoted(source)} is neither a file nor a contrast or one or two columns "
            f"of {table.name}. {known}"
        )
    return opened(Path(source) if isinstance(source, str) else source)


def _joined(
    name: str, table: Table, choices: Choices, roles: Roles, results: Results, findings: Findings
) -> RelatedContrast:
    rows = match_related(table, choices, roles, results, findings)
    contrast = RelatedContrast(name, results.z, rows, results.is_signed)
    n_matched, is_of_variants = int(np.count_nonzero(rows >= 0)), are_variants(table, roles)
    if 2 * n_matched < min(table.n_rows, int(np.isfinite(results.z).sum())):
        cause = "genome build" if is_of_variants else "kind of identifier"
        message = (
            f"{name} has a match for only {n_matched:,} of {table.n_rows:,} rows. Check that both "
            f"tables use the same {cause}."
        )
        findings.warnings.append(Notice("unmatched_rows", message))
    if results.is_signed and (is_of_variants or are_variants(results.table, results.roles)):
        ours, theirs = read_alleles(table, roles), read_alleles(results.table, results.roles)
        if ours is None or theirs is None:
            lacking = table.name if ours is None else name
            findings.notes.append(f"{lacking} names no alleles, so the signs of {name} are unused.")
            return replace(contrast, is_signed=False)
        turn, is_matched = np.zeros(len(rows), np.int8), rows >= 0
        turn[is_matched] = orientation(ours.filter(is_matched), theirs[rows[is_matched]])
        n_unclear = int(np.count_nonzero(is_matched & (turn == 0)))
        unclear = f" In {n_unclear:,} they are unclear, and the sign is unused." * bool(n_unclear)
        swapped = counted(int((turn < 0).sum()), "row")
        findings.notes.append(f"The alleles of {name} were swapped in {swapped}.{unclear}")
        return replace(contrast, turn=turn, is_signed=2 * n_unclear < is_matched.sum())
    return contrast
