"""Settles what the tested columns hold, from the columns beside them, and asks where none shows it.

Every table comes through here once, related ones too. Later steps read the answers from the roles.
"""

import re
from dataclasses import replace

import numpy as np

from ..engine import bh
from ..engine.arrays import Floats
from ..engine.inputs import Hypotheses
from ..engine.notices import Notice
from ..engine.nulls import p_value
from ..engine.pvalues.printed import printed_p
from ..engine.settings import Null
from ..errors import QuestionError, UsageError, quoted
from ..producers.producer import first_matching, matching
from ..tables.table import Table
from .cells import first_filled, head_of, read_numbers, sampled_rows
from .choices import Choices
from .columns.names import STANDARD_ERRORS, Z_SCORES, Kind, kind_of, named_as
from .columns.roles import OwnP, Roles
from .columns.tested import lacks_errors, sole_p
from .findings import Findings
from .redundancy import (
    OwnTest,
    bound_threshold,
    can_tell,
    find_clipped_test,
    find_own_test,
    overstates,
)
from .scales import Scale, evident_scale
from .statistic import as_effects

_WHOLLY_READ = 200_000  # A table with more rows is sampled.
_LONGEST_SAMPLED = 1_000_000  # If p-values are tested, the start of a longer table will do.
_MOST_COLUMNS = 50  # At most so many columns are searched for the scale of z.
_MAX_ROUNDED_TO_ZERO = 0.02

Columns = dict[str | None, Floats]


def settle_meaning(
    table: Table, choices: Choices, roles: Roles, alpha: float, findings: Findings
) -> Roles:
    """Raises if the columns cannot be tested under the chosen null, or if the user must say how."""
    own_p = _own_p(table, choices, roles)
    se, t = _companions(table, choices, roles)
    if roles.z is None and not (roles.effect or t):
        return roles
    names = [own_p.name if own_p else None, roles.effect, roles.z, se, t, _mark(table, roles)]
    names += _flat_columns(table) if roles.z_scale == "auto" else []
    columns = _read(table, roles, names)
    own_p = own_p if own_p and own_p.name in columns else None
    if roles.z is None:
        roles = _with_p_tested(table, roles, own_p, columns, se, t, choices.null)
        return _with_moderated_t(roles, choices, columns, roles.effect, t)
    if roles.z not in columns or (roles.se and roles.se not in columns):
        return roles  # the reading will name what is wrong with them
    if roles.z_scale == "auto":
        roles = _with_scale(table, roles, own_p, columns, choices.null, alpha, findings)
    roles = _with_z_tested(table, choices, roles, own_p, columns, t, findings)
    return _with_moderated_t(roles, choices, columns, roles.z, roles.t)


def _with_moderated_t(
    roles: Roles, choices: Choices, columns: Columns, effect: str | None, t: str | None
) -> Roles:
    """A moderated t is independent of its standard error under the null, and an ordinary t is not.
    Only an ordinary t has a whole number of degrees of freedom."""
    producer, test = roles.producer, roles.own_test
    if not (producer and producer.is_moderated and test and test.tests_zero):
        return roles
    if choices.covariates == () or effect not in columns or t not in columns:
        return roles
    is_ordinary = test.df is not None and test.df.is_integer()
    # After coarse rounding, effect / t would single out the rows with large p-values.
    is_rounded = np.mean(columns[effect] * columns[t] == 0) > _MAX_ROUNDED_TO_ZERO
    return roles if is_ordinary or is_rounded else replace(roles, moderated_t=t)


