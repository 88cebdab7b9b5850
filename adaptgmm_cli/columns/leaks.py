"""Covariates that give away the outcome, as their names or the columns beside them show."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..engine.covariates import Covariate
from ..engine.wording import listed, quoted
from ..policy import USE_RELATED, Problem, doubt, leak
from ..programs.program import Program, matching
from ..tables.table import Table
from .cells import as_label
from .choices import flag_with
from .covariates import CovariateRole, vetted_covariates
from .names import Kind, hint_of, kind_of, words_of
from .roles import Roles
from .wide import contrasts_in, of_other_contrasts

# Given t, a standard error estimated on few degrees of freedom is small where |t| is large.
FEW_DF = 30
_TERSE_STATISTICS = ("t", "B", "F", "LR")

_DISTANCES = ("tss_dist*", "dist*_tss", "start_distance")
_STUDY_WORD = re.compile(r"z|(neg|minus|m|n)?(log10)?p(v|vals?|values?)?", re.IGNORECASE)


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
    source = roles.program
    if source is None:
        return None
    if column in matching(table, source.group_means + source.group_counts):
        return "one group's values"
    outcomes = source.p + source.neglog10_p + source.adjusted + source.effect + source.t
    if column in matching(table, outcomes + source.leaks):
        return f"a part of {source.name}'s result"
    is_vetted = column in matching(table, source.covariates)
    return "one group's values" if not is_vetted and _names_a_group(table, source, column) else None


def _names_a_group(table: Table, program: Program, column: str) -> bool:
    """As MSstats' `normal` does in the label `tumour-normal`, or DEXSeq's `b` in log2fold_b_a."""
    labels = [name.partition("_")[2] for name in matching(table, ("log2fold_*",))]
    for name in matching(table, program.contrast):
        first_rows = table.frame.head(1000).select(as_label(table, name).drop_nulls().unique())
        labels.extend(first_rows.collect().to_series())
    side = rf"{re.escape(column)}( vs |[-_/]).+|.+( vs |[-_/]){re.escape(column)}"
    return any(re.fullmatch(side, label) for label in labels)


def check_names(table: Table, roles: Roles) -> Iterator[Problem]:
    """For the covariates that the user named."""
    labels = of_other_contrasts(table, roles.contrast)
    bare = {name: rest for one in contrasts_in(table) for name, rest in one.bare.items()}
    for role in (role for role in roles.covariates if not role.picked):
        name = role.column
        if reason := leak_reason(table, roles, name, role.annotated):
            yield _leak(name, reason)
        elif role.annotated or name not in labels or roles.dependence != "shared noise":
            continue
        # The contrasts of one table of genes nearly always share samples.
        elif hint_of(bare[name]) or bare[name] in _TERSE_STATISTICS:
            cause = f"Covariate {quoted(name)} is a result of another contrast in this table."
            yield doubt([name], cause, f"Give {flag_with('--related', labels[name])} instead.")


def check_standard_errors(roles: Roles, df: float) -> Iterator[Problem]:
    """`df` is the typical number of degrees of freedom."""
    for role in roles.covariates:
        if df < FEW_DF and role.column == roles.se and not role.annotated:
            yield _leak(role.column, f"a standard error estimated on {df:g} degrees of freedom")


def _leak(column: str, reason: str) -> Problem:
    cause = f"The covariate {quoted(column)} is {reason}, so it gives away the outcome."
    return leak([column], cause, f"Leave it out. {USE_RELATED}")


def check_guide_counts(table: Table, roles: Roles) -> Iterator[Problem]:
    """A screen's controls have null p-values of their own kind, and often their own number of
    guides. This matters where their names do not show them."""
    counts = matching(table, roles.program.guide_counts) if roles.program else []
    if names := [role.name for role in roles.covariates if role.column in counts]:
        cause = f"The number of guides may single out a screen's controls: {listed(names)}."
        yield doubt(names, cause, "Leave it out of --covariates.")


def mark_covariates(
    table: Table, roles: Roles, covariates: dict[CovariateRole, Covariate], is_genetic: bool
) -> dict[CovariateRole, Covariate]:
    distances = matching(table, (roles.program.distance if roles.program else ()) + _DISTANCES)

    vetted = {role.name for role in vetted_covariates(table, roles.program, roles.tested)}

    def marked(role: CovariateRole, covariate: Covariate) -> Covariate:
        covariate = replace(covariate, is_default=role.picked)
        if covariate.categorical:
            return covariate
        if role.column in distances:
            return replace(covariate, is_distance=True, is_vetted=True)
        if role.annotated:
            from_study = _is_named_so(role.column) or (is_genetic and _looks_like_p(covariate))
        else:
            from_study = is_genetic and not role.picked and _is_named_so(role.column)
        return replace(
            covariate,
            from_study=from_study,
            is_vetted=role.picked or role.name in vetted,
            is_statistic=_is_named_as_statistic(role.column),
        )

    return {role: marked(role, covariate) for role, covariate in covariates.items()}


def _is_named_so(name: str) -> bool:
    words = re.split(r"[\W_]+", name)
    return kind_of(name) in (Kind.P, Kind.LOG_P) or any(map(_STUDY_WORD.fullmatch, words))


def _is_named_as_statistic(name: str) -> bool:
    return hint_of(name) in (Kind.T, Kind.STATISTIC, Kind.EFFECT) or "t" in words_of(name)


def _looks_like_p(covariate: Covariate) -> bool:
    """Whether the values, read as p or -log10 p, are about uniform above 0.2. Only a name marks
    z-scores, since any standardised score would look like them."""
    rows = np.arange(0, len(covariate.values), 1 + len(covariate.values) // 100_000)
    if (covariate.values[rows] < 0).any():
        return False
    p = covariate.as_p(rows)
    counts = np.histogram(p[~np.isnan(p)], 8, (0.2, 1))[0]
    return bool(counts.min() > 0.7 * counts.max() > 0.02 * np.count_nonzero(~np.isnan(p)))
