"""A related contrast's z-scores, from a table of its own or from columns of the tested one."""

import os
import re
import shlex
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...engine.arrays import Floats
from ...engine.notices import Notice
from ...engine.nulls import p_value, statistic
from ...engine.pvalues.printed import printed_p, signed_z
from ...engine.settings import Settings
from ...errors import DataError, UsageError, listed, quoted
from ...producers.producer import matching
from ...producers.recognition import recognise
from ...tables.table import Table
from ..cells.numbers import read_numbers
from ..choices import Choices
from ..columns.names import STANDARD_ERRORS, Z_SCORES, Kind, hint_of, hinted_as, named_as, words_of
from ..columns.roles import Roles
from ..columns.sample import first_numbers
from ..columns.wide import ask_for_contrast, contrasts_in, with_label
from ..directions import are_effects_of, read_directions
from ..findings import Findings
from ..interpretation import interpret

_LEAST_LARGE_P = 0.02  # the share of p-values above 1/2 in a table that has all its rows
_NARROWEST_Z = 0.3  # the median size of z-scores; that of null ones is 0.67
_COLUMN_FLAGS = ("p", "neglog10_p", "z", "effect", "se")
_REMEDY = (
    "A related contrast needs raw p-values, not adjusted ones or logarithms, and its signed "
    "effects; in a table of its own, name them 'pvalue' and 'effect'."
)


@dataclass(frozen=True)
class Results:
    table: Table
    roles: Roles
    z: Floats  # for each row, and then NaN for no match
    is_signed: bool
    warnings: list[Notice]
    fault: str = ""  # why it must be left unused, with the remedy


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
    flags: dict[str, str | None]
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
        flags = {"z": first}
    read = _naming(Choices(covariates=(), term=roles.term), flags)
    results = _read(table, read, guesses_signs=False)
    if "z" in flags and np.nanmedian(np.abs(results.z)) < _NARROWEST_Z:
        raise _needs_p(columns)
    if rest and not (results.is_signed and are_effects_of(table, flags["effect"], results.z[:-1])):
        raise DataError(
            f"{quoted(flags['effect'])} does not hold the signed effects of two-sided tests in "
            f"{quoted(first)}. Give two columns of one contrast."
        )
    if "z" in flags and "t" in words_of(first):
        results = replace(results, z=_from_t(table, first, roles, results.z))
    return replace(results, warnings=[])


def _from_t(table: Table, name: str, roles: Roles, as_z: Floats) -> Floats:
    """A t has longer tails than a z, in which the shared noise would stay. It is taken to have the
    tested contrast's degrees of freedom."""
    df = roles.own_test.df if roles.df is None and roles.own_test else roles.df
    if df is None:
        return as_z
    values = read_numbers(table, [name, df] if isinstance(df, str) else [name]).values
    p = p_value("point", values[name], df=values[df] if isinstance(df, str) else df)
    return (np.sign(as_z) * np.append(statistic("point", p), np.nan)).astype(np.float32)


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
                return _read(other, _naming(read, {flag: min(names)}))
        raise DataError(
            f"It is not plain which columns hold its results. {_REMEDY} {other.describe_columns()}"
        ) from None


def _read(table: Table, choices: Choices, guesses_signs: bool = True) -> Results:
    if not table.n_rows:
        raise DataError(f"{table.name} has no rows. Check the step that wrote it.")
    findings = Findings(warnings=list(table.warnings))
    try:
        reader, reading, h = interpret(table, choices, Settings(procedure="adapt"), findings)
    except (DataError, UsageError) as error:
        raise type(error)(about_related(str(error))) from None
    if (test := (roles := reader.roles).other_test) and roles.own_se:
        by_effect = {"p": None, "neglog10_p": None, "z": None, "effect": roles.effect}
        return _read(table, _naming(choices, by_effect | {"se": roles.own_se}), guesses_signs)
    signs = h.effect_signs
    if guesses_signs:
        signs = read_directions(reading.table, reader.roles, h, findings)
    rows, z = np.flatnonzero(reading.status.tested), np.full(table.n_rows + 1, np.nan, np.float32)
    if not len(rows):
        raise DataError(f"{quoted(roles.tested)} holds no result. Check the step that wrote it.")
    p, fault = printed_p(h.take(rows)), ""
    if test and test.threshold != 0:
        fault = f"Its {roles.describe_other_test()}. Give the table of a test against 0."
    elif np.count_nonzero(p > 0.5) <= _LEAST_LARGE_P * len(p):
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
