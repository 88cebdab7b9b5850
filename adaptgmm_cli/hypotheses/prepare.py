"""A table and the user's choices to the engine's hypotheses, without running the test."""

from dataclasses import dataclass, replace

import numpy as np

from ..engine.covariates import Covariate
from ..engine.inputs import Hypotheses
from ..engine.notices import Notice
from ..engine.settings import Dependence, Settings
from ..errors import DataError, UsageError, quoted
from ..tables.table import Table
from .annotations import Annotations, join_annotations, labels_of
from .cells.numbers import read_numbers, with_decimal_mark_of
from .checks.agreement import check_against_p, settle_z_scale
from .checks.comparisons import find_pooling
from .checks.completeness import check_complete
from .checks.group_values import check_group_values
from .checks.leaky_names import FEW_DF, check_leaks, check_se_leak
from .checks.memory import check_memory
from .checks.terms import keep_term
from .choices import Choices
from .columns.covariate_roles import CovariateRole
from .columns.grouping import with_groups
from .columns.header import settle_header
from .columns.names import earlier_results
from .columns.roles import Roles, assign_roles
from .covariates import build_covariates, is_constant, join_covariates, maybe_numeric
from .expression.attaching import attach_samples
from .findings import Findings
from .genome.linkage import describe_linkage
from .genome.placing import Placement, place_rows
from .groups import Group, split_groups
from .statistic import build_statistic, statistic_columns
from .status import RowStatus, Status


@dataclass(frozen=True)
class Prepared:
    table: Table
    choices: Choices
    roles: Roles
    groups: tuple[Group, ...]  # one, unless the choices have a `by`
    status: RowStatus
    findings: Findings
    placement: Placement
    annotations: Table | None = None
    joined: Annotations | None = None  # kept only of a sample, whose partitions are joined alike
    sample: "Prepared | None" = None  # of a table that was read in partitions


def prepare(
    table: Table,
    choices: Choices,
    settings: Settings,
    annotations: Table | None = None,
    memory: float | None = None,
) -> Prepared:
    """Of the settings, only the overrides and whether AdaPT was asked for matter here.

    Raises TooLargeError if the test would not fit in the machine's memory, or in `memory` bytes.
    """
    if not table.n_rows:
        raise DataError(f"{table.name} has no rows. Check the step that wrote it.")
    if choices.on and annotations is None:
        raise UsageError("--on goes with --annotations.")
    check_memory(table, 1, annotations, memory)
    findings = Findings(warnings=list(table.warnings))
    table = settle_header(table, choices, findings)
    if annotations is not None:
        annotations.require_header()
    table, by_column = with_groups(table, choices, annotations)
    joined = None if annotations is None else join_annotations(table, annotations, choices)
    if joined:
        findings.warnings += joined.table.warnings
        findings.count(joined.unmatched)
    roles = assign_roles(table, replace(choices, by=by_column), joined.table if joined else None)
    table = with_decimal_mark_of(table, roles.tested)
    if roles.producer is None and not (choices.has_p or choices.has_estimate):
        findings.notes.append(
            f"This is not a recognised program's output. {quoted(roles.p)} is tested, as the one "
            "column that is named as raw p-values; --p names another."
        )
    findings.warnings += check_leaks(table, roles, settings.allow_leak)
    findings.warnings += check_group_values(table, roles)
    n_columns = len(statistic_columns(table, roles)) + len(roles.covariates)
    is_linked = roles.producer is not None and bool(roles.producer.linked)
    by_default = is_linked and not (choices.groups_rows or settings.always_reveals)
    check_memory(table, n_columns + len(choices.regions), annotations, memory)

    status = RowStatus(table.n_rows)
    roles = replace(roles, term=keep_term(table, roles, choices.term, status, findings))
    roles, hypotheses = _read(table, roles, choices, joined, status, findings)
    if hypotheses.df is not None:
        findings.warnings += check_se_leak(roles, _typical_df(hypotheses), settings.allow_leak)

    hypotheses = replace(hypotheses, dependence=_dependence(roles, settings))
    roles, hypotheses, placement = place_rows(
        table, joined, choices, roles, hypotheses, status, findings, by_default
    )
    if by := labels_of(table, joined, roles.by):
        status.leave_out(by.codes < 0, Status.MISSING_GROUP)
    if not status.tested.any():
        reasons = ", ".join(f"{n:,} {reason}" for reason, n in status.left_out().items())
        raise DataError(
            f"No row of {table.name} can be tested ({reasons}). "
            f"Check the column {quoted(roles.tested)} and those that go with it."
        )

    if choices.matrix is not None:
        roles, hypotheses = attach_samples(table, choices, roles, hypotheses, status, findings)
    groups = split_groups(hypotheses, status.tested, by)
    findings.warnings += check_complete(table, roles, hypotheses.p, groups, settings.allow_filtered)
    if pooling := find_pooling(table, roles, status.tested):
        findings.warnings.append(pooling.warning)
        findings.by = pooling.by
    if is_linked and not choices.groups_rows:
        findings.notes.append(describe_linkage(table, roles, placement.blocks))
    if earlier_results(table):
        message = "The table holds the results of an earlier run, which this run's replace."
        findings.warnings.append(Notice("earlier_results", message))
    if roles.producer and roles.producer.warning:
        findings.warnings.append(roles.producer.warning)
    joined = None if table.decisions is None else joined
    return Prepared(table, choices, roles, groups, status, findings, placement, annotations, joined)


def _read(
    table: Table,
    roles: Roles,
    choices: Choices,
    joined: Annotations | None,
    status: RowStatus,
    findings: Findings,
) -> tuple[Roles, Hypotheses]:
    """The hypotheses of all rows, and the roles as the values have settled them."""
    own = [role for role in roles.covariates if not role.annotated]
    names = statistic_columns(table, roles) + maybe_numeric(table, own)
    numbers = read_numbers(table, names, roles.p)
    hypotheses = build_statistic(numbers, roles, choices, status, findings)
    covariates = build_covariates(numbers, own)
    if joined:
        covariates |= join_covariates(joined, [r for r in roles.covariates if r.annotated])

    if roles.z is not None:
        roles, hypotheses = settle_z_scale(table, roles, hypotheses, findings)
        check_against_p(table, roles, hypotheses, not choices.has_estimate, findings)
    if roles.se is not None and roles.z_scale == "standardized" and choices.covariates != ():
        is_listed = any(role.column == roles.se for role in own)
        if not is_listed and _typical_df(hypotheses) >= FEW_DF:
            se = Covariate(roles.se, numbers.values[roles.se])
            covariates[CovariateRole(roles.se, picked=True)] = se

    kept = {
        replace(role, categorical=covariate.categorical): covariate
        for role, covariate in covariates.items()
        if not (role.picked and is_constant(covariate))
    }
    sign = None if hypotheses.sign is None else roles.sign
    roles = replace(roles, covariates=tuple(kept), sign=sign)
    return roles, replace(hypotheses, covariates=tuple(kept.values()))


def _dependence(roles: Roles, settings: Settings) -> Dependence:
    """To ask for AdaPT on variants is to take them as independent."""
    if roles.producer is None:
        return "unknown"
    is_waived = roles.producer.dependence == "linkage" and settings.always_reveals
    return "independent" if is_waived else roles.producer.dependence


def _typical_df(hypotheses: Hypotheses) -> float:
    df = np.atleast_1d(np.inf if hypotheses.df is None else hypotheses.df)
    return float(np.median(df[df > 0])) if (df > 0).any() else np.inf
