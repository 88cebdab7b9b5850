"""What a table holds and how to test it, found without running the test. Nothing here prints."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from ..checks.review import review
from ..columns.choices import Choices
from ..columns.dependence import gene_column, locate_rows
from ..columns.findings import Findings
from ..columns.header import settle_header
from ..columns.names import STANDARD_ERRORS, Z_SCORES, Kind, hinted_as, named_as
from ..columns.positions import CHROMOSOME_NAMES
from ..columns.tested import sole_p
from ..columns.wide import chosen_contrast, program_of
from ..engine.arrays.chunked import parallel
from ..engine.inputs import Hypotheses
from ..engine.notices import Notice, UnusableDataError
from ..engine.settings import Settings
from ..engine.wording import listed
from ..errors import DataError, QuestionError, UsageError
from ..prepare import Prepared, prepare
from ..programs.catalogue import recognise
from ..programs.program import first_matching, matching
from ..tables.table import Table
from .candidates import BLOCK_NAMES, Column, Judgement, describe_columns, judge_columns

_MIN_UNITS = 3  # With fewer genes or loci, only the rows are worth testing.


@dataclass
class Survey:
    """`choices` are those to test with; the notices are the ones that this test would give."""

    table: Table
    columns: list[Column]
    choices: Choices
    prepared: Prepared | None = None  # None if the tested column is unknown or unreadable
    judgements: dict[str, Judgement] = field(default_factory=dict)
    guessed: bool = False  # the tested column, from its name
    larger_units: Choices | None = None  # those that would test genes or loci instead
    repairs: list[Notice] = field(default_factory=list)
    warnings: list[Notice] = field(default_factory=list)
    refusals: list[str] = field(default_factory=list)


def survey_table(
    table: Table, given: Choices, settings: Settings, annotations: Table | None = None
) -> Survey:
    """Raises only for a mistake in the flags; a fault of the table is a finding."""
    survey = Survey(table, describe_columns(table), given)
    lenient = replace(settings, allow_leak=True, allow_filtered=True, allow_miscalibrated=True)
    try:
        if (named := settle_header(table, given, Findings())) is not table:
            survey = Survey(named, describe_columns(named), given)
        survey.choices = guess_choices(named, given)
        survey.guessed = survey.choices != given
        survey.prepared = prepare(table, survey.choices, lenient, annotations)
    except (DataError, UnusableDataError, UsageError) as error:
        if type(error) is UsageError and given != Choices():
            raise
        survey.refusals.append(str(error))
        return survey

    advised = _with_grouping(survey.prepared, lenient)
    if advised != survey.choices:
        with suppress(DataError, UsageError):  # the table cannot be split so, and the warning stays
            survey.prepared = prepare(table, advised, lenient, annotations)
            survey.choices = advised
    survey.judgements = judge_columns(survey.prepared, survey.columns, settings)
    if not settings.allow_leak:
        survey.choices = _without_leaks(survey.prepared, survey.judgements)
    try:
        survey.prepared = prepare(table, survey.choices, settings, annotations)
    except (DataError, UnusableDataError) as error:
        survey.refusals.append(str(error))
        return survey
    if larger := larger_units(survey.prepared):
        with suppress(DataError, UsageError):  # as when every position is -9
            if has_several_units(prepare(table, larger, settings, annotations)):
                survey.larger_units = larger
    _add_diagnoses(survey, survey.prepared, settings)
    return survey


def _with_grouping(prepared: Prepared, settings: Settings) -> Choices:
    """The choices, with the --by and --blocks that the test would otherwise advise."""
    choices = prepared.choices
    largest = max(prepared.groups, key=lambda group: len(group.hypotheses))
    found = _review(prepared, largest.hypotheses, settings)["warnings"]
    blocks = advise_blocks(prepared, any(n.code == "treated_as_correlated" for n in found))
    return replace(choices, by=prepared.findings.by or choices.by, blocks=blocks or choices.blocks)


def _without_leaks(prepared: Prepared, judgements: dict[str, Judgement]) -> Choices:
    """Keeps the user's covariates or the program's, less any leak. No other is ever added."""
    choices, roles = prepared.choices, prepared.roles
    n_columns = len(roles.covariates) - len(choices.regions)  # those of --regions come last
    listed = [r for r in roles.covariates[:n_columns] if r.column != roles.se or not r.picked]
    kept = [role for role in listed if judgements[role.name].kind != "leaks"]
    if kept == listed:
        return choices
    codes = tuple(role.name for role in kept if role.name in choices.categorical)
    if not kept and choices.covariates and prepared.annotations is None:
        return replace(choices, covariates=None, categorical=())  # back to the program's
    return replace(choices, covariates=tuple(role.name for role in kept), categorical=codes)


def _review(prepared: Prepared, h: Hypotheses, settings: Settings) -> dict[str, Sequence[Notice]]:
    try:
        with parallel(settings.threads):
            found = review(h, settings, prepared.provenance).template
    except (UnusableDataError, QuestionError) as error:
        return {"repairs": (), "warnings": (), "stops": [Notice("", str(error))]}
    return {"repairs": found.repairs, "warnings": found.warnings, "stops": ()}


def _add_diagnoses(survey: Survey, prepared: Prepared, settings: Settings) -> None:
    found = [(group, _review(prepared, group.hypotheses, settings)) for group in prepared.groups]

    def each_once(kind: str) -> list[Notice]:
        having: dict[Notice, list[str | None]] = {}
        for group, notices in found:
            for notice in dict.fromkeys(notices[kind]):
                having.setdefault(notice, []).append(group.label)
        return [
            n if labels == [None] else replace(n, text=f"In {listed(labels)}: {n.text}")
            for n, labels in having.items()
        ]

    survey.repairs += [*prepared.findings.repairs, *each_once("repairs")]
    survey.warnings += [*prepared.findings.warnings, *each_once("warnings")]
    survey.refusals += [notice.message for notice in each_once("stops")]


def guess_choices(table: Table, choices: Choices) -> Choices:
    """Where several columns have the right kind of name, none is taken."""
    if choices.has_p or choices.has_estimate or recognise(table):
        return choices
    if (contrast := chosen_contrast(table, choices)) and (
        choices.term or program_of(table, contrast)
    ):
        return choices
    log_p, effect = (named_as(kind, table.columns) for kind in (Kind.LOG_P, Kind.EFFECT))
    se = first_matching(table, STANDARD_ERRORS)
    if choices.null_fits_p and choices.df is None:
        if (p := sole_p(table)) is not None and choices.log_base is None:
            return replace(choices, p=p)
        others = hinted_as(Kind.P, table.columns) + hinted_as(Kind.LOG_P, table.columns)
        if others:
            is_alone = len(log_p) == len(others) == 1
            return replace(choices, neglog10_p=log_p[0]) if is_alone else choices
    if len(effect) == 1 and se is not None:
        return replace(choices, effect=effect[0], se=se)
    if (z := first_matching(table, Z_SCORES)) is not None:
        return replace(choices, z=z, se=se)
    return choices


def advise_blocks(prepared: Prepared, is_correlated: bool) -> str | None:
    """What to give --blocks. `is_correlated`: whether the p-values show a need."""
    table, roles = prepared.table, prepared.roles
    is_expected = roles.program is not None and roles.program.linked in ("units", "blocks")
    if prepared.placement.blocks is not None or not (is_correlated or is_expected):
        return None
    if gene := gene_column(table, roles):
        return gene
    if locate_rows(table, roles):
        return "auto"
    head = table.frame.head(2000).collect()
    shared = (c for c in matching(table, BLOCK_NAMES) if head[c].n_unique() <= head.height / 2)
    return next(shared, first_matching(table, CHROMOSOME_NAMES))


def has_several_units(prepared: Prepared) -> bool:
    """In a table of one region or gene, only the rows are worth testing."""
    found = (group.hypotheses.grouping.units for group in prepared.groups)
    samples = (units[:: 1 + len(units) // 100_000] for units in found if units is not None)
    return any(len(np.unique(units)) >= _MIN_UNITS for units in samples)


def larger_units(prepared: Prepared) -> Choices | None:
    """The choices that test genes or loci instead of rows, where that suits the table."""
    program, has_blocks = prepared.roles.program, prepared.placement.blocks is not None
    is_variants = has_blocks if program is None else program.linked in ("loci", "units")
    if prepared.placement.has_units or not is_variants or prepared.choices.matrix is not None:
        return None
    if gene := gene_column(prepared.table, prepared.roles):
        return replace(prepared.choices, blocks=None, units=gene)
    if locate_rows(prepared.table, prepared.roles):
        return replace(prepared.choices, blocks=None, loci=True)
    return None
