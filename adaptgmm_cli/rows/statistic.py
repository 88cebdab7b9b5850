"""The tested column and its companions, as checked arrays over all rows."""

from dataclasses import replace
from functools import partial

import numpy as np

from ..columns.cells import (
    Numbers,
    as_effects,
    as_label,
    cell_at,
    is_negative,
    is_ratio,
    read_numbers,
)
from ..columns.choices import BASES, Choices, flag_with
from ..columns.consistency import Digits, df_of_rows, overstatement
from ..columns.findings import COUNT, Counted, Findings, RowStatus, Status
from ..columns.names import STANDARD_ERRORS, Z_SCORES, Kind, hint_of, named_as
from ..columns.roles import Roles
from ..columns.scales import settle_base
from ..engine.arrays import Bools, Floats, Ints
from ..engine.arrays.signs import signs_of
from ..engine.inputs import Hypotheses, Origin
from ..engine.notices import Notice
from ..engine.nulls import statistic
from ..engine.settings import Null
from ..engine.wording import counted, quoted
from ..errors import DataError
from ..programs.program import matching
from ..tables.table import Table
from .untested import (
    count_zeros,
    leave_out_codes,
    leave_out_controls,
    leave_out_failures,
    leave_out_zero_fillers,
    missing_codes,
    underflowed,
    zero_p,
)

ROUNDING_ERROR = 1e-5  # A p-value that is this little above 1 is clipped.
_LAST_DIGITS = 1e-14  # An excess this small is not reported.
_BELOW_ANY_P = 2.0**100  # stands for an infinite -log10 p
_MAX_CHECKED = 1_000_000  # In longer tables, effects are not read just to look for a filter.
MAX_DF = 1e9  # as good as normal
_KNOWN_DF = 500  # The standard error is then within about 3% of the truth.
_DIGIT_ROWS = 100_000  # for speed
_NOTABLE_FACTOR = 1.01  # in a z-score
_MIN_OF_A_SIGN = 0.05  # the share with each sign, where both occur
_ENOUGH_SIGNS = 30  # They all agree by chance once in half a billion tables.

_WRITTEN = r"(?i)^(\d*[.,]?\d*)e(-\d+)$"


def statistic_columns(table: Table, roles: Roles) -> list[str]:
    effect = roles.effect if table.n_whole_rows <= _MAX_CHECKED else roles.sign
    effect = effect if roles.z is None else None
    own_p = roles.meaning.own_p and roles.meaning.own_p.name
    names = (roles.tested, roles.se, roles.t, own_p, effect, roles.df, _se_of_p(table, roles))
    return [
        name
        for name in (*names, roles.meaning.moderated_t, roles.adjusted)
        if isinstance(name, str)
    ]


def build_statistic(
    numbers: Numbers, roles: Roles, choices: Choices, status: RowStatus, findings: Findings
) -> Hypotheses:
    leave_out_failures(numbers.table, roles, status)
    leave_out_controls(numbers.table, roles, status)
    count_zeros(numbers, roles)  # Its pass over the table also refuses a row of totals.
    if roles.z is not None:
        return _estimates(numbers, roles, choices.null, status, findings)
    values = numbers.strict(roles.tested)
    status.leave_out(np.isnan(values), Status.MISSING_P)
    is_zero = zero_p(values, roles)
    if roles.p is not None:
        p = _p_values(numbers, roles.p, findings)
        hypotheses, is_weak = Hypotheses(p=p), p > 0.5
    else:
        logs = _neglog10_p(numbers, roles, choices, findings)
        hypotheses, is_weak = Hypotheses(neglog10_p=logs), logs < 0.3
    if se := _se_of_p(numbers.table, roles):
        failed = ~_is_usable(numbers.strict(se))
        failed &= ~underflowed(numbers.table, roles, is_zero & failed)
        status.leave_out(failed, Status.INVALID_SE)
    leave_out_zero_fillers(numbers, roles, is_zero, status, findings)
    signs = _signs(numbers, roles, is_weak)
    return replace(
        hypotheses,
        sign=None if roles.sign is None else signs,
        directions=signs,
        moderated_se=_moderated_se(numbers, roles.effect, roles.meaning.moderated_t),
    ).with_origin(p_tests_zero=not roles.meaning.tests_other_null)


