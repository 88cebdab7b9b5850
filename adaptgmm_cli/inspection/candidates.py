"""Judges each column as a covariate: by its name, by its shape, and then by its values."""

from dataclasses import dataclass, replace
from typing import Any, Literal

from ..engine.diagnose import covariate_gains, leaking
from ..engine.inputs import Covariate
from ..engine.settings import Settings
from ..engine.statistic.ranks import MAX_CATEGORIES
from ..errors import DataError
from ..hypotheses.cells.labels import renumbered
from ..hypotheses.cells.numbers import read_numbers
from ..hypotheses.checks.leaky_names import leak_reason
from ..hypotheses.columns.roles import CovariateRole, flag_with
from ..hypotheses.covariates import build_covariates, maybe_numeric
from ..hypotheses.prepare import Prepared
from ..producers.producer import matching
from .columns import Column
from .guess import STANDARD_ERRORS

MOST_CANDIDATES = 40
_TRUTH = ("theta", "truth", "true[._]*", "is[._]null")
_BLOCKS = ("*block", "*block?id", "locus", "gene", "gene?id", "phenotype?id", "protein")
_SPREADS = ("sd", "*[._]sd", "sd[._]*", "stdev", "var", "variance", "*[._]var", "disp*")


@dataclass(frozen=True)
class Judgement:
    """`covariate`: in use as the flags stand. `candidate`: could be. `doubtful`: only maybe."""

    verdict: Literal["covariate", "candidate", "doubtful", "leaks", "unusable"]
    reason: str = ""
    gain: float | None = None  # the fall in AIC


def judge_columns(
    prepared: Prepared, columns: list[Column], settings: Settings
) -> dict[str, Judgement]:
    """By column, for those with no other role. With --by, the largest group speaks for all."""
    roles = prepared.roles
    group = max(prepared.groups, key=lambda group: len(group.hypotheses))
    pairs = zip(roles.covariates, group.hypotheses.covariates, strict=True)
    covariates = {role.column: covariate for role, covariate in pairs}
    judgements = {
        role.column: Judgement("leaks", reason)
        if (reason := leak_reason(prepared.table, roles, role.column, role.annotated))
        else Judgement("covariate", "" if role.name == role.column else f"as {role.name}")
        for role in roles.covariates
    }
    taken = (roles.tested, roles.se, roles.sign, roles.df, roles.blocks, roles.by, *covariates)
    for column in (column for column in columns if column.name not in taken):
        judgement = _at_first_sight(prepared, column)
        if judgement.verdict in ("candidate", "doubtful"):
            if len(covariates) >= MOST_CANDIDATES:
                judgement = Judgement("unusable", "not examined: name it in --covariates")
            elif (covariate := _read(prepared, column.name)) is None:
                judgement = Judgement("unusable", "numbers mixed with text")
            else:
                values: Any = covariate.values[group.rows]
                values = renumbered(values) if covariate.categorical else values
                covariates[column.name] = replace(covariate, values=values)
        judgements[column.name] = judgement

    leaks = leaking(replace(group.hypotheses, covariates=tuple(covariates.values())))
    for name, covariate in covariates.items():
        if covariate.name in leaks and judgements[name].verdict != "leaks":
            judgements[name] = Judgement("leaks", "its values give away the p-value")
    safe = {name: c for name, c in covariates.items() if judgements[name].verdict != "leaks"}
    if safe and can_rank(prepared):
        hypotheses = replace(group.hypotheses, covariates=tuple(safe.values()))
        gains = covariate_gains(hypotheses, settings)
        for name, covariate in safe.items():
            judgements[name] = replace(judgements[name], gain=gains.get(covariate.name))
    return judgements


def can_rank(prepared: Prepared) -> bool:
    """A choice made from masked data keeps the guarantee only in the test that has that mask."""
    return prepared.roles.blocks is None and prepared.roles.by is None


def _at_first_sight(prepared: Prepared, column: Column) -> Judgement:
    table, name = prepared.table, column.name
    if reason := leak_reason(table, prepared.roles, name):
        return Judgement("leaks", reason)
    if name in matching(table, _TRUTH):
        return Judgement("leaks", "named like a simulation's truth")
    if name in table.repeated_names:
        return Judgement("unusable", "its name is repeated")
    if column.holds == "other":
        return Judgement("unusable", "neither numbers nor labels")
    if column.n_distinct + (column.n_missing > 0) < 2:
        return Judgement("unusable", "never varies")
    is_unique = column.n_distinct > (table.n_rows - column.n_missing) * 0.9
    is_key = column.holds == "whole numbers" and name == table.columns[0]
    if not name.strip() or (is_unique and (column.holds == "text" or is_key)):
        return Judgement("unusable", "an identifier")
    if name in matching(table, _BLOCKS) and not is_unique:
        flag = flag_with("--blocks", name)
        return Judgement("unusable", f"if rows that share it are correlated, add {flag}")
    if column.holds == "text" and column.n_distinct > MAX_CATEGORIES:
        return Judgement("unusable", f"over {MAX_CATEGORIES} labels")
    if name in matching(table, STANDARD_ERRORS + _SPREADS):
        return Judgement("doubtful", "an estimated spread may depend on the null p-value")
    if column.holds == "whole numbers" and 2 < column.n_distinct <= MAX_CATEGORIES:
        return Judgement("candidate", "if these are codes, use --categorical")
    return Judgement("candidate")


def _read(prepared: Prepared, name: str) -> Covariate | None:
    table, role = prepared.table, CovariateRole(name)
    try:
        return build_covariates(read_numbers(table, maybe_numeric(table, [role])), [role])[role]
    except DataError:
        return None
