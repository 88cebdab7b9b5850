"""Gives the hypotheses the samples' values, from which the engine removes the shared noise."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...engine.arrays import Ints
from ...engine.inputs import Hypotheses
from ...engine.samples import Samples, are_counts, log_counts
from ...errors import DataError, UsageError, counted, listed
from ...producers.producer import first_matching
from ...tables.formats import Source
from ...tables.read import open_table
from ...tables.table import Table
from ..cells.numbers import read_numbers
from ..choices import Choices, flag_with
from ..columns.names import Kind, named_as
from ..columns.roles import Roles
from ..findings import Findings
from ..status import RowStatus
from .matching import match_rows, sample_columns
from .sheet import Sheet, read_sheet


def attach_samples(
    table: Table,
    choices: Choices,
    roles: Roles,
    hypotheses: Hypotheses,
    status: RowStatus,
    findings: Findings,
) -> tuple[Roles, Hypotheses]:
    assert choices.matrix is not None and choices.samples is not None
    signs = _signs(table, roles, hypotheses)
    with _opened(choices.samples) as opened:
        sheet = read_sheet(opened, choices.design)
    with _opened(choices.matrix) as matrix:
        if not matrix.n_rows:
            raise DataError(f"{matrix.name} has no rows. Check the step that wrote it.")
        columns = sample_columns(matrix, sheet)
        key = _key(table, choices, roles)
        rows, unmatched = match_rows(table, key, matrix, status.tested)
        numbers = read_numbers(matrix, columns)
        values = np.column_stack([numbers.strict(name) for name in columns])
        findings.warnings += [*matrix.warnings, *unmatched]
        samples = _samples(values, sheet)
        findings.notes.append(_describe(matrix, sheet, samples))

    attached = replace(hypotheses, samples=samples, matrix_rows=rows, directions=signs)
    return replace(roles, id=key), attached


def _signs(table: Table, roles: Roles, hypotheses: Hypotheses) -> Ints:
    """The noise moves a row up or down, so its direction must be known. It is read apart from the
    hypotheses, whose verdicts must stay those of the table alone."""
    if (signs := hypotheses.effect_signs) is not None:
        return signs
    producer = roles.producer
    name = roles.effect or (producer and first_matching(table, producer.effect + producer.t))
    if not name:
        likely = named_as(Kind.EFFECT, table.columns) + named_as(Kind.T, table.columns)
        remedy = flag_with("--effect", likely[0]) if likely else "--effect COL"
        raise UsageError(
            f"--matrix needs each row's direction as well as its p-value. Add {remedy}, the column "
            "of effects. For a test with no direction, such as an F-test, leave out --matrix."
        )
    effects = read_numbers(table, [name]).strict(name)
    if roles.sign is not None or not ((effects > 0).any() and (effects < 0).any()):
        raise DataError(
            f"--matrix needs effects of both signs, and those of {table.name} have one. Give "
            "two-sided tests of all rows, with --effect their signed effects."
        )
    return (effects > 0).astype(np.int8) - (effects < 0)


@contextmanager
def _opened(source: Path | Table) -> Iterator[Table]:
    if isinstance(source, Table):
        yield source
    else:
        with open_table(Source((source,))) as table:
            yield table if table.has_header else _with_header(table)


def _with_header(table: Table) -> Table:
    """Samples that are named by numbers make a header look like one more row."""
    names = [name or "" for name in table.frame.head(1).collect().row(0)]
    if len(set(names)) < len(names):
        raise DataError(f"The first line of {table.name} must name each sample, and each once.")
    (part,) = table.parts
    part = replace(part, n_rows=part.n_rows - 1, lines=part.lines and part.lines[1:])
    return replace(table, frame=table.frame.slice(1), parts=(part,)).renamed(names)


def _key(table: Table, choices: Choices, roles: Roles) -> str:
    return roles.id if choices.id is not None and roles.id is not None else table.columns[0]


def _samples(values: np.ndarray, sheet: Sheet) -> Samples:
    values[np.isinf(values)] = np.nan  # the logarithm of a missing intensity
    from_counts = are_counts(values)
    return Samples(
        tuple(sheet.samples),
        log_counts(values) if from_counts else values,
        from_counts,
        {name: term.columns for name, term in sheet.design.items()},
        {name: term.columns for name, term in sheet.other_terms.items()},
    )


def _describe(matrix: Table, sheet: Sheet, samples: Samples) -> str:
    numeric = [name for name, term in sheet.design.items() if term.is_numeric]
    return (
        f"Read {counted(len(samples.names), 'sample')} from {matrix.file_names[0]}, as "
        + ("counts or intensities" if samples.from_counts else "log values")
        + (f"; in the design, {listed(numeric)} as numbers." if numeric else ".")
    )