@np.errstate(all="ignore")
def _moderated_se(numbers: Numbers, effect: str | None, t: str | None) -> Floats | None:
    if t is None or effect not in numbers.values:
        return None
    se = np.abs(numbers.values[effect] / numbers.values[t])
    return np.where(_is_usable(se), se, np.nan)


def _se_of_p(table: Table, roles: Roles) -> str | None:
    if roles.z is None and roles.program and roles.program.needs_se:
        return next(iter(roles.program.beside(table, roles.tested, roles.program.se)), None)
    return None


def _is_usable(se: Floats) -> Bools:
    return (se > 0) & (se < np.inf)


def _p_values(numbers: Numbers, name: str, findings: Findings) -> Floats:
    p = numbers.values[name]
    flag = flag_with("--neglog10-p", name)
    remedy = f"Check --p; if the column holds logarithms of p, of either sign, use {flag}."
    _refuse_rows(numbers, name, (p < 0) | (p > 1 + ROUNDING_ERROR), "is outside [0, 1]", remedy)
    text = f"{COUNT} written as a bound, such as <0.001, took the bound's value."
    advice = "Exact p-values would give more discoveries."
    findings.count(Counted("repairs", "p_bounds", numbers.n_bounds, text, "p-value", advice))
    _count_clipped(name, p > 1 + _LAST_DIGITS, findings)
    return np.minimum(p, 1.0, out=p)


def _count_clipped(name: str, above_one: Bools, findings: Findings) -> None:
    text = f"Clipped {COUNT} of {quoted(name)} from just above 1 to 1."
    findings.count(Counted("repairs", "p_clipped", int(above_one.sum()), text, "p-value"))


def _neglog10_p(numbers: Numbers, roles: Roles, choices: Choices, findings: Findings) -> Floats:
    name, table = roles.tested, numbers.table
    values = numbers.values[name]
    if hint_of(name) == Kind.LOG_P and table.decide("signed logs", partial(_are_signed, values)):
        findings.notes.append(f"{quoted(name)} has both signs, so its size is read as -log p.")
        values = np.abs(values)
    if table.decide("are the logs negative", partial(is_negative, values)):
        findings.notes.append(f"{quoted(name)} is negative, so it is read as log p.")
        values = -values
    problem = "would be a p-value above 1"
    remedy = "Check --neglog10-p. If the column has the effects' signs, give its absolute values."
    _refuse_rows(numbers, name, values < -ROUNDING_ERROR, problem, remedy)
    _count_clipped(name, values < -_LAST_DIGITS, findings)
    base = choices.log_base or table.decide(
        "log base", partial(settle_base, table, roles, values, findings)
    )
    if base != "10":
        values = values * np.log10(BASES[base])
    if np.count_nonzero(values > 0) > 200 and not (values > 1).any():
        message = (
            f"Read as -log10 p, {quoted(name)} has no p-value below 0.1. "
            f"If it holds raw p-values, use {flag_with('--p', name)}."
        )
        findings.warnings.append(Notice("not_log_p", message))
    return np.clip(values, 0.0, _BELOW_ANY_P, out=values)


def _are_signed(logs: Floats) -> bool:
    """As where each was given its effect's sign, to rank the rows."""
    up, down = np.count_nonzero(logs > ROUNDING_ERROR), np.count_nonzero(logs < -ROUNDING_ERROR)
    return bool(min(up, down) > _MIN_OF_A_SIGN * (up + down))


def _signs(numbers: Numbers, roles: Roles, is_weak: Bools) -> Ints | None:
    """None if all the weak rows have one sign, as beside one-sided p-values."""
    if roles.effect is None or roles.effect not in numbers.values:
        return None
    if roles.sign is not None:
        numbers.strict(roles.sign)
    effects = as_effects(numbers, roles.effect)
    signs = signs_of(effects)
    is_one_sided = not roles.meaning.tests_other_null and numbers.table.decide(
        "one sign", lambda: _is_one_sided(signs[is_weak])
    )
    return None if is_one_sided else signs


def _is_one_sided(signs: Ints | Floats) -> bool:
    up, down = np.count_nonzero(signs > 0), np.count_nonzero(signs < 0)
    return bool(min(up, down) == 0 and up + down >= _ENOUGH_SIGNS)