def _own_p(table: Table, choices: Choices, roles: Roles) -> OwnP | None:
    """The p-values that go with the tested columns, if the table clearly has one such column."""
    if roles.z is None:
        return OwnP(roles.tested, roles.p is None)
    if name := choices.p or choices.neglog10_p:
        return OwnP(table.require(name, "--p"), choices.p is None)
    raw, logged = [*filter(None, [sole_p(table)])], named_as(Kind.LOG_P, table.columns)
    if source := roles.producer:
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
    if source := roles.producer:
        tested = roles.tested if roles.z is None else None
        errors, statistics = (source.beside(table, tested, n)[:1] for n in (source.se, source.t))
    else:
        errors = matching(table, STANDARD_ERRORS)
        statistics = [*matching(table, (*Z_SCORES, "stat")), *named_as(Kind.T, table.columns)]
    se, t = (names[0] if len(set(names)) == 1 else None for names in (errors, statistics))
    if roles.z is not None:
        return roles.se, roles.t or t
    return table.require(choices.se, "--se") if choices.se else se, t


def _mark(table: Table, roles: Roles) -> str | None:
    """The effects that only a program's test of a threshold writes."""
    return first_matching(table, roles.producer.threshold_mark) if roles.producer else None


def _flat_columns(table: Table) -> list[str]:
    return [name for name in table.columns if not table.schema[name].is_nested()][:_MOST_COLUMNS]


def _read(table: Table, roles: Roles, names: list[str | None]) -> Columns:
    """Those of the columns that hold numbers, in some of the rows. Ratios are logged."""
    types = table.schema
    wanted = [n for n in dict.fromkeys(names) if n is not None and _may_be_numeric(types[n])]
    if not wanted:
        return {}
    some = table.narrowed(wanted)
    if roles.z is None and table.n_rows > _LONGEST_SAMPLED:
        some = head_of(some)
    elif table.n_rows > _WHOLLY_READ:
        some = some.take(sampled_rows(table))
    numbers = read_numbers(replace(some, decisions=None, whole=None), wanted)
    found: Columns = {name: as_effects(numbers, name) for name in wanted}
    return {name: values for name, values in found.items() if np.isfinite(values).any()}


def _may_be_numeric(dtype: object) -> bool:
    return bool(re.match("U?Int|Float|Decimal|String", str(dtype)))


def _own_test(
    own_p: OwnP, columns: Columns, effect: str | None, se: str | None, t: str | None
) -> tuple[OwnP, OwnTest | None]:
    """By the effect and its standard error, or by the statistic alone if `se` is None. Logarithms
    of p get the base under which they fit."""
    if se is None and effect in columns and t in columns:
        if clipped := find_clipped_test(columns[effect], columns[t]):
            return own_p, clipped
        effect, t = t, None
    if effect not in columns:
        return own_p, None
    values = columns[own_p.name]
    is_log = own_p.is_log or bool((values < 0).any())
    for way in [replace(own_p, is_log=True, base=b) for b in (10, np.e)] if is_log else [own_p]:
        if test := find_own_test(
            way.as_p(values), columns[effect], columns.get(se), columns.get(t)
        ):
            return way, test
    return own_p, None


def _with_p_tested(
    table: Table,
    roles: Roles,
    own_p: OwnP | None,
    columns: Columns,
    se: str | None,
    t: str | None,
    null: Null,
) -> Roles:
    """Under another null, the program's own threshold test must have been run already."""
    test, effect = None, roles.effect
    if own_p and (mark := _mark(table, roles)) in columns:
        test = bound_threshold(columns[own_p.name], columns[mark])
    elif own_p:
        test = _own_test(own_p, columns, effect, se, t)[1] if se in columns else None
        se = se if test else None
        test = test or _own_test(own_p, columns, effect or t, None, t)[1]
    roles = replace(roles, own_test=test, own_se=se if test else None)
    if null != Null():
        _require_own_threshold(table, roles, null)
    # A joint test has no direction, and a one-sided p-value's sign gives its size away.
    has_signs = test is None or test.tests_zero or test.claim == "beyond"
    return roles if has_signs else replace(roles, sign=None)


