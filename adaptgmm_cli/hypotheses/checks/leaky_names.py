"""Covariates whose names show that they give away the outcome. The engine judges the values."""

import re

from ...engine.notices import Notice, PossibleLeak, UnusableDataError
from ...errors import quoted
from ...producers.producer import Producer, matching
from ...tables.table import Table
from ..cells.labels import as_label
from ..choices import flag_with
from ..columns.names import Kind, hint_of, kind_of
from ..columns.roles import Roles
from ..columns.wide import contrasts_in, of_other_contrasts

# Given t, a standard error estimated on few degrees of freedom is small where |t| is large.
FEW_DF = 30
_TERSE_STATISTICS = ("t", "B", "F", "LR")


def leak_reason(table: Table, roles: Roles, column: str, annotated: bool = False) -> str | None:
    """What the column is, if it must not be a covariate."""
    kind = kind_of(column)
    if annotated and kind in (None, Kind.P, Kind.LOG_P):
        return None  # the engine checks whether another study shares samples
    if kind:
        return str(kind)
    if column in (roles.tested, roles.sign):
        return "the column that is tested"
    if column.lower() == "z" and not (table.find("x") and table.find("y")):
        return "a z-score"
    source = roles.producer
    if source is None:
        return None
    if column in matching(table, source.group_means + source.group_counts):
        return "one group's values"
    outcomes = source.p + source.neglog10_p + source.adjusted + source.effect + source.t
    if column in matching(table, outcomes + source.leaks):
        return f"a part of {source.name}'s result"
    is_vetted = column in matching(table, source.covariates)
    return "one group's values" if not is_vetted and _names_a_group(table, source, column) else None


def _names_a_group(table: Table, producer: Producer, column: str) -> bool:
    """As MSstats' `normal` does in the label `tumour-normal`, or DEXSeq's `b` in log2fold_b_a."""
    labels = [name.partition("_")[2] for name in matching(table, ("log2fold_*",))]
    for name in matching(table, producer.contrast):
        first_rows = table.frame.head(1000).select(as_label(table, name).drop_nulls().unique())
        labels.extend(first_rows.collect().to_series())
    side = rf"{re.escape(column)}( vs |[-_/]).+|.+( vs |[-_/]){re.escape(column)}"
    return any(re.fullmatch(side, label) for label in labels)


def check_leaks(table: Table, roles: Roles, allow: bool) -> list[Notice]:
    reasons = {
        role.column: leak_reason(table, roles, role.column, role.annotated)
        for role in roles.covariates
        if not role.picked
    }
    return [_leak(column, reason, allow) for column, reason in reasons.items() if reason]


def check_contrasts_as_covariates(table: Table, roles: Roles) -> list[Notice]:
    """The contrasts of one table of genes nearly always share samples."""
    if roles.contrast is None or roles.dependence != "shared noise":
        return []
    labels = of_other_contrasts(table, roles.contrast)
    bare = {name: rest for one in contrasts_in(table) for name, rest in one.bare.items()}
    return [
        PossibleLeak(
            "null_depends_on_covariate",
            f"Covariate {quoted(name)} is a result of another contrast. If the two share samples, "
            f"the FDR may be far too high. Give {flag_with('--related', labels[name])} instead.",
            covariates=(name,),
        )
        for name in (role.column for role in roles.covariates if not role.annotated)
        if name in labels and (hint_of(bare[name]) or bare[name] in _TERSE_STATISTICS)
    ]


def check_se_leak(roles: Roles, df: float, allow: bool) -> list[Notice]:
    """`df` is the typical number of degrees of freedom."""
    reason = f"a standard error estimated on {df:g} degrees of freedom"
    return [
        _leak(role.column, reason, allow)
        for role in roles.covariates
        if df < FEW_DF and role.column == roles.se and not role.annotated
    ]


def _leak(column: str, reason: str, allow: bool) -> Notice:
    finding = f"The covariate {quoted(column)} is {reason}, so it gives away the outcome"
    if allow:
        return Notice("covariate_leak", f"{finding}, and the FDR may not hold.")
    remedy = "Leave it out, or give another contrast to --related (--allow-leak overrides this)."
    raise UnusableDataError(Notice("covariate_leak", f"{finding}. {remedy}"))