def _estimates(
    numbers: Numbers, roles: Roles, null: Null, status: RowStatus, findings: Findings
) -> Hypotheses:
    name = roles.tested
    values, z = numbers.strict(name), as_effects(numbers, name)
    codes = values < 0 if is_ratio(numbers, name) else missing_codes(numbers.table, values)
    if not (roles.se or roles.has_errors or is_ratio(numbers, name)):
        codes &= values != -9  # a z-score may well be
    leave_out_codes(numbers.table, name, codes, status, findings)
    if is_ratio(numbers, name):
        findings.notes.append(
            f"{quoted(name)} is a ratio, so its logarithm is tested. The standard error, "
            "--delta and --null-value are taken to be on the log scale."
        )
    status.leave_out(np.isnan(z), Status.MISSING_Z)
    status.leave_out(np.isinf(z), Status.INFINITE_Z)
    own = roles.meaning.own_p
    own_p = own.as_p(numbers.values[own.name]) if own else None
    se = None if roles.se is None else numbers.strict(roles.se)
    if roles.t or roles.meaning.is_se_from_p:
        z, se = _derive_errors(numbers, roles, z, own_p)
    if se is not None:
        status.leave_out(~_is_usable(se), Status.INVALID_SE)
    if own_p is not None:  # the program withheld these rows, as DESeq2 does its outliers
        status.leave_out(np.isnan(own_p), Status.MISSING_P)
    df = _degrees_of_freedom(numbers, roles, z, se, own_p)
    if isinstance(roles.df, str):
        status.leave_out(~(np.asarray(df) > 0), Status.INVALID_DF)

    centre = numbers.table.decide("no effect", partial(no_effect, roles, null, z))
    refuse_one_sign(numbers.table, name, z, se, centre)
    is_known = None
    if roles.meaning.is_df_learned and roles.se is not None and float(roles.df or 0) >= _KNOWN_DF:
        is_known = True
    if roles.meaning.consistency and own_p is not None:
        z, se, is_changed = _within_own_test(numbers.table, roles, z, se, df, own_p, findings)
        is_known = False if is_changed else is_known
    return Hypotheses(
        z=z,
        se=se,
        df=df,
        null=null,
        no_effect=centre,
        origin=Origin(se_is_known=is_known),
        moderated_se=_moderated_se(numbers, roles.z, roles.meaning.moderated_t),
    )


def refuse_one_sign(table: Table, name: str, z: Floats, se: Floats | None, centre: float) -> None:
    def has_one_sign() -> bool:
        return _is_one_sided(z) and _is_one_sided(z[np.abs(z) < (1 if se is None else se)])

    if centre == 0 and table.decide("one sign", has_one_sign):
        raise DataError(
            f"{quoted(name)} has the same sign in every row, as a chi-square, F or absolute value "
            "has. Give a signed statistic for all rows, or give p-values with --p."
        )


