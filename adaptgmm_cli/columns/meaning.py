"""Settles what the tested columns hold, from the columns beside them, and asks where none shows it.

Every table comes through here once, related ones too. Later steps read the answers from the roles.
"""

import re
from dataclasses import replace

import numpy as np

from ..engine.arrays import Floats
from ..engine.nulls import p_value
from ..engine.settings import Null
from ..engine.wording import quoted
from ..errors import QuestionError, UsageError
from ..policy import Problem
from ..programs.program import first_matching, matching
from ..tables.table import Table
from .cells import as_effects, first_filled, head_of, read_numbers, sampled_rows
from .choices import BASES, Choices, flag_with
from .consistency import (
    Consistency,
    are_unshrunken,
    can_tell,
    is_clipped_at,
    may_test_zero,
    overstates,
    recompute,
)
from .findings import Findings
from .names import DEGREES_OF_FREEDOM, STANDARD_ERRORS, Z_SCORES, Kind, kind_of, named_as
from .roles import OwnP, Roles
from .scales import Scale, already_divided, settle_scale
from .tested import lacks_errors, sole_p
from .wide import matching_within

_WHOLLY_READ = 200_000  # A longer table is sampled.
_MAX_SAMPLED = 1_000_000  # If p-values are tested, the start of a longer table will do.
_MAX_COLUMNS = 50  # that are searched for the scale of z
_MAX_ROUNDED_TO_ZERO = 0.02
_MAX_CLIPPED = 0.1  # A test of a threshold may give the statistic 0 to all the effects within it.

Columns = dict[str | None, Floats]


def settle_meaning(
    table: Table, choices: Choices, roles: Roles, alpha: float, findings: Findings
) -> Roles:
    """Raises if the columns cannot be tested under the chosen null, or if the user must say how."""
    own_p = _own_p(table, choices, roles)
    se, t = _companions(table, choices, roles)
    if roles.z is None and not (roles.effect or t):
        return roles
    df = roles.df if isinstance(roles.df, str) else _df_column(table, roles)
    names = [own_p.name if own_p else None, roles.effect, roles.z, se, t, df]
    names += _flat_columns(table) if roles.meaning.z_scale == "auto" else []
    columns = _read(table, roles, names)
    own_p = own_p if own_p and own_p.name in columns else None
    if roles.z is None:
        roles = _with_p_tested(table, roles, own_p, columns, se, t) if own_p else roles
        return _with_moderated_t(roles, choices, columns, roles.effect, t)
    if roles.z not in columns or (roles.se and roles.se not in columns):
        return roles  # The reading will name what is wrong with them.
    if roles.meaning.z_scale == "auto":
        roles = _with_scale(table, roles, own_p, columns, choices.null, alpha, findings)
    if choices.effect and roles.se is None:
        roles = _with_derived_errors(roles, own_p, t if t in columns else None)
    roles = _with_z_tested(table, choices, roles, own_p, columns, t, findings)
    if (
        roles.z is not None
        and roles.df is None
        and not (roles.meaning.consistency or roles.meaning.is_se_from_p)
    ):
        roles = _with_stated_df(table, roles, df if df in columns else None, t)
    return _with_moderated_t(roles, choices, columns, roles.z, roles.t)


def _own_p(table: Table, choices: Choices, roles: Roles) -> OwnP | None:
    """The p-values that go with the tested columns, if the table clearly has one such column."""
    if roles.z is None:
        return OwnP(roles.tested, roles.p is None)
    if name := choices.p or choices.neglog10_p:
        return OwnP(table.require(name, "--p"), choices.p is None)
    if roles.contrast:
        return OwnP(roles.contrast.p)
    raw, logged = [*filter(None, [sole_p(table)])], named_as(Kind.LOG_P, table.columns)
    if source := roles.program:
        raw = matching(table, source.effect_p) or source.raw_p(table)
        logged = source.log_p(table)
        if len(raw or logged) > 1:  # several tests: that of these effects
            raw, logged = (
                [p for p in names if roles.z in source.beside(table, p, source.effect + source.t)]
                for names in (raw, logged)
            )
    name = first_filled(table, raw + logged) if len(raw or logged) == 1 else None
    return None if name is None else OwnP(name, name in logged)


