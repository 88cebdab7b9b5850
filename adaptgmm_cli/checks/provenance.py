"""Gathers what a table's names and untested columns show, for the checks of each group."""

from collections.abc import Iterator
from dataclasses import replace

from ..columns.cells import read_labels
from ..policy import Problem
from ..rows.comparisons import identifying_columns
from ..rows.groups import Group
from ..rows.reading import Reader, Reading
from .adjusted import bonferroni_count, cuts_by_p, effect_gaps
from .best_rows import best_of_many
from .evidence import Provenance
from .selection import cut_by_effect, cut_by_p


def provenance_of(reader: Reader, reading: Reading, groups: tuple[Group, ...]) -> Provenance:
    roles, program = reader.roles, reader.roles.program
    provenance = Provenance(
        all_rows=program.all_rows if program else "",
        is_stated_independent=reader.choices.dependence == "independent",
    )
    cuts = [*cuts_by_p(reader, reading, groups), *best_of_many(reader, reading)]
    gaps = [*effect_gaps(reading, roles, groups)][:1]
    if program and program.drops_rows and not _has_p_of_1(reading):
        gaps.append(program.drops_rows)
    if gaps:
        provenance = replace(provenance, n_tests=_n_tests(reader, reading, groups))
    problems = [
        *(cut_by_p(cause, provenance) for cause in cuts),
        *(cut_by_effect(cause, provenance) for cause in gaps),
        *reading.findings.problems,
        *_untested_zeros(reader, reading),
    ]
    return replace(provenance, problems=tuple(problems))


def _n_tests(reader: Reader, reading: Reading, groups: tuple[Group, ...]) -> int | None:
    """A Bonferroni column counts the tests of one comparison, so each group must be one."""
    table, roles = reading.table, reader.roles
    is_plain = groups[0].hypotheses.grouping.blocks is None and reader.choices.matrix is None
    if not is_plain or reading.findings.by:
        return None
    if (n := bonferroni_count(table, roles)) is None or n < max(len(g.hypotheses) for g in groups):
        return None
    for labels in read_labels(table, identifying_columns(table, roles)[:1]).values():
        if any(len(set(codes := labels.codes[g.rows])) < 0.99 * len(codes) for g in groups):
            return None
    return n


def _has_p_of_1(reading: Reading) -> bool:
    return reading.statistic.p is not None and bool((reading.statistic.p == 1).any())


def _untested_zeros(reader: Reader, reading: Reading) -> Iterator[Problem]:
    remedy = reader.roles.program and reader.roles.program.untested_zero
    if remedy and any([*reader.over_parts(_tests_a_zero, reading)]):
        cause = "Rows with p = 0 would be discoveries, but may not have been tested."
        yield Problem("lone_zeros", cause, remedy, "allow_miscalibrated")


def _tests_a_zero(reading: Reading) -> bool:
    p = reading.statistic.p
    return p is not None and bool((p[reading.status.tested] == 0).any())
