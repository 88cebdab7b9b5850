"""Gives each column its role, from the flags and, where they are silent, from the producer."""

import shlex
from dataclasses import dataclass, field, replace
from typing import Any

from ...errors import DataError, UsageError, quoted
from ...producers.producer import Producer, Transform, first_matching, matching
from ...producers.recognition import recognise
from ...tables.table import Table
from ..choices import Choices
from .names import Kind, kind_of, named_as


@dataclass(frozen=True)
class CovariateRole:
    column: str
    transform: Transform | None = None
    categorical: bool = False
    annotated: bool = False  # a column of the annotations
    picked: bool = False  # by us, not by the user

    @property
    def name(self) -> str:
        is_plain = self.transform in (None, self.column.lower())
        return self.column if is_plain else f"{self.transform}({self.column})"


@dataclass(frozen=True)
class Roles:
    """The table's own spelling of each column in use. One of the first three is tested."""

    p: str | None = None
    neglog10_p: str | None = None
    z: str | None = None  # z-scores, t statistics, or effects with `se`
    se: str | None = None
    sign: str | None = None
    df: float | str | None = None
    z_scale: str | None = None  # None unless both a z and a standard error were given
    covariates: tuple[CovariateRole, ...] = ()
    blocks: str | None = None
    units: str | None = None
    chrom: str | None = None
    pos: str | None = None
    id: str | None = None
    by: str | None = None
    term: str | None = None  # the value of the TEST column that is kept
    producer: Producer | None = field(default=None, repr=False)

    @property
    def tested(self) -> str:
        return next(name for name in (self.p, self.neglog10_p, self.z) if name is not None)

    def describe(self) -> dict[str, Any]:
        """Plain JSON."""
        names = ("p", "neglog10_p", "z", "se", "sign", "df", "z_scale", "blocks", "by", "term")
        return {name: getattr(self, name) for name in names} | {
            "covariates": [role.name for role in self.covariates],
            "categorical": [role.name for role in self.covariates if role.categorical],
        }


def assign_roles(table: Table, choices: Choices, annotations: Table | None = None) -> Roles:
    producer = recognise(table)

    def column(flag: str) -> str | None:
        name = getattr(choices, flag)
        return None if name is None else table.require(name, "--" + flag.replace("_", "-"))

    p, neglog10_p, z, effect, se = map(column, ("p", "neglog10_p", "z", "effect", "se"))
    estimate = z if effect is None else effect
    df = column("df") if isinstance(choices.df, str) else choices.df
    if estimate is not None and not (choices.has_p and choices.null_fits_p):
        z_scale = choices.z_scale if z is not None and se is not None else None
        roles = Roles(z=estimate, se=se, df=df, z_scale=z_scale)
    elif choices.has_p:
        roles = Roles(p=p, neglog10_p=neglog10_p, sign=estimate)
    elif producer is None:
        raise UsageError(_ask_for_statistic(table))
    elif choices.null_fits_p and df is None:
        roles = _producer_p(table, producer)
    else:
        roles = replace(_producer_estimate(table, producer), df=df)

    _check_statistic(table, roles)
    if (
        producer
        and producer.use_sign
        and roles.sign is None
        and roles.p in matching(table, producer.p)
    ):
        roles = replace(roles, sign=first_matching(table, producer.effect))
    is_auto = choices.blocks == "auto" and not any(
        t and t.find("auto") for t in (table, annotations)
    )
    blocks, units, by = (
        None if name is None else _named(table, annotations, name, flag).column
        for flag, name in (
            ("--blocks", None if is_auto else choices.blocks),
            ("--units", choices.units),
            ("--by", choices.by),
        )
    )
    chrom, pos, id = (
        column(flag) or (first_matching(table, getattr(producer, flag)) if producer else None)
        for flag in ("chrom", "pos", "id")
    )
    roles = replace(
        roles, blocks=blocks, units=units, chrom=chrom, pos=pos, id=id, by=by, producer=producer
    )
    return replace(roles, covariates=_covariates(table, choices, roles, annotations))


def flag_with(flag: str, column: str) -> str:
    """As it would be typed in a shell."""
    return f"{flag} {shlex.quote(column)}"


def _producer_p(table: Table, producer: Producer) -> Roles:
    for pattern in producer.p:
        names = matching(table, (pattern,))
        if len(names) > 1:
            flags = " or ".join(flag_with("--p", name) for name in names)
            raise UsageError(
                f"{table.name} is {producer.name} output with several p-values. Add {flags}."
            )
        if names:
            return Roles(p=table.require(names[0], "--p"))
    return Roles(neglog10_p=first_matching(table, producer.neglog10_p))