def _companions(table: Table, choices: Choices, roles: Roles) -> tuple[str | None, str | None]:
    """The columns of standard errors and of the statistic that belong to the same test."""
    if source := roles.program:
        tested = roles.tested if roles.z is None else None
        errors, statistics = (source.beside(table, tested, n)[:1] for n in (source.se, source.t))
    else:
        errors = matching_within(table, roles.contrast, STANDARD_ERRORS)
        statistics = matching_within(table, roles.contrast, (*Z_SCORES, "stat", "t"))
        statistics += (
            roles.contrast.named(Kind.T) if roles.contrast else named_as(Kind.T, table.columns)
        )
    se, t = (names[0] if len(set(names)) == 1 else None for names in (errors, statistics))
    if roles.z is not None:
        return roles.se, roles.t or t
    return table.require(choices.se, "--se") if choices.se else se, t


def _df_column(table: Table, roles: Roles) -> str | None:
    names = set(matching_within(table, roles.contrast, DEGREES_OF_FREEDOM))
    return names.pop() if len(names) == 1 and roles.z is not None else None


def _flat_columns(table: Table) -> list[str]:
    return [name for name in table.columns if not table.schema[name].is_nested()][:_MAX_COLUMNS]


def _read(table: Table, roles: Roles, names: list[str | None]) -> Columns:
    """Those of the columns that hold numbers, in some of the rows. Ratios are logged."""
    types = table.schema
    wanted = [n for n in dict.fromkeys(names) if n is not None and _may_be_numeric(types[n])]
    if not wanted:
        return {}
    some = table.narrowed(wanted)
    if roles.z is None and table.n_rows > _MAX_SAMPLED:
        some = head_of(some)
    elif table.n_rows > _WHOLLY_READ:
        some = some.take(sampled_rows(table))
    numbers = read_numbers(replace(some, answers=None, whole=None), wanted)
    found: Columns = {name: as_effects(numbers, name) for name in wanted}
    return {name: values for name, values in found.items() if np.isfinite(values).any()}


def _may_be_numeric(dtype: object) -> bool:
    return bool(re.match("U?Int|Float|Decimal|String", str(dtype)))


def _recomputed(
    own_p: OwnP, columns: Columns, effect: str | None, se: str | None, folded: bool = False
) -> tuple[OwnP, Consistency | None]:
    """From the effect and its standard error, or from a statistic alone if `se` is None.
    Logarithms of p get the base under which they fit best. One-sided p-values fit only if they
    may be `folded`."""
    if effect not in columns:
        return own_p, None
    values, ways = columns[own_p.name], [own_p]
    if own_p.is_log or (values < 0).any():
        ways = [replace(own_p, is_log=True, base=base) for base in BASES]
    elif folded:
        ways.append(replace(own_p, is_one_sided=True))
    fits = [(way, recompute(way.as_p(values), columns[effect], columns.get(se))) for way in ways]
    return min(fits, key=lambda fit: fit[1].misfit if fit[1] else np.inf)


def _with_p_tested(
    table: Table, roles: Roles, own_p: OwnP, columns: Columns, se: str | None, t: str | None
) -> Roles:
    """The signs of the effects are used only beside a two-sided test of no effect. Under any other
    test, a null row's sign says something about its p-value."""
    source, found = roles.program, None
    if se in columns:
        own_p, found = _recomputed(own_p, columns, roles.effect, se)
    is_other = bool(source and first_matching(table, source.threshold_mark))
    # Where the effects have only a loose link to the p-values, as with a rank test, they tell
    # nothing. The statistic does not tell either, since a threshold may have been subtracted.
    if not found and roles.effect in columns and (roles.sign or se in columns):
        is_other |= not may_test_zero(own_p.as_p(columns[own_p.name]), columns[roles.effect])
    if not found and roles.effect in columns and t in columns:
        is_clipped = (columns[t] == 0) & (np.abs(columns[roles.effect]) > 0)
        is_other |= bool(is_clipped.mean() > _MAX_CLIPPED)
    if is_other:
        return replace(roles, sign=None).with_meaning(tests_other_null=True)
    if not found:
        own_p, found = _recomputed(own_p, columns, t, None)
    return roles.with_meaning(consistency=found, log_base=own_p.base if found else None)