def _require_own_threshold(table: Table, roles: Roles, null: Null) -> None:
    test = roles.own_test
    if test is None or test.claim != "beyond":
        raise lacks_errors(table, roles.producer, null)
    if null.value != 0 or not test.has_threshold(null.delta):
        which = f"the threshold {'of about ' * test.is_rough}{test.threshold:g}"
        raise UsageError(
            f"The p-values of {table.name} already test "
            f"{'a threshold' if np.isnan(test.threshold) else which}, and give no standard errors "
            "for another null. To test them as they are, leave out --null and its flags."
        )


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
    source, se = roles.producer, None if roles.z_scale == "standardized" else roles.se
    if choices.effect and roles.se is None:
        roles = _with_derived_errors(table, roles, own_p, t if t in columns else None, choices.null)
    if roles.is_se_from_p:
        if own_p is None:
            raise lacks_errors(table, source, choices.null)
        is_log = own_p.is_log or bool((columns[own_p.name] < 0).any())
        return replace(roles, own_p=replace(own_p, is_log=is_log))
    statistic = roles.t or roles.tested
    if own_p is None or statistic not in columns:
        findings.warnings += _check_t_as_z(roles, statistic)
        return roles
    own_p, test = _own_test(own_p, columns, roles.z, se, t if se else roles.t)
    if roles.t and test and test.claim == "beyond":
        roles = replace(roles, p=own_p.name, effect=roles.z, sign=roles.z, z=None, t=None, df=None)
        roles = replace(roles, own_test=test)
        _require_own_threshold(table, roles, choices.null)
        return roles

    if test and se and source and source.may_shrink and not test.is_exact:
        test = None
    is_producer_s = bool(source and roles.z in matching(table, source.effect + source.t))
    roles = replace(roles, own_test=test, own_p=own_p if test or is_producer_s else None)
    p, u = own_p.as_p(columns[own_p.name]), _divided(columns[statistic], columns.get(se))
    if test and roles.df is None:
        return replace(roles, df=test.df, is_df_learned=test.df is not None)
    if not can_tell(p, u):
        findings.warnings += _check_t_as_z(roles, statistic)
    elif test is None and is_producer_s and (se or roles.t):
        findings.warnings += _not_from_p(
            table, choices, roles, own_p, overstates(p, _p_of(u, roles))
        )
    elif (test is None or test.tests_zero) and overstates(p, _p_of(u, roles)):
        findings.warnings.append(_disagreement(roles, own_p))
    return roles


def _with_derived_errors(
    table: Table, roles: Roles, own_p: OwnP | None, t: str | None, null: Null
) -> Roles:
    """For --effect with no --se."""
    if t is not None and t != roles.z:
        return replace(roles, t=t)
    if own_p and roles.producer and roles.producer.is_wald:
        return replace(roles, is_se_from_p=True)
    raise UsageError("--effect needs --se, the column of its standard errors.")


@np.errstate(all="ignore")
def _divided(values: Floats, se: Floats | None) -> Floats:
    return values if se is None else values / se


def _p_of(u: Floats, roles: Roles) -> Floats:
    """A column of degrees of freedom is not at hand, and is taken on trust."""
    return p_value("point", u, df=1.0 if isinstance(roles.df, str) else roles.df)


def _not_from_p(
    table: Table, choices: Choices, roles: Roles, own_p: OwnP, is_stronger: bool
) -> list[Notice]:
    """For a program's effects that do not give its p-values. Unless a flag named them, they are
    refused."""
    finding = (
        f"{quoted(roles.z)} and its standard errors do not give the p-values in "
        f"{quoted(own_p.name)}, as happens if the effects were shrunken, so they cannot be "
        "tested in their place."
    )
    error = lacks_errors(table, roles.producer, choices.null, finding, "Give unshrunken effects")
    if not choices.has_estimate:
        raise error
    if choices.null_fits_p:
        return [_disagreement(roles, own_p)] if is_stronger else []
    return [Notice("statistic_disagrees", str(error))]


