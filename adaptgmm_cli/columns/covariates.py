"""Which columns are covariates, and their values: numbers stay numbers, and text or booleans
become categories."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import polars as pl

from ..engine.adapt.mask import PAPER_NU
from ..engine.arrays import Floats
from ..engine.covariates import Covariate
from ..engine.wording import quoted
from ..errors import UsageError
from ..programs.program import Program, Transform, matching
from ..tables.cells import MISSING_NUMBERS, looks_like_number
from ..tables.table import Table
from .cells import Numbers, as_label, encode_labels, fill_arrays, labels_in, sampled_numbers
from .choices import Choices, flag_with
from .names import Kind, kind_of

MAX_CATEGORIES = 1_000_000  # A column with more labels is an identifier.
_MAX_CODES = 100  # Whole numbers with more values than this, among text, are not categories.


@dataclass(frozen=True)
class CovariateRole:
    column: str
    transform: Transform | None = None
    categorical: bool = False
    annotated: bool = False  # a column of the annotations
    picked: bool = False  # by us, not by the user
    others: tuple[str, ...] = ()  # the further columns of a mean or a total

    @property
    def columns(self) -> tuple[str, ...]:
        return (self.column, *self.others)

    @property
    def name(self) -> str:
        is_as_given = self.transform in (None, self.column.lower())
        return self.column if is_as_given else f"{self.transform}({','.join(self.columns)})"


def choose_covariates(
    table: Table,
    choices: Choices,
    vetted: list[CovariateRole],
    annotations: Table | None,
    taken: tuple[str | None, ...],
) -> tuple[CovariateRole, ...]:
    """`taken` are the columns with another role. A derived covariate may be named as printed."""
    derived = {role.name: role for role in vetted if table.find(role.name) is None}

    def named(names: tuple[str, ...], flag: str) -> list[CovariateRole]:
        columns = [*table.columns, *(annotations.columns if annotations else []), *derived]
        return [
            derived.get(name) or named_column(table, annotations, name, flag)
            for name in _rejoined(names, columns)
        ]

    chosen = named(choices.covariates or (), "--covariates")
    if choices.covariates is None:
        joined = [name for name in annotations.columns if name not in taken] if annotations else []
        chosen += vetted + [CovariateRole(name, annotated=True) for name in joined]
    codes = named(choices.categorical, "--categorical")
    chosen += [replace(role, categorical=True) for role in codes]
    return tuple({(role.columns, role.annotated): role for role in chosen}.values())


def vetted_covariates(table: Table, program: Program | None, tested: str) -> list[CovariateRole]:
    if program is None:
        return []
    sources: list[tuple[list[str], Transform | None]] = [
        (program.beside(table, tested, program.distance)[:1], "abs"),
        (program.beside(table, tested, program.frequency)[:1], "maf"),
        *(([name], None) for name in program.beside(table, tested, program.covariates)),
    ]
    if len(means := matching(table, program.group_means)) == 2:
        sources.append((means, "mean"))
    if len(counts := matching(table, program.group_counts)) == 4:  # two kinds, in two groups
        sources.append((counts, "total"))
    return [
        CovariateRole(names[0], how, picked=True, others=tuple(names[1:]))
        for names, how in sources
        if names
    ]


def independent_filter(table: Table, p: str, adjusted: str) -> tuple[CovariateRole, ...]:
    """DESeq2 gives no adjusted p-value to genes with a low mean count. In a table without the
    means, those gaps stand in for them. Gaps that were made by the outcome would leave no large
    p-value among the adjusted rows."""
    numbers = sampled_numbers(table, [p, adjusted])
    if len(numbers) < 2:
        return ()
    is_tested, is_adjusted = ~np.isnan(numbers[p]), ~np.isnan(numbers[adjusted])
    kept = numbers[p][is_tested & is_adjusted]
    is_filtered = (is_tested & ~is_adjusted).any() and kept.max(initial=0) > PAPER_NU
    return (CovariateRole(adjusted, "is_missing", picked=True),) if is_filtered else ()


def named_column(table: Table, annotations: Table | None, name: str, flag: str) -> CovariateRole:
    """The column of the table, or else of its annotations."""
    if annotations is None or (annotations.find(name) is None and table.find(name) is not None):
        return CovariateRole(table.require(name, flag))
    # Our own p-values could be no covariate, so those of another study are meant.
    if table.find(name) is not None and kind_of(name) not in (Kind.P, Kind.LOG_P):
        raise UsageError(
            f"{flag}: {table.name} and {annotations.name} both have a column "
            f"{quoted(name)}. Rename one."
        )
    if annotations.find(name) is None and table.nearest(name) and not annotations.nearest(name):
        table.require(name, flag)  # the typo is in one of the table's own names
    return CovariateRole(annotations.require(name, flag), annotated=True)


def _rejoined(names: tuple[str, ...], columns: list[str]) -> list[str]:
    """Rejoins a name such as `length, bp`, which the flag's list has split at its comma."""
    found = list(names)
    for column in columns:
        pieces = [piece.strip() for piece in column.split(",")]
        if len(pieces) > 1 and not set(pieces) <= set(columns):
            starts = (i for i in range(len(found)) if found[i : i + len(pieces)] == pieces)
            if (start := next(starts, None)) is not None:
                found[start : start + len(pieces)] = [column]
    return found