def _with_derived_errors(roles: Roles, own_p: OwnP | None, t: str | None) -> Roles:
    """For --effect with no --se."""
    if t is not None and t != roles.z:
        return replace(roles, t=t)
    if own_p and roles.program and roles.program.p_gives_se:
        return roles.with_meaning(is_se_from_p=True)
    raise UsageError("--effect needs --se, the column of its standard errors.")


def _with_z_tested(
    table: Table,
    choices: Choices,
    roles: Roles,
    own_p: OwnP | None,
    columns: Columns,
    t: str | None,
    findings: Findings,
) -> Roles:
    """The table's p-values give the degrees of freedom, and show which rows it withheld."""
    source, se = roles.program, None if roles.meaning.z_scale == "standardized" else roles.se
    null, statistic = choices.null, roles.t or roles.tested
    if roles.meaning.is_se_from_p:
        if own_p is None:
            raise lacks_errors(table, source, null)
        is_log = own_p.is_log or bool((columns[own_p.name] < 0).any())
        return roles.with_meaning(own_p=replace(own_p, is_log=is_log))
    if own_p is None or statistic not in columns:
        return roles
    is_threshold = null.kind == "interval" and null.value == 0
    if roles.t and is_threshold and is_clipped_at(null.delta, columns[roles.z], columns[roles.t]):
        # The table already has the test that is asked for.
        as_given = replace(roles, p=own_p.name, effect=roles.z, z=None, t=None, df=None)
        return as_given.with_meaning(tests_other_null=True)

    own_p, found = _recomputed(own_p, columns, statistic, se, folded=True)
    p, u = own_p.as_p(columns[own_p.name]), _divided(columns[statistic], columns.get(se))
    may_be_shrunken = bool(se and source and source.may_shrink)
    is_of_effects = not roles.t or may_test_zero(p, columns[roles.z])
    if found and is_of_effects and (found.is_exact or not may_be_shrunken):
        return _with_df(roles.with_meaning(own_p=own_p, consistency=found), found)
    is_programs = bool(source and roles.z in matching(table, source.effect + source.t))
    roles = roles.with_meaning(own_p=own_p if is_programs else None)
    if not can_tell(p, u):
        return roles
    if may_be_shrunken and t in columns and are_unshrunken(*(columns[n] for n in (roles.z, se, t))):
        return _with_df(roles, _recomputed(own_p, columns, t, None)[1])
    df = columns.get(roles.df) if isinstance(roles.df, str) else roles.df
    if is_programs and (se or roles.t) and not (choices.has_estimate and choices.null_fits_p):
        finding = (
            f"{quoted(roles.z)} and its standard errors do not give the p-values in "
            f"{quoted(own_p.name)}. That happens if the effects were shrunken, or if the p-values "
            "already test a threshold."
        )
        remedy = "Give unshrunken effects from a test of no effect"
        error = lacks_errors(table, source, null, finding, remedy)
        if not choices.has_estimate:
            raise error
        findings.problems.append(_disagreement(str(error), ()))
    elif not is_of_effects:
        cause = (
            f"{quoted(roles.z)} does not tend to 0 as {quoted(own_p.name)} nears 1, so its "
            f"standard errors do not follow from {quoted(roles.t)}. Give the effects on a scale "
            "where 0 is no change, such as log fold changes, from a test of no effect."
        )
        findings.problems.append(_disagreement(cause, ()))
        return _with_df(roles.with_meaning(own_p=own_p, consistency=found), found)
    elif (roles.t or may_test_zero(p, u)) and overstates(p, _tested_p(roles, columns, null, u, df)):
        cause = (
            f"The p-values from {quoted(statistic)} would be smaller than those in "
            f"{quoted(own_p.name)}. Check --df and --z-scale, or test the table's own p-values."
        )
        flag = flag_with("--neglog10-p" if own_p.is_log else "--p", own_p.name)
        findings.problems.append(_disagreement(cause, (flag,) * choices.null_fits_p))
    return roles


def _tested_p(
    roles: Roles, columns: Columns, null: Null, u: Floats, df: Floats | float | None
) -> Floats:
    """Two-sided, from the statistic u."""
    if null.kind != "interval" or null.value:
        return p_value("point", u, df=df)
    with np.errstate(all="ignore"):
        return p_value("interval", u, np.abs(null.delta * u / columns[roles.z]), df)


