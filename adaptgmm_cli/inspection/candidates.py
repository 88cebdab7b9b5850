"""Describes each column, and says what the checks of a test would make of it as a covariate."""

from dataclasses import dataclass, replace
from typing import Any, Literal

import polars as pl

from ..checks.evidence import Evidence
from ..checks.review import find_problems
from ..columns.cells import as_label, head_of, read_numbers, renumbered
from ..columns.choices import flag_with
from ..columns.covariates import CovariateRole, build_covariates, maybe_numeric, vetted_covariates
from ..columns.dependence import locate_rows
from ..columns.leaks import leak_reason, mark_covariates
from ..columns.positions import CHROMOSOME_NAMES, POSITION_NAMES
from ..columns.wide import of_other_contrasts
from ..engine import procedure
from ..engine.covariates import MAX_CATEGORIES, Covariate
from ..engine.in_memory import covariate_gains
from ..engine.inputs import Hypotheses
from ..engine.settings import Settings
from ..errors import DataError
from ..policy import Problem
from ..prepare import Prepared
from ..programs.program import matching
from ..related.contrasts import related_columns
from ..tables.table import Table

Holds = Literal["numbers", "whole numbers", "text", "other"]

MAX_CANDIDATES = 40
_TRUTH = ("theta", "truth", "true[._]*", "is[._]null")
_PLACES = (*CHROMOSOME_NAMES, *POSITION_NAMES, "start", "end", "stop")
_ROW_NUMBERS = ("Unnamed: *", "index", "ID.[0-9]")
BLOCK_NAMES = ("*block", "*block?id", "locus", "gene", "gene?id", "phenotype?id", "protein")


@dataclass(frozen=True)
class Column:
    name: str
    holds: Holds  # as the first rows show
    n_missing: int = 0
    n_distinct: int = 0  # approximate above a few dozen


def describe_columns(table: Table) -> list[Column]:
    labels = {}
    for name in table.columns:
        try:
            labels[name] = as_label(table, name)
        except DataError:  # lists, bytes and the like
            continue
    counts = [
        count.alias(f"{i} {j}")
        for i, label in enumerate(labels.values())
        for j, count in enumerate((label.null_count(), label.drop_nulls().approx_n_unique()))
    ]
    row = table.frame.select(pl.len(), *counts).collect(engine="streaming").row(0)
    found = dict(zip(labels, zip(row[1::2], row[2::2], strict=True), strict=True))
    sample = head_of(table)
    return [
        Column(name, _holds(sample, name), *found[name]) if name in found else Column(name, "other")
        for name in table.columns
    ]


def _holds(sample: Table, name: str) -> Holds:
    try:
        values = pl.Series(read_numbers(sample, [name], p=name).strict(name))
    except DataError:
        return "text"
    values = values.filter(values.is_finite())
    return "whole numbers" if len(values) and (values == values.round()).all() else "numbers"


@dataclass(frozen=True)
class Judgement:
    """`covariate`: in use as the flags stand. `part`: of one that is derived from it."""

    kind: Literal["covariate", "part", "candidate", "doubtful", "leaks", "unusable"]
    reason: str = ""
    gain: float | None = None  # the fall in AIC


def judge_columns(
    prepared: Prepared, columns: list[Column], settings: Settings
) -> dict[str, Judgement]:
    """By column, for those with no other role. With --by, the largest group speaks for all."""
    table, roles = prepared.table, prepared.roles
    group = max(prepared.groups, key=lambda group: len(group.hypotheses))
    in_use = dict(zip(roles.covariates, group.hypotheses.covariates, strict=True))
    covariates = {role.name: covariate for role, covariate in in_use.items()}
    judgements = dict.fromkeys(covariates, Judgement("covariate"))
    for problem in prepared.provenance.problems:
        for name in problem.covariates:
            reason = leak_reason(table, roles, name)
            judgements[name] = Judgement("leaks", reason) if reason else _by_problem(problem)
    vetted = vetted_covariates(table, roles.program, roles.tested)
    usual = [name for role in vetted for name in (role.name, role.column)]
    _apply_checks(prepared, group.hypotheses, covariates, judgements, usual)

    trusted = list(judgements)
    taken = [roles.tested, roles.se, roles.sign, roles.df]
    taken += [roles.keys.blocks, roles.keys.units, roles.keys.by]
    taken += related_columns(table, prepared.choices)
    labels = of_other_contrasts(table, roles.contrast)
    for column in (column for column in columns if column.name not in (*taken, *trusted)):
        judgement = _at_first_sight(prepared, column, labels.get(column.name))
        if judgement.kind == "candidate":
            if len(covariates) >= MAX_CANDIDATES:
                judgement = Judgement("unusable", "not examined: name it in --covariates")
            elif (covariate := _read(prepared, column.name)) is None:
                judgement = Judgement("unusable", "numbers mixed with text")
            else:
                values: Any = covariate.values[group.rows]
                values = renumbered(values) if covariate.categorical else values
                covariates[column.name] = replace(covariate, values=values)
        judgements[column.name] = judgement
    if covariates.keys() - trusted:
        _apply_checks(prepared, group.hypotheses, covariates, judgements, trusted)

    # A leak would show the most help of all, so none is shown where there is any doubt.
    safe = _with(group.hypotheses, covariates, judgements, ("covariate", "candidate"))
    if safe.covariates and can_rank(prepared):
        for name, gain in covariate_gains(safe, settings).items():
            if name in covariates:  # the engine adds the standard errors
                judgements[name] = replace(judgements[name], gain=gain)
    return judgements