@np.errstate(all="ignore")
def _within_own_test(
    table: Table,
    roles: Roles,
    z: Floats,
    se: Floats | None,
    df: Floats | float | None,
    own_p: Floats,
    findings: Findings,
) -> tuple[Floats, Floats | None, bool]:
    """No row may be more significant than the table's own test of no effect makes it, as one would
    be after Firth's correction or genomic control. Such a row gets the standard error that gives
    its p-value. Also whether the standard errors now depend on the outcome."""
    assert roles.meaning.own_p
    name = roles.meaning.own_p.name
    errors = se if roles.has_errors and se is not None else np.ones(len(z))
    some = slice(None, None, 1 + len(z) // _DIGIT_ROWS)
    digits = table.decide("digits", lambda: Digits.of(own_p[some], z[some], errors[some]))
    factors = overstatement(own_p, z, errors, df, digits)
    text = (
        f"In {COUNT}, the statistic was stronger than {quoted(name)} allows, and was "
        "scaled down to match it."
    )
    is_notable = factors > _NOTABLE_FACTOR
    findings.count(Counted("repairs", "errors_widened", int(is_notable.sum()), text))
    is_changed = table.decide("widened", lambda: bool(is_notable.any()))
    return (z, errors * factors, is_changed) if errors is se else (z / factors, se, is_changed)


@np.errstate(all="ignore")
def _derive_errors(
    numbers: Numbers, roles: Roles, effects: Floats, own_p: Floats | None
) -> tuple[Floats, Floats]:
    """The effects, and se = effect / t. Where either is 0, the effect is 0 and se a typical one.

    With no statistic, the p-value's z stands in for it. That is at most as large, so it is safe.
    """
    if roles.t:
        t = np.abs(numbers.strict(roles.t))
    else:
        assert own_p is not None
        least = numbers.table.decide("least p", lambda: np.min(own_p, where=own_p > 0, initial=1))
        t = statistic("point", np.where(own_p == 0, least / 2, own_p)) * (own_p != 1)
    se, is_zero = np.abs(effects) / t, (effects == 0) | (t == 0)
    typical = numbers.table.decide("typical se", lambda: _median(se[_is_usable(se)], 1.0))
    return np.where(is_zero, effects * 0, effects), np.where(is_zero, typical, se)


@np.errstate(all="ignore")
def _degrees_of_freedom(
    numbers: Numbers, roles: Roles, z: Floats, se: Floats | None, own_p: Floats | None
) -> Floats | float | None:
    if isinstance(roles.df, str):
        return np.minimum(numbers.strict(roles.df), MAX_DF)
    if roles.df is None:
        # A derived standard error is rounded most where the effect is small. A df hides it.
        return MAX_DF if roles.t or roles.meaning.is_se_from_p else None
    varies = (
        roles.meaning.is_df_learned
        and roles.meaning.consistency
        and roles.meaning.consistency.df_varies
    )
    if not varies or own_p is None:
        return roles.df
    return df_of_rows(roles.df, own_p, z / se if roles.has_errors and se is not None else z)


def no_effect(roles: Roles, null: Null, z: Floats) -> float:
    """It is 0, unless a table of unknown origin has its estimates around the null's own value."""
    if null.kind == "point" or null.value == 0:
        return null.value
    if roles.program or roles.meaning.consistency:
        return 0.0
    middle = _median(z[np.isfinite(z)], 0.0)
    return null.value if abs(middle - null.value) < abs(middle) else 0.0


def _median(values: Floats, otherwise: float) -> float:
    return float(np.median(values)) if len(values) else otherwise


def _refuse_rows(numbers: Numbers, name: str, bad: Bools, problem: str, remedy: str) -> None:
    if bad.any():
        row = int(bad.argmax())
        cell = quoted(cell_at(numbers.table, name, row))
        raise DataError(
            f"{numbers.table.locate(row)}: {cell} in the column {quoted(name)} {problem} "
            f"({counted(int(bad.sum()), 'such row')}). {remedy}"
        )


def depths(table: Table, roles: Roles, is_zero: Bools) -> Floats:
    """-log10 p for those rows, by the written exponent or else by the statistic; 0 for the rest."""
    found, rows = np.zeros(len(is_zero), np.float32), np.flatnonzero(is_zero)
    if len(rows):
        some = table.take(rows)
        parts = as_label(some, roles.tested).str.extract_groups(_WRITTEN).struct
        digits, power = (parts[i].str.replace(",", ".").cast(float, strict=False) for i in (0, 1))
        written = some.frame.select(-power - digits.log10()).collect().to_series().to_numpy()
        by_statistic = _squares(some, roles) / (2 * np.log(10))
        found[rows] = np.nan_to_num(np.where(np.isfinite(written), written, by_statistic))
    return found


@np.errstate(all="ignore")
def _squares(table: Table, roles: Roles) -> Floats:
    """The chi-squares, as far as the table has them."""
    errors = matching(table, STANDARD_ERRORS)
    if roles.program:
        errors = roles.program.beside(table, roles.tested, roles.program.se)
    if roles.effect and len(errors) == 1:
        numbers = read_numbers(table, [roles.effect, *errors])
        return (as_effects(numbers, roles.effect) / numbers.values[errors[0]]) ** 2
    signed = matching(table, Z_SCORES) + named_as(Kind.T, table.columns)
    if names := signed or named_as(Kind.STATISTIC, table.columns):
        return np.abs(read_numbers(table, names[:1]).values[names[0]]) ** (2 if signed else 1)
    return np.zeros(table.n_rows)
