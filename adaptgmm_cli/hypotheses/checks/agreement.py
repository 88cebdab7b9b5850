"""Checks a z or effect against the rest of its table: is it on the scale it is taken to be?"""

from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from ...engine.arrays import Floats
from ...engine.inputs import Hypotheses
from ...engine.notices import Notice
from ...engine.pvalues.printed import printed_p
from ...engine.settings import Null
from ...errors import UsageError, quoted
from ...producers.producer import matching
from ...tables.table import Table
from ..choices import flag_with
from ..columns.names import Kind, kind_of, named_as
from ..columns.roles import Roles
from ..columns.sample import sampled_numbers, sampled_rows
from ..findings import Findings

_NULL_MEDIAN = 0.6745  # of |z|
_MOST_COLUMNS = 50
_FEWEST_ROWS = 10


def settle_z_scale(table: Table, roles: Roles, hypotheses: Hypotheses, findings: Findings) -> Roles:
    """Decides whether z, given with a standard error, has been divided by it already."""
    if roles.z_scale == "auto":
        assert hypotheses.z is not None and hypotheses.se is not None
        evidence = _evidence_of_standardized(table, roles, hypotheses.z, hypotheses.se, hypotheses)
        if evidence:
            message = (
                f"{quoted(roles.z)} is already divided by {quoted(roles.se)}: {evidence}. It was "
                "used as it is, and --delta is in its units. Add --z-scale standardized to "
                "confirm this, or --z-scale raw to divide."
            )
            findings.warnings.append(Notice("z_standardized", message))
        roles = replace(roles, z_scale="standardized" if evidence else "raw")
    return roles


def check_against_p(
    table: Table, roles: Roles, hypotheses: Hypotheses, picked: bool, findings: Findings
) -> None:
    """Objects if z claims more than the table's own p-values do, as a t taken for a z would.

    `picked` says that the columns were our choice, which then must be refused, not just doubted.
    """
    assert hypotheses.z is not None
    name, theirs = _own_p(table, roles)
    if theirs is None:
        if roles.df is None and (roles.tested == "t" or kind_of(roles.tested) == Kind.T):
            message = (
                f"{quoted(roles.tested)} is named like a t statistic but was taken as a z-score, "
                "which overstates it in small samples. Add --df."
            )
            findings.warnings.append(Notice("t_as_z", message))
        return
    sample = _sample(table, hypotheses)
    quartiles = [
        np.quantile(ratios, [0.25, 0.75])
        for null in (Null(), hypotheses.null)  # their p-values may test either
        if len(ratios := _strength_ratios(_p_under(sample, null), theirs))
    ]
    if not quartiles:
        return
    is_chosen_null = np.abs(quartiles[-1] - 1).max() < 0.01
    low, high = quartiles[-1 if is_chosen_null else 0]
    finding = f"The p-values from {quoted(roles.tested)} disagree with the column {quoted(name)}."
    if picked and (high > 1.02 or low < 0.95):
        flags = f"{flag_with('--effect', roles.tested)} {flag_with('--se', roles.se or '')}"
        raise UsageError(
            f"{finding} If effect / se is a t statistic, add --df with its degrees of freedom. "
            f"If the effects were shrunken, give the unshrunken table. To go on, add {flags}."
        )
    if high > 1.05:
        message = (
            f"{finding} They are smaller, so the FDR may not hold. If it is a t statistic, "
            "add --df; otherwise test the table's own p-values."
        )
        findings.warnings.append(Notice("statistic_disagrees", message))