def _disagreement(roles: Roles, own_p: OwnP) -> Notice:
    message = (
        f"The p-values from {quoted(roles.tested)} are smaller than those in {quoted(own_p.name)}, "
        "so the FDR may not hold. If both are of one test, check --df and --z-scale, or test the "
        "table's own p-values."
    )
    return Notice("statistic_disagrees", message)


def _check_t_as_z(roles: Roles, name: str) -> list[Notice]:
    if roles.df is not None or not (name == "t" or kind_of(name) == Kind.T):
        return []
    message = (
        f"{quoted(name)} is named like a t statistic but was taken as a z-score, which overstates "
        "it in small samples. Add --df."
    )
    return [Notice("t_as_z", message)]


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
    z, se = columns[roles.z], columns[roles.se]
    is_usable = np.isfinite(_divided(z, se)) & np.isfinite(se) & (se > 0)
    if scale is None and is_usable.any():
        z, se = z[is_usable], se[is_usable]
        scale, evidence = evident_scale(roles.tested, z, se), "it spreads as z-scores do"
        is_whole = table.n_whole_rows <= _WHOLLY_READ and table.whole is None
        if scale is None and not (is_whole and _have_one_list(roles, z, se, null, alpha)):
            raise _ask_for_scale(table, roles)
    if scale == "standardized":
        message = (
            f"{quoted(roles.z)} is already divided by {quoted(roles.se)}: {evidence}. It was used "
            "as it is. Add --z-scale standardized to confirm this, or --z-scale raw to divide."
        )
        findings.warnings.append(Notice("z_standardized", message))
    return replace(roles, z_scale=scale or "raw", effect=effect)


@np.errstate(all="ignore")
def _scale_by_columns(
    roles: Roles, own_p: OwnP | None, columns: Columns
) -> tuple[Scale | None, str, str | None]:
    """The scale, if another column shows it; what shows it; and the effects, if z is not they."""
    z, se = columns[roles.z], columns[roles.se]
    if _matches(z / se, z):  # every standard error is 1, and the question is idle
        return "raw", "", None
    for name in (name for name in columns if name not in (roles.z, roles.se)):
        if _matches(columns[name] / se, z):
            return "standardized", f"it equals {quoted(name)} over the standard error", name
        if _matches(columns[name], z / se):
            return "raw", "", None
    if own_p is None:
        return None, "", None
    raw, given = (_own_test(own_p, columns, roles.z, se, None)[1] for se in (roles.se, None))
    if given and (raw is None or given.misfit < raw.misfit):
        return "standardized", f"it gives the p-values in {quoted(own_p.name)}", None
    return "raw" if raw else None, "", None


def _matches(values: Floats, z: Floats) -> bool:
    rows = np.isfinite(values) & np.isfinite(z) & (np.abs(z) > 0.3)
    if np.count_nonzero(rows) < 3:
        return False
    return bool(np.mean(np.abs(values[rows] / z[rows] - 1) < 0.03) > 0.8)


def _have_one_list(roles: Roles, z: Floats, se: Floats, null: Null, alpha: float) -> bool:
    """By BH. Its lists may both be empty where ours are not, so a looser level must agree too."""
    df = None if isinstance(roles.df, str) else roles.df
    raw, given = (bh.adjust(printed_p(Hypotheses(z=z, se=s, df=df, null=null))) for s in (se, None))
    return all(((raw <= level) == (given <= level)).all() for level in (alpha, 2 * alpha))


def _ask_for_scale(table: Table, roles: Roles) -> QuestionError:
    z, se = quoted(roles.z), quoted(roles.se)
    return QuestionError(
        f"Nothing in {table.name} shows whether {z} is already divided by {se}, and the "
        f"discoveries depend on it. If {z} is the effect itself, add --z-scale raw. If it is the "
        f"effect over {se}, add --z-scale standardized. Go by how the table was made, and not by "
        "what each command finds.",
        ("--z-scale raw", "--z-scale standardized"),
    )
