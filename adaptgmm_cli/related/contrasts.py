"""Reads the z-scores of --related, from a table of its own or from columns of the tested one, and
gives each group of --borrow those of the others."""

import os
import re
import shlex
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from ..columns.cells import first_numbers
from ..columns.choices import Choices
from ..columns.findings import Findings
from ..columns.join import Key, look_up, read_key
from ..columns.names import STANDARD_ERRORS, Z_SCORES, Kind, hint_of, hinted_as, named_as, words_of
from ..columns.roles import Roles
from ..columns.wide import ask_for_contrast, contrasts_in, opened, with_label
from ..engine.arrays import Ints
from ..engine.inputs import Hypotheses, RelatedContrast
from ..engine.notices import Notice, UnusableDataError
from ..engine.pvalues.printed import printed_p, signed_z
from ..engine.settings import Settings
from ..engine.wording import counted, listed, quoted
from ..errors import DataError, UsageError
from ..programs.catalogue import recognise
from ..programs.program import matching
from ..rows.directions import are_effects_of, read_directions
from ..rows.groups import Group
from ..rows.interpretation import interpret
from ..rows.memory import check_memory
from ..tables.formats import split_choice
from ..tables.table import Table
from .alleles import are_variants, orientation, read_alleles
from .matching import Results, key_columns, match_related, refuse_row_numbers

_MIN_LARGE_P = 0.02  # the share of p above 1/2 in any complete table
_NARROWEST_Z = 0.3  # The median size of z-scores is at least this; that of null ones is 0.67.
_NORMAL_DF = 1e9
# A related contrast only makes covariates, so its own p-values need not be calibrated.
_AS_COVARIATE = Settings(procedure="adapt", allow_miscalibrated=True)
_COLUMN_FLAGS = ("p", "neglog10_p", "z", "effect", "se")
_REMEDY = (
    "A related contrast needs raw p-values, not adjusted ones or logarithms, and its signed "
    "effects; in a table of its own, name them 'pvalue' and 'effect'."
)

_COLUMNS = 10  # arrays that a run with a related contrast holds
MAX_GROUPS = 200  # Each group is fitted to each other, so more would take too long.


def columns_in(table: Table, value: str) -> list[str]:
    """The one or two columns that a value of --related names; none if it is to be a file."""
    commas = [i for i, letter in enumerate(value) if letter == ","]
    ways = [[value], *([value[:i].strip(), value[i + 1 :].strip()] for i in commas)]
    found = ([name for name in map(table.find, way) if name is not None] for way in ways)
    return next(
        (names for names, way in zip(found, ways, strict=True) if len(names) == len(way)), []
    )


def related_columns(table: Table, choices: Choices) -> list[str]:
    values = (value for value in choices.related if isinstance(value, str))
    return [name for value in values for name in columns_in(table, value)]


def from_same_table(table: Table, value: str, choices: Choices, roles: Roles) -> Results | None:
    """By its columns; or by its label, unless a file has that name."""
    if columns := columns_in(table, value):
        return _from_columns(table, columns, choices, roles)
    if os.access(value, os.F_OK) or (contrast := with_label(table, value)) is None:
        return None
    return replace(_read(table, Choices(covariates=(), term=contrast.label)), warnings=[])


def _from_columns(table: Table, columns: list[str], choices: Choices, roles: Roles) -> Results:
    numbers = first_numbers(table, columns)

    def holds_p(name: str) -> bool:
        values = numbers.get(name, np.array([-1]))
        return hint_of(name) in (Kind.P, Kind.LOG_P) or not ((values < 0) | (values > 1)).any()

    first, *rest = sorted(columns, key=lambda name: not holds_p(name))
    flags: dict[str, Any]
    if rest and rest[0] in matching(table, STANDARD_ERRORS):
        flags = {"effect": first, "se": rest[0]}
    elif rest and first in matching(table, STANDARD_ERRORS):
        flags = {"effect": rest[0], "se": first}
    elif holds_p(first):
        kind = "neglog10_p" if hint_of(first) == Kind.LOG_P else "p"
        flags = {kind: first, "effect": rest[0] if rest else None}
        flags["log_base"] = choices.log_base if kind == "neglog10_p" else None
    elif rest or hint_of(first) in (Kind.EFFECT, Kind.RATIO):
        raise _needs_p(columns)
    else:
        flags = {"z": first, "df": _own_df(roles) if "t" in words_of(first) else _NORMAL_DF}
    read = _naming(Choices(covariates=(), term=roles.keys.term), flags)
    results = _read(table, read, guesses_signs=False)
    if "z" in flags and np.nanmedian(np.abs(results.z)) < _NARROWEST_Z:
        raise _needs_p(columns)
    if rest and not (results.is_signed and are_effects_of(table, flags["effect"], results.z[:-1])):
        raise DataError(
            f"{quoted(flags['effect'])} does not hold the signed effects of two-sided tests in "
            f"{quoted(first)}. Give two columns of one contrast."
        )
    return replace(results, warnings=[])


def _own_df(roles: Roles) -> float | str:
    """A t has longer tails than a z, in which the shared noise would stay. It is taken to have the
    tested contrast's degrees of freedom."""
    return roles.df or (roles.meaning.consistency and roles.meaning.consistency.df) or _NORMAL_DF