def _disagreement(cause: str, answers: tuple[str, ...]) -> Problem:
    return Problem("statistic_disagrees", cause, "", "allow_miscalibrated", answers)


def _with_df(roles: Roles, found: Consistency | None) -> Roles:
    if found is None or roles.df is not None:
        return roles
    return replace(roles, df=found.df).with_meaning(is_df_learned=found.df is not None)


def _with_stated_df(table: Table, roles: Roles, column: str | None, t: str | None) -> Roles:
    """Where no p-values show the degrees of freedom. Taken as a z-score, a t from a few samples
    would be overstated many times over."""
    if column is not None:
        return replace(roles, df=column)
    bare = roles.contrast.bare if roles.contrast else {}
    for name in filter(None, (roles.z, t if roles.has_errors else None)):
        if bare.get(name, name) == "t" or kind_of(bare.get(name, name)) == Kind.T:
            raise QuestionError(
                f"{quoted(name)} is named like a t statistic, and nothing in {table.name} shows "
                "its degrees of freedom. Give them with --df, as a number or a column. For a "
                "z-score, any number above 10000 will do.",
                ("--df N",),
            )
    return roles


def _with_moderated_t(
    roles: Roles, choices: Choices, columns: Columns, effect: str | None, t: str | None
) -> Roles:
    """A moderated t is independent of its standard error under the null, and an ordinary t is not.
    Only an ordinary t has a whole number of degrees of freedom."""
    program, found = roles.program, roles.meaning.consistency
    if not (program and program.is_moderated and found):
        return roles
    if choices.covariates == () or effect not in columns or t not in columns:
        return roles
    is_ordinary = found.df is not None and found.df.is_integer()
    # After coarse rounding, effect / t would single out the rows with large p-values.
    is_rounded = np.mean(columns[effect] * columns[t] == 0) > _MAX_ROUNDED_TO_ZERO
    return roles if is_ordinary or is_rounded else roles.with_meaning(moderated_t=t)


@np.errstate(all="ignore")
def _divided(values: Floats, se: Floats | None) -> Floats:
    return values if se is None else values / se


def _with_scale(
    table: Table,
    roles: Roles,
    own_p: OwnP | None,
    columns: Columns,
    null: Null,
    alpha: float,
    findings: Findings,
) -> Roles:
    """Decides whether z, given with a standard error, has been divided by it already."""
    scale, evidence, effect = _scale_by_columns(roles, own_p, columns)
    if scale is None:
        is_whole = table.n_whole_rows <= _WHOLLY_READ and table.whole is None
        z, se = columns[roles.z], columns[roles.se]
        scale = settle_scale(table, roles, z, se, null, alpha if is_whole else None, findings)
    elif scale == "standardized":
        findings.warnings.append(already_divided(roles, evidence))
    return replace(roles, effect=effect).with_meaning(z_scale=scale)


@np.errstate(all="ignore")
def _scale_by_columns(
    roles: Roles, own_p: OwnP | None, columns: Columns
) -> tuple[Scale | None, str, str | None]:
    """The scale, if another column shows it; what shows it; and the effects, if z is not they."""
    z, se = columns[roles.z], columns[roles.se]
    if _matches(z / se, z):  # every standard error is 1, so both scales agree
        return "raw", "", None
    for name in (name for name in columns if name not in (roles.z, roles.se)):
        if _matches(columns[name] / se, z):
            return "standardized", f"it equals {quoted(name)} over the standard error", name
        if _matches(columns[name], z / se):
            return "raw", "", None
    if own_p is None:
        return None, "", None
    raw, given = (_recomputed(own_p, columns, roles.z, se)[1] for se in (roles.se, None))
    if given and (raw is None or (given.inflation, given.misfit) < (raw.inflation, raw.misfit)):
        return "standardized", f"it gives the p-values in {quoted(own_p.name)}", None
    return "raw" if raw else None, "", None


def _matches(values: Floats, z: Floats) -> bool:
    rows = np.isfinite(values) & np.isfinite(z) & (np.abs(z) > 0.3)
    if np.count_nonzero(rows) < 3:
        return False
    return bool(np.mean(np.abs(values[rows] / z[rows] - 1) < 0.03) > 0.8)
