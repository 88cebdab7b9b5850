"""Gives a table's columns their roles, reads them, and settles what their values must tell."""

from dataclasses import replace

import numpy as np

from ..columns.annotations import Join, join_annotations
from ..columns.cells import with_decimal_mark_of
from ..columns.choices import Choices
from ..columns.covariates import CovariateRole, independent_filter
from ..columns.dependence import is_scan, locate_rows, settle_dependence
from ..columns.findings import Findings
from ..columns.header import settle_header, with_groups
from ..columns.leaks import (
    FEW_DF,
    check_guide_counts,
    check_names,
    check_standard_errors,
    mark_covariates,
)
from ..columns.meaning import settle_meaning
from ..columns.roles import Roles, assign_roles, own_adjusted, unused_flags
from ..columns.wide import chosen_contrast, of_other_contrasts, with_columns_of
from ..engine.covariates import Covariate, is_constant
from ..engine.inputs import Hypotheses
from ..engine.notices import Notice
from ..engine.pvalues.printed import printed_p
from ..engine.pvalues.ties import TIED_SHARE
from ..engine.settings import Distortion, Settings
from ..engine.wording import listed, quoted
from ..loci.placing import plan_placing
from ..loci.regions import check_regions
from ..policy import stop_if_needed
from ..tables.table import Table
from .memory import check_memory
from .reading import Reader, Reading
from .statistic import statistic_columns


def interpret(
    table: Table,
    choices: Choices,
    settings: Settings,
    findings: Findings,
    annotations: Table | None = None,
    memory: float | None = None,
) -> tuple[Reader, Reading, Hypotheses]:
    """The hypotheses have an entry for each row, tested or not."""
    table = replace(table, answers={})
    reader, reading = _read(table, choices, settings, annotations, memory, findings)
    roles, hypotheses = settle_hypotheses(reader, reading, settings)
    return replace(reader, roles=roles), reading, hypotheses


def _read(
    table: Table,
    choices: Choices,
    settings: Settings,
    annotations: Table | None,
    memory: float | None,
    findings: Findings,
) -> tuple[Reader, Reading]:
    """Gives the columns their roles, and reads them."""
    table = settle_header(table, choices, findings)
    if annotations is not None:
        annotations.require_header()
    n_opened = len(table.columns)
    table, by_column = with_groups(table, choices, annotations)
    joined = None if annotations is None else join_annotations(table, annotations, choices)
    if joined:
        findings.warnings += joined.table.warnings
        findings.count(joined.unmatched)
    contrast = chosen_contrast(table, choices)
    others = dict.fromkeys(of_other_contrasts(table, contrast).values())
    is_named = choices.has_p or choices.has_estimate or bool(others)
    if contrast:
        choices = with_columns_of(table, contrast, choices)
    if contrast and others:
        findings.notes.append(
            f"The contrast {quoted(contrast.label)} is tested; --term can select {listed(others)}."
        )
    own = replace(choices, chrom=None, pos=None) if joined and joined.located else choices
    roles = assign_roles(
        table, replace(own, by=by_column), joined.table if joined else None, contrast
    )
    table = with_decimal_mark_of(table, roles.tested)
    if roles.program is None and roles.p is not None and not is_named:
        findings.notes.append(
            f"This is not a recognised program's output. {quoted(roles.p)} is tested, as the one "
            "column that is named as raw p-values; --p names another."
        )
    roles = settle_meaning(table, choices, roles, settings.alpha, findings)
    findings.warnings += unused_flags(choices, roles)
    dependence, why = settle_dependence(table, choices, roles, settings)
    adjusted = own_adjusted(table, choices, roles)
    roles = replace(roles, dependence=dependence, why_dependence=why, adjusted=adjusted)
    findings.problems += [*check_names(table, roles), *check_guide_counts(table, roles)]
    stop_if_needed(findings.problems, settings)
    is_default = choices.covariates is None and not (settings.robust or settings.asks_for_adapt)
    if is_default and dependence == "shared noise" and adjusted and roles.p:
        covariates = roles.covariates or independent_filter(table, roles.p, adjusted)
        roles = replace(roles, covariates=covariates)
    is_linked = dependence == "linkage" or bool(
        roles.program and roles.program.linked and not choices.dependence
    )
    by_default = is_linked and not (choices.groups_rows or settings.asks_for_adapt)
    n_columns = len(statistic_columns(table, roles)) + len(roles.covariates) + len(choices.regions)
    n_columns += 2 * (by_default or choices.groups_rows)  # positions or units, and blocks
    n_columns += (8 + 2 * len(choices.related)) * choices.borrows
    check_memory(table, n_columns, annotations, memory)

    roles, placing, positions = plan_placing(table, choices, roles, by_default, joined)
    join = Join.of(joined, table, roles) if joined else None
    if join and not (join.covariates or join.labels or placing.is_joined):
        why = "no flag names any of its columns, and --covariates names all that are used"
        findings.warnings.append(Notice.ignored(["--annotations"], why))
    by_is_added = len(table.columns) > n_opened
    reader = Reader(choices, roles, placing, join, table.dialect, table.answers, by_is_added)
    return reader, reader.read(table, findings, joined.rows if joined else None, positions)