def can_rank(prepared: Prepared) -> bool:
    """A choice made from masked data keeps the guarantee only in the test that has that mask."""
    return prepared.placement.blocks is None and prepared.roles.keys.by is None


def _with(
    hypotheses: Hypotheses,
    covariates: dict[str, Covariate],
    judgements: dict[str, Judgement],
    kinds: tuple[str, ...] = ("covariate", "candidate", "doubtful"),
) -> Hypotheses:
    kept = (c for name, c in covariates.items() if judgements[name].kind in kinds)
    return replace(hypotheses, covariates=tuple(kept))


def _apply_checks(
    prepared: Prepared,
    hypotheses: Hypotheses,
    covariates: dict[str, Covariate],
    judgements: dict[str, Judgement],
    trusted: list[str],
) -> None:
    """Where columns leak together, as an overall frequency does with that in cases, the trusted
    ones are blamed only if they still leak without the others."""
    hypotheses = replace(hypotheses, related=(), samples=None)
    while (rest := _with(hypotheses, covariates, judgements)).covariates:
        evidence = Evidence(procedure.begin(rest, Settings()), prepared.provenance)
        if not (problems := [one for one in find_problems(evidence) if one.covariates]):
            return
        for problem in problems:
            names = [name for name in problem.covariates if name not in trusted]
            for name in names or problem.covariates:
                judgements[name] = _by_problem(problem)
                covariates.pop(name, None)


def _by_problem(problem: Problem) -> Judgement:
    if problem.code == "null_depends_on_covariate":
        return Judgement("doubtful", "null p-values seem to vary with it")
    together = ", alone or with others" * (len(problem.covariates) > 1)
    return Judgement("leaks", f"its values give away the p-value{together}")


def _at_first_sight(prepared: Prepared, column: Column, label: str | None) -> Judgement:
    """`label` is that of the other contrast which the column belongs to, if any."""
    table, roles, name = prepared.table, prepared.roles, column.name
    for role in roles.covariates:
        if name in role.columns and not role.annotated:
            return Judgement("part", f"in {role.name}")
    if label:
        return Judgement("unusable", f"of another contrast; add {flag_with('--related', label)}")
    if reason := leak_reason(table, roles, name):
        return Judgement("leaks", reason)
    if name in matching(table, _TRUTH):
        return Judgement("unusable", "named like a simulation's truth")
    if name in table.repeated_names:
        return Judgement("unusable", "its name is repeated")
    if column.holds == "other":
        return Judgement("unusable", "neither numbers nor labels")
    if column.n_distinct + (column.n_missing > 0) < 2:
        return Judgement("unusable", "never varies")
    is_unique = column.n_distinct > (table.n_rows - column.n_missing) * 0.9
    is_key = name in (table.columns[0], *matching(table, _ROW_NUMBERS))
    is_key &= column.holds == "whole numbers"
    if (
        not name.strip()
        or name == roles.keys.id
        or (is_unique and (column.holds == "text" or is_key))
    ):
        return Judgement("unusable", "an identifier")
    places = _PLACES + (roles.program.ends if roles.program else ())
    if name in (roles.keys.chrom, roles.keys.pos, *matching(table, places)):
        return Judgement("unusable", "a position, which correlated neighbours share")
    if roles.program and roles.program.success and name == roles.program.success[0]:
        return Judgement("unusable", "marks the rows that were not tested")
    if name in matching(table, BLOCK_NAMES) and not is_unique:
        flag = flag_with("--blocks", name)
        return Judgement("unusable", f"if rows that share it are correlated, add {flag}")
    if column.holds == "text" and column.n_distinct > MAX_CATEGORIES:
        return Judgement("unusable", f"over {MAX_CATEGORIES} labels")
    if column.holds == "whole numbers" and 2 < column.n_distinct <= MAX_CATEGORIES:
        return Judgement("candidate", "if these are codes, use --categorical")
    return Judgement("candidate")


def _read(prepared: Prepared, name: str) -> Covariate | None:
    table, role = prepared.table, CovariateRole(name)
    try:
        built = build_covariates(read_numbers(table, maybe_numeric(table, [role])), [role])
    except DataError:
        return None
    is_genetic = locate_rows(table, prepared.roles) is not None
    return mark_covariates(table, prepared.roles, built, is_genetic)[role]