def maybe_numeric(table: Table, roles: Sequence[CovariateRole]) -> list[str]:
    """The columns worth reading as numbers: all but those that clearly hold labels or lists."""

    def may_be(role: CovariateRole) -> bool:
        return not (_is_listed(table, role) or _holds_labels(table, role.column))

    return [
        column
        for role in roles
        if not role.categorical
        and table.decide(f"may {role.name} be numeric", partial(may_be, role))
        for column in role.columns
    ]


def build_covariates(
    numbers: Numbers, roles: Sequence[CovariateRole]
) -> dict[CovariateRole, Covariate]:
    numeric = [role for role in roles if _is_numeric(numbers, role)]
    table, names = numbers.table, [role.column for role in roles if role not in numeric]
    # A category that a sample lacks is too rare to learn of, and counts as missing.
    known = {
        name: table.decide(f"categories of {name}", partial(labels_in, table, name, MAX_CATEGORIES))
        for name in names
    }
    labels = encode_labels(table, known)
    return {
        role: Covariate(role.name, _transformed(numbers, role))
        if role in numeric
        else Covariate(role.name, labels[role.column].codes, categorical=True)
        for role in roles
    }


def _holds_labels(table: Table, name: str) -> bool:
    if table.schema[name] not in (pl.String, pl.Null):
        return not (table.schema[name].is_numeric() or table.schema[name].is_temporal())
    cells = table.frame.head(1000).select(as_label(table, name)).collect().to_series()
    cells = cells.drop_nulls().filter(~cells.drop_nulls().is_in(MISSING_NUMBERS))
    is_number = cells.cast(pl.Float64, strict=False).is_not_null().any()
    return len(cells) > 0 and not is_number and not any(map(looks_like_number, cells))


def _is_numeric(numbers: Numbers, role: CovariateRole) -> bool:
    """Chromosomes 1 to 22 with an X are categories. Measurements with a typo are a mistake."""
    if role.categorical or role.column not in numbers.values:
        return not role.categorical and role.transform is not None
    name = role.column
    return role.picked or not numbers.table.decide(
        f"are {name} codes", lambda: _are_codes(numbers, name)
    )


def _are_codes(numbers: Numbers, name: str) -> bool:
    table = numbers.table
    if name not in numbers.first_text and not (table.whole and table.schema[name] == pl.String):
        return False
    values = numbers.values[name]
    values = values[np.isfinite(values)]
    is_short_list = (values == np.round(values)).all() and len(np.unique(values)) <= _MAX_CODES
    return bool(is_short_list) and any(numbers.over_parts(partial(_has_text, name), name))


def _has_text(name: str, numbers: Numbers) -> bool:
    return name in numbers.first_text


def _is_listed(table: Table, role: CovariateRole) -> bool:
    """Counts come as `18,6`, and rvtests' frequencies as `overall:cases:controls`."""
    if role.transform != "maf" or table.schema[role.column] != pl.String:
        return role.transform == "total"
    has_parts = table.col(role.column).str.contains(":", literal=True).any()
    return table.frame.head(1000).select(has_parts).collect().item()


def _from_lists(table: Table, role: CovariateRole) -> Floats:
    cells = (table.col(name).cast(pl.String) for name in role.columns)
    parts = pl.concat_str(cells, separator=",").str.split("," if role.transform == "total" else ":")
    numbers = parts.list.eval(pl.element().cast(pl.Float64, strict=False))
    value = numbers.list.sum() if role.transform == "total" else numbers.list.first()
    return fill_arrays(table, {role.name: value.fill_null(np.nan)})[0][role.name]


def _transformed(numbers: Numbers, role: CovariateRole) -> Floats:
    remedy = f"Correct the cell, or add {flag_with('--categorical', role.column)}."
    if role.column not in numbers.values:
        values = _from_lists(numbers.table, role)
    elif role.picked:  # a measurement, or the mean of two
        first, *others = (numbers.strict(name) for name in role.columns)
        values = np.mean([first, *others], axis=0) if others else first
    else:
        values = numbers.strict(role.column, remedy)
    if role.transform == "maf":
        return np.minimum(values, 1 - values)
    if role.transform == "is_missing":
        return np.isnan(values).astype(values.dtype)
    return np.abs(values) if role.transform == "abs" else values