def _producer_estimate(table: Table, producer: Producer) -> Roles:
    effect, se = first_matching(table, producer.effect), first_matching(table, producer.se)
    if effect is not None and se is not None:
        return Roles(z=effect, se=se)
    remedy = "Add standard errors to the table, and give --effect and --se."
    if t := first_matching(table, producer.t):
        remedy = (
            f"Add {flag_with('--z', t)}, and --df with its degrees of freedom if it is a t "
            "statistic. --delta is then in the units of that column."
        )
    raise UsageError(
        f"This test needs effects and standard errors, which this {producer.name} table lacks. "
        + remedy
    )


def _ask_for_statistic(table: Table) -> str:
    columns = table.columns
    options = [flag_with("--p", name) for name in named_as(Kind.P, columns)]
    options += [flag_with("--neglog10-p", name) for name in named_as(Kind.LOG_P, columns)]
    options += [flag_with("--z", name) for name in matching(table, ("z", "zscore", "z_score"))]
    how = " or ".join(options) or "--p COL, --neglog10-p COL, --z COL, or --effect COL --se COL"
    return (
        f"{table.name} is not a recognised program's output, so say what to test: add {how}, "
        f"and --covariates. {table.describe_columns()}"
    )


def _check_statistic(table: Table, roles: Roles) -> None:
    if roles.z is not None and roles.z == roles.se:
        raise UsageError(f"--se names {quoted(roles.se)}, the column that is tested.")
    if kind_of(roles.tested) == Kind.ADJUSTED_P:
        raw = [flag_with("--p", name) for name in named_as(Kind.P, table.columns)]
        raise DataError(
            f"{quoted(roles.tested)} holds adjusted p-values, and the test needs raw ones. "
            + (f"Use {raw[0]}." if raw else "Add them to the table.")
        )


def _named(table: Table, annotations: Table | None, name: str, flag: str) -> CovariateRole:
    """The column of the table, or else of its annotations."""
    if annotations is None or (annotations.find(name) is None and table.find(name) is not None):
        return CovariateRole(table.require(name, flag))
    if table.find(name) is not None:
        raise UsageError(
            f"{flag}: {table.name} and {annotations.name} both have a column "
            f"{quoted(name)}. Rename one."
        )
    if annotations.find(name) is None and table.nearest(name) and not annotations.nearest(name):
        table.require(name, flag)  # the slip is in one of the table's own names
    return CovariateRole(annotations.require(name, flag), annotated=True)


def _covariates(
    table: Table, choices: Choices, roles: Roles, annotations: Table | None
) -> tuple[CovariateRole, ...]:
    def named(names: tuple[str, ...], flag: str) -> list[CovariateRole]:
        columns = table.columns + (annotations.columns if annotations else [])
        return [_named(table, annotations, name, flag) for name in _rejoined(names, columns)]

    chosen = named(choices.covariates or (), "--covariates")
    if choices.covariates is None:
        chosen += _producer_covariates(table, roles.producer) if roles.producer else []
        joined = annotations.columns if annotations else []
        joined = [name for name in joined if name not in (roles.blocks, roles.units, roles.by)]
        chosen += [CovariateRole(name, annotated=True) for name in joined]
    codes = named(choices.categorical, "--categorical")
    chosen += [replace(role, categorical=True) for role in codes]
    return tuple({(role.column, role.annotated): role for role in chosen}.values())


def _rejoined(names: tuple[str, ...], columns: list[str]) -> list[str]:
    """Mends a name such as `length, bp`, which the flag's list has split at its comma."""
    found = list(names)
    for column in columns:
        pieces = [piece.strip() for piece in column.split(",")]
        if len(pieces) > 1 and not set(pieces) <= set(columns):
            starts = (i for i in range(len(found)) if found[i : i + len(pieces)] == pieces)
            if (start := next(starts, None)) is not None:
                found[start : start + len(pieces)] = [column]
    return found


def _producer_covariates(table: Table, producer: Producer) -> list[CovariateRole]:
    columns: list[tuple[str | None, Transform | None]] = [
        (first_matching(table, producer.distance), "abs"),
        (first_matching(table, producer.frequency), "maf"),
        *((name, None) for name in matching(table, producer.covariates)),
    ]
    return [CovariateRole(name, how, picked=True) for name, how in columns if name is not None]