def from_table(other: Table, choices: Choices) -> Results:
    """By the tested table's flags if it has their columns; or else as a table with no flags is."""
    flags = {flag: name for flag in _COLUMN_FLAGS if (name := getattr(choices, flag)) is not None}
    places = {flag: getattr(choices, flag) for flag in ("id", "chrom", "pos")}
    read = Choices(covariates=(), **{f: n for f, n in places.items() if n and other.find(n)})
    if flags and all(other.find(name) is not None for name in flags.values()):
        df = None if isinstance(choices.df, str) and other.find(choices.df) is None else choices.df
        same = {"df": df, "z_scale": choices.z_scale, "term": choices.term}
        same["log_base"] = choices.log_base if "neglog10_p" in flags else None
        return _read(other, _naming(read, flags | same))
    if len(contrasts_in(other)) > 1 and not recognise(other):
        if choices.term is None or not with_label(other, choices.term):
            raise ask_for_contrast(other, f"{shlex.quote(other.name)}:LABEL")
        return _read(other, replace(read, term=choices.term))
    try:
        return _read(other, read)
    except UsageError:
        statistics = {*matching(other, Z_SCORES), *named_as(Kind.T, other.columns)}
        for flag, names in (
            ("z", statistics),
            ("p", hinted_as(Kind.P, other.columns)),
            ("neglog10_p", hinted_as(Kind.LOG_P, other.columns)),
        ):
            if len(names) == 1:
                df = _NORMAL_DF if flag == "z" else None
                return _read(other, _naming(read, {flag: min(names), "df": df}))
        raise DataError(
            f"It is not clear which columns hold its results. {_REMEDY} {other.describe_columns()}"
        ) from None


def _read(table: Table, choices: Choices, guesses_signs: bool = True) -> Results:
    if not table.n_rows:
        raise DataError(f"{table.name} has no rows. Check the step that wrote it.")
    findings = Findings(warnings=list(table.warnings))
    try:
        reader, reading, h = interpret(table, choices, _AS_COVARIATE, findings)
    except (DataError, UsageError) as error:
        raise type(error)(about_related(str(error))) from None
    roles = reader.roles
    signs = h.effect_signs
    if guesses_signs:
        signs = read_directions(reading.table, reader.roles, h, findings)
    rows, z = np.flatnonzero(reading.status.tested), np.full(table.n_rows + 1, np.nan, np.float32)
    if not len(rows):
        raise DataError(f"{quoted(roles.tested)} holds no result. Check the step that wrote it.")
    p, fault = printed_p(h.take(rows)), ""
    if np.count_nonzero(p > 0.5) <= _MIN_LARGE_P * len(p):
        fault = (
            "It has hardly a p-value above 0.5, so it seems to hold only hits. Give its results "
            "for all rows."
        )
    z[rows] = signed_z(p, None if signs is None else signs[rows])
    return Results(reading.table, reader.roles, z, signs is not None, findings.warnings, fault)


def about_related(message: str) -> str:
    """The column flags are the tested table's, so advice that names one cannot be followed here."""
    sentences = re.split(r"(?<=\.) (?=[A-Z-])", re.sub(r"^--[\w-]+:? ", "", message))
    kept = [sentences[0], *(one for one in sentences[1:] if "--" not in one)]
    return " ".join(kept + [_REMEDY] * (len(kept) < len(sentences)))


def _naming(choices: Choices, flags: Mapping[str, Any]) -> Choices:
    return replace(choices, **flags)


def _needs_p(columns: list[str]) -> DataError:
    return DataError(
        f"{listed(columns)} cannot be put on the scale of z. Give a column of z or t, or the "
        "contrast's p-values and its effects, as P,EFFECT."
    )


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
                rows = _rows_beside(table, roles, results.roles)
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


def _rows_beside(table: Table, ours: Roles, theirs: Roles) -> Ints:
    """For a contrast in the same table. scanpy sorts each group by itself, and gives each its own
    column of gene names."""
    pairs = [(one.contrast, table.text_columns) for one in (ours, theirs)]
    names = [[name for name in texts if one and name in one.bare] for one, texts in pairs]
    names = [[n for n in own if n not in first_numbers(table, own)][:1] for own in names]
    keys = [Key(tuple(own)) for own in names]
    if all(names) and read_key(table, keys[0]).n_unique() > table.n_rows / 2:
        return look_up(keys[0].cells(table), read_key(table, keys[1]))
    return np.arange(table.n_rows, dtype=np.int32)


def _other_test(roles: Roles, overlap: float | None) -> str:
    """Shared noise can be regressed out only of a z that tests one effect against 0."""
    if not roles.meaning.tests_other_null or overlap == 0:
        return ""
    return (
        f"{quoted(roles.tested)} is not a two-sided test of no effect, so shared noise cannot be "
        "removed. Give the table of such a test; or, only if the two contrasts have no sample in "
        "common, --overlap none."
    )


def with_other_groups(
    table: Table, roles: Roles, groups: tuple[Group, ...], overlap: float | None
) -> tuple[Group, ...]:
    if not 1 < len(groups) <= MAX_GROUPS:
        raise UsageError(
            f"--borrow takes 2 to {MAX_GROUPS} groups, and {quoted(roles.keys.by)} makes "
            f"{len(groups):,}. Check --by, or leave out --borrow."
        )
    refuse_row_numbers(table, names := key_columns(table, roles, "--borrow"))
    keys = read_key(table, Key(tuple(names))).rank("dense")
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
