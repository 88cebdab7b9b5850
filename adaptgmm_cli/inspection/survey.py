"""Everything that `adaptgmm inspect` finds out. Nothing here prints."""

from contextlib import suppress
from dataclasses import dataclass, field, replace

from ..engine.diagnose import diagnose
from ..engine.notices import Notice, UnusableDataError
from ..engine.settings import Settings
from ..errors import DataError, UsageError, listed
from ..hypotheses.checks.completeness import with_advice
from ..hypotheses.choices import Choices
from ..hypotheses.columns.header import settle_header
from ..hypotheses.findings import Findings
from ..hypotheses.prepare import Prepared, prepare
from ..tables.table import Table
from .candidates import Judgement, judge_columns
from .columns import Column, describe_columns
from .dependence import advise_blocks, has_several_units, larger_units
from .guess import guess_choices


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
    lenient = replace(settings, allow_leak=True, allow_filtered=True)
    try:
        if (named := settle_header(table, given, Findings())) is not table:
            survey = Survey(named, describe_columns(named), given)
        survey.choices = guess_choices(named, given)
        survey.guessed = survey.choices != given
        survey.prepared = prepare(table, survey.choices, lenient, annotations)
    except (DataError, UnusableDataError, UsageError) as error:
        if isinstance(error, UsageError) and given != Choices():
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
    found = (*prepared.findings.warnings, *diagnose(largest.hypotheses, settings).warnings)
    blocks = advise_blocks(prepared, any(notice.code == "correlated_rows" for notice in found))
    return replace(choices, by=prepared.findings.by or choices.by, blocks=blocks or choices.blocks)


def _without_leaks(prepared: Prepared, judgements: dict[str, Judgement]) -> Choices:
    """Keeps the user's covariates or the producer's, less any leak. No other is ever added."""
    choices, roles = prepared.choices, prepared.roles
    n_columns = len(roles.covariates) - len(choices.regions)  # those of --regions come last
    listed = [r for r in roles.covariates[:n_columns] if r.column != roles.se or not r.picked]
    kept = [role for role in listed if judgements[role.name].verdict != "leaks"]
    if kept == listed:
        return choices
    codes = tuple(role.name for role in kept if role.name in choices.categorical)
    if not kept and choices.covariates and prepared.annotations is None:
        return replace(choices, covariates=None, categorical=())  # back to the producer's
    return replace(choices, covariates=tuple(role.name for role in kept), categorical=codes)


def _add_diagnoses(survey: Survey, prepared: Prepared, settings: Settings) -> None:
    survey.repairs += prepared.findings.repairs
    survey.warnings += prepared.findings.warnings
    found = [(group, diagnose(group.hypotheses, settings)) for group in prepared.groups]

    def each_once(kind: str) -> list[Notice]:
        having: dict[Notice, list[str | None]] = {}
        for group, diagnosis in found:
            for notice in dict.fromkeys(getattr(diagnosis, kind)):
                having.setdefault(with_advice(notice, prepared.roles), []).append(group.label)
        return [
            n if labels == [None] else replace(n, text=f"In {listed(labels)}: {n.text}")
            for n, labels in having.items()
        ]

    survey.repairs += each_once("repairs")
    survey.warnings += each_once("warnings")
    survey.refusals += [notice.message for notice in each_once("refusals")]