def settle_hypotheses(
    reader: Reader, reading: Reading, settings: Settings
) -> tuple[Roles, Hypotheses]:
    """The roles as the values have settled them, and the hypotheses of all rows."""
    table, roles, findings, choices = reading.table, reading.roles, reading.findings, reader.choices
    statistic, covariates = reading.statistic, dict(reading.covariates)
    # Standard errors depend on the null p-values if they were estimated from a few samples, or, as
    # for rare variants, from a few carriers.
    is_estimated = roles.dependence in ("shared noise", "linkage") and not settings.asks_for_adapt
    if (
        roles.se is not None
        and roles.meaning.z_scale == "standardized"
        and choices.covariates != ()
    ):
        is_listed = any(role.column == roles.se and not role.annotated for role in covariates)
        if (
            not (is_listed or is_estimated)
            and statistic.se is not None
            and _typical_df(statistic) >= FEW_DF
        ):
            covariates[CovariateRole(roles.se, picked=True)] = Covariate(roles.se, statistic.se)

    kept = {
        replace(role, categorical=covariate.categorical): covariate
        for role, covariate in covariates.items()
        if not (role.picked and is_constant(covariate))
    }
    kept = mark_covariates(table, roles, kept, is_genetic=locate_rows(table, roles) is not None)
    for bed, (role, covariate) in zip(reader.placing.regions, reading.regions.items(), strict=True):
        assert reading.keys.positions
        findings.warnings += check_regions(bed, reading.keys.positions, covariate.values)
        if (covariate.values == 1).any():
            kept[role] = covariate
    sign = None if statistic.sign is None else roles.sign
    roles = replace(roles, covariates=tuple(kept), sign=sign)
    if statistic.df is not None:
        findings.problems += check_standard_errors(roles, _typical_df(statistic))
    hypotheses = replace(reading.hypotheses(roles), covariates=tuple(kept.values()))
    hypotheses = hypotheses.with_origin(dependence=roles.dependence)
    if is_estimated and not hypotheses.origin.se_is_known:
        hypotheses = hypotheses.with_origin(se_is_known=False)
    if roles.program:
        hypotheses = hypotheses.with_origin(is_recognised=True, is_liberal=roles.program.is_liberal)
    hypotheses = hypotheses.with_origin(distortion=_distortion(roles, reading))
    is_placed = bool(reader.placing.located or locate_rows(table, roles))
    if is_scan(table, roles, is_placed):
        return roles, hypotheses.with_origin(layout="scan")
    return roles, hypotheses.with_origin(layout="placed" if is_placed else "")


def _distortion(roles: Roles, reading: Reading) -> Distortion:
    """A program that can raise p to 1 has done so only if some rows show it."""
    if roles.program is None or roles.z is not None:
        return ""
    if roles.program.distortion == "raised":
        p = printed_p(reading.statistic.take(reading.status.tested))
        return "raised" if np.count_nonzero(p == 1) > TIED_SHARE * len(p) else ""
    return roles.program.distortion


def _typical_df(hypotheses: Hypotheses) -> float:
    df = np.atleast_1d(np.inf if hypotheses.df is None else hypotheses.df)
    return float(np.median(df[df > 0])) if (df > 0).any() else np.inf