def _evidence_of_standardized(
    table: Table, roles: Roles, z: Floats, se: Floats, hypotheses: Hypotheses
) -> str | None:
    rows, sample = sampled_rows(table), _sample(table, hypotheses)
    others = [name for name in table.columns if name not in (roles.z, roles.se)]
    others = [name for name in others if not table.schema[name].is_nested()][:_MOST_COLUMNS]
    with np.errstate(all="ignore"):
        if _matches(z[rows] / se[rows], z[rows]):  # every se is 1, and the question is idle
            return None
        for name, values in sampled_numbers(table, others).items():
            if _matches(values / se[rows], z[rows]):
                return f"it equals {quoted(name)} over the standard error"
        p_column, theirs = _own_p(table, roles)
        if theirs is not None and _gives(sample, theirs):
            return None
        if theirs is not None and _gives(replace(sample, se=None), theirs):
            return f"it gives the p-values in {quoted(p_column)}"
    step = max(1, len(z) // 100_000)
    if _spreads_like_standardized(z[::step], se[::step]):
        return "it spreads like a z-score whatever the standard error, and z / se does not"
    return None


@np.errstate(all="ignore")
def _spreads_like_standardized(z: Floats, se: Floats) -> bool:
    usable = np.isfinite(z) & np.isfinite(se) & (se > 0)
    z, se = np.abs(z[usable]), se[usable]
    if len(z) < 30:
        return False
    strata = np.array_split(np.lexsort((z * 1e6 % 1, se)), 3 if len(z) >= 150 else 1)
    noise = np.exp(2.5 / np.sqrt(len(strata[0])))  # two standard errors of a median
    plain = np.array([np.median(z[rows]) for rows in strata]) / _NULL_MEDIAN
    divided = np.array([np.median(z[rows] / se[rows]) for rows in strata]) / _NULL_MEDIAN
    is_unit = (plain > 0.85 / noise) & (plain < 1.8 * noise)
    is_absurd = (divided < 0.7 / noise) | ((divided > 2.2 * noise) & (divided > 2 * plain))
    return bool(is_unit.all() and is_absurd.any())


def _matches(values: Floats, z: Floats) -> bool:
    rows = np.isfinite(values) & np.isfinite(z) & (np.abs(z) > 0.3)
    if np.count_nonzero(rows) < 3:
        return False
    return bool(np.mean(np.abs(values[rows] / z[rows] - 1) < 0.03) > 0.8)


def _own_p(table: Table, roles: Roles) -> tuple[str | None, Floats | None]:
    """The table's own p-values, if it plainly has one such column, in the sampled rows."""
    plain, logged = (named_as(kind, table.columns) for kind in (Kind.P, Kind.LOG_P))
    if source := roles.producer:
        plain = matching(table, source.effect_p) or source.plain_p(table)
        logged = source.log_p(table)
        if len(plain or logged) > 1:  # several tests: that of these effects
            plain, logged = (
                [p for p in names if roles.tested in source.beside(table, p, source.effect)]
                for names in (plain, logged)
            )
    names = plain or logged
    found = sampled_numbers(table, names) if len(names) == 1 else {}
    for name, values in found.items():
        return name, values if plain else 10 ** -np.abs(values)
    return None, None


def _sample(table: Table, hypotheses: Hypotheses) -> Hypotheses:
    return replace(hypotheses, covariates=()).take(sampled_rows(table))


def _p_under(hypotheses: Hypotheses, null: Null) -> Floats:
    with np.errstate(all="ignore"):
        return printed_p(replace(hypotheses, null=null))


def _gives(hypotheses: Hypotheses, theirs: Floats) -> bool:
    """Whether the statistic gives these p-values, under the point null or the chosen one."""
    for null in {Null(), hypotheses.null}:
        ratios = _strength_ratios(_p_under(hypotheses, null), theirs)
        if len(ratios) and np.median(np.abs(ratios - 1)) < 0.03:
            return True
    return False


def _strength_ratios(ours: Floats, theirs: Floats) -> Floats:
    """Our |z| over theirs, in the rows that come near to being discoveries."""
    rows = (np.minimum(ours, theirs) > 1e-300) & (ours < 0.05) & (theirs < 0.9)
    if np.count_nonzero(rows) < _FEWEST_ROWS:
        rows = (np.minimum(ours, theirs) > 1e-300) & (theirs < 0.5)
    return ndtri(ours[rows] / 2) / ndtri(theirs[rows] / 2)
