"""A table and the user's choices to the engine's hypotheses, without running the test."""

from dataclasses import dataclass, replace
from functools import partial

from .checks.evidence import Provenance
from .checks.provenance import provenance_of
from .columns.choices import Choices
from .columns.dependence import describe_linkage, locate_rows
from .columns.findings import Findings, RowStatus
from .columns.names import earlier_results
from .columns.roles import Roles
from .engine.arrays import Floats
from .engine.inputs import Hypotheses
from .engine.notices import Notice
from .engine.settings import Settings
from .engine.wording import quoted
from .errors import DataError, UsageError
from .loci.placing import Placement, check_width, describe_rules, place_rows
from .matrix.samples import attach_samples
from .policy import stop_if_needed
from .related.contrasts import attach_related, with_other_groups
from .rows.comparisons import note_pooling
from .rows.genome_wide import find_strong
from .rows.groups import Group, split_groups
from .rows.interpretation import interpret
from .rows.memory import check_memory
from .rows.reading import Reader, Reading
from .tables.table import Table


@dataclass(frozen=True)
class Prepared:
    table: Table
    choices: Choices
    roles: Roles
    groups: tuple[Group, ...]  # one, unless the choices have a `by`
    status: RowStatus
    findings: Findings
    placement: Placement
    provenance: Provenance
    annotations: Table | None = None
    genome_wide: dict[str | None, Floats] | None = None  # see `StrongVariants.leads`
    reader: Reader | None = None  # kept only of a sample, to read the partitions alike
    sample: "Prepared | None" = None  # of a table that was read in partitions


def prepare(
    table: Table,
    choices: Choices,
    settings: Settings,
    annotations: Table | None = None,
    memory: float | None = None,
) -> Prepared:
    """Of the settings, only the overrides, the inflation and any demand for AdaPT matter here.

    Raises TooLargeError if the test would not fit in the machine's memory, or in `memory` bytes.
    """
    if not table.n_rows:
        raise DataError(f"{table.name} has no rows. Check the step that wrote it.")
    if choices.on and annotations is None and not choices.related:
        raise UsageError("--on goes with --annotations or --related.")
    if settings.inflation not in (None, 1) and choices.matrix is not None:
        raise UsageError("--inflation does not go with --matrix. Leave out one of them.")
    check_memory(table, 1, annotations, memory)
    findings = Findings(warnings=list(table.warnings))
    reader, reading, hypotheses = interpret(table, choices, settings, findings, annotations, memory)
    table, status, roles = reading.table, reading.status, reader.roles
    require_tested_rows(reading)

    if reader.join and reader.join.note:
        findings.notes.append(reader.join.note)
    if choices.borrows:
        own = choices if annotations is None else replace(choices, on=())  # --on is theirs then
        hypotheses = attach_related(table, own, roles, hypotheses, findings, memory)
    if choices.matrix is not None:
        roles, hypotheses = attach_samples(
            table, choices, roles, hypotheses, status, reading.keys.by, findings, memory
        )
    prepared = assemble(choices, replace(reader, roles=roles), reading, hypotheses, settings)
    return replace(prepared, annotations=annotations)


def require_tested_rows(reading: Reading) -> None:
    table, roles, status = reading.table, reading.roles, reading.status
    if not status.tested.any():
        reasons = ", ".join(f"{n:,} {reason}" for reason, n in status.left_out().items())
        raise DataError(
            f"No row of {table.name} can be tested ({reasons}). "
            f"Check the column {quoted(roles.tested)} and those that go with it."
        )


def assemble(
    choices: Choices, reader: Reader, reading: Reading, hypotheses: Hypotheses, settings: Settings
) -> Prepared:
    """Places the rows, splits them into groups, and stops if the table as a whole is unsound."""
    table, status, findings = reading.table, reading.status, reading.findings
    roles = reader.roles
    hypotheses, placement = place_rows(
        table,
        choices,
        roles,
        reader.placing,
        reading.keys,
        hypotheses,
        status,
        partial(reader.stretch, reading) if table.whole else None,
    )
    findings.problems += check_width(choices, hypotheses, status)
    groups = split_groups(hypotheses, status.tested, reading.keys.by)
    if choices.borrow:
        groups = with_other_groups(table, roles, groups, next(iter(choices.overlap), None))
    note_pooling(reading, roles)
    provenance = provenance_of(reader, reading, groups)
    stop_if_needed(provenance.problems, settings)
    if any(problem.code == "preselected_on_effect" for problem in provenance.problems):
        groups = tuple(
            replace(group, hypotheses=group.hypotheses.with_origin(distortion="dropped"))
            for group in groups
        )
    leads = None
    is_placed = placement.positions or locate_rows(table, roles)
    if is_placed and (strong := find_strong(reader, reading)):
        leads = strong.leads
        findings.warnings += strong.warnings
    if placement.positions:
        findings.notes += describe_rules(placement.positions.chromosomes, hypotheses)
    is_linked = roles.program.linked if roles.program else roles.dependence == "linkage"
    if is_linked and not (choices.groups_rows or choices.dependence):
        findings.notes.append(describe_linkage(table, roles, placement.blocks))
    if earlier_results(table):
        message = "The table holds the result columns of an earlier run, which will be replaced."
        findings.warnings.append(Notice("earlier_results", message))
    kept = reader if table.whole else None
    table = replace(table, answers=None, whole=None)
    return Prepared(
        table,
        choices,
        roles,
        groups,
        status,
        findings,
        placement,
        provenance,
        genome_wide=leads,
        reader=kept,
    )
