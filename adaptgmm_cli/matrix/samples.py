"""Gives the hypotheses the samples' values, from which the engine removes the shared noise."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..columns.cells import Labels, read_numbers
from ..columns.choices import Choices, flag_with
from ..columns.findings import Findings, RowStatus
from ..columns.names import Kind, named_as
from ..columns.roles import Roles
from ..columns.wide import opened
from ..engine.arrays import Floats, Ints
from ..engine.arrays.signs import signs_of
from ..engine.inputs import Hypotheses, Samples
from ..engine.matrix.agreement import are_counts, log_counts
from ..engine.matrix.denoising import contrast_in, used_samples
from ..engine.notices import Notice, UnusableDataError
from ..engine.nulls import statistic
from ..engine.pvalues.printed import printed_p
from ..engine.wording import counted, listed, quoted
from ..errors import DataError, UsageError
from ..programs.program import first_matching
from ..rows.memory import check_matrix_memory
from ..tables.table import Table
from .matching import SampleMatch, match_rows, match_samples
from .sheet import Sheet, read_design, read_sheet

# A tested sample that the matrix lacks would leave about its share of the table unexplained. Absent
# samples are blamed from this part of their share on.
_OF_THEIR_SHARE = 0.5
# A sample's number of values, relative to the well-filled samples.
_MIN_FILLED = 0.25
_MAX_VALUE = 1e30  # A larger value is not a measurement.

_CLEARLY_BETTER = 0.8  # A less likely reading must cut the unexplained share by this factor.


@dataclass(frozen=True)
class Confirmed:
    sheet: Sheet
    samples: Samples
    unexplained: float  # the share of the variance of the table's z; infinite if it is refused


def attach_samples(
    table: Table,
    choices: Choices,
    roles: Roles,
    hypotheses: Hypotheses,
    status: RowStatus,
    by: Labels | None,
    findings: Findings,
    memory: float | None,
) -> tuple[Roles, Hypotheses]:
    """The largest group settles how the sheet is read."""
    assert choices.matrix is not None and choices.samples is not None
    signs, largest = _signs(table, roles, hypotheses), status.tested
    if by is not None:
        largest = largest & (by.codes == np.bincount(by.codes[largest]).argmax())
    with _opened(choices.samples) as given, _opened(choices.matrix) as stored:
        if not stored.n_rows:
            raise DataError(f"{stored.name} has no rows. Check the step that wrote it.")
        check_matrix_memory(table, stored, memory)
        design = read_design(given, choices.design)
        matrix, match = match_samples(stored, given, design.columns)
        match, by_column = _without_empty(matrix, match, findings)
        sheet = read_sheet(given, match.key, design, match.columns)
        columns = [match.columns[sample] for sample in sheet.samples]
        key = None if choices.id is None else roles.keys.id
        key, rows = match_rows(table, key, matrix, columns, status.tested, findings)
        values = np.column_stack([by_column.pop(name) for name in columns])
    values[np.isinf(values)] = np.nan  # the logarithm of a missing intensity
    z = signs[largest] * statistic("point", printed_p(hypotheses.take(largest)))
    found = confirm(sheet, values, z, rows[largest])
    if found.unexplained == np.inf and _has_thousands_points(values):
        raise DataError(
            f"{matrix.name} does not reproduce the table, and seems to write 1570 as 1.570. Save "
            "it with no mark between the thousands."
        )
    share = len(match.absent) / (len(match.absent) + len(found.sheet.samples))
    if match.absent and found.unexplained > _OF_THEIR_SHARE * share:
        raise match.refusal(matrix, given)
    findings.warnings += [*stored.warnings, *found.sheet.check_levels(given.file_names[0])]
    findings.notes += _describe(matrix, matrix is not stored, match, sheet, found)
    attached = replace(hypotheses, samples=found.samples, matrix_rows=rows, directions=signs)
    return roles.with_keys(id=key), attached


def _has_thousands_points(values: Floats) -> bool:
    present = values[np.isfinite(values)]
    is_whole, has_three = (np.isclose(x, np.round(x), 0, 1e-6) for x in (present, 1000 * present))
    return bool(has_three.all() and 0.3 < is_whole.mean() < 1 and present.max() < 1000)


def _signs(table: Table, roles: Roles, hypotheses: Hypotheses) -> Ints:
    """The noise moves a row up or down, so its direction must be known. It is read apart from the
    hypotheses, whose decisions must stay those of the table alone."""
    if roles.meaning.tests_other_null:
        raise DataError(
            f"--matrix needs two-sided tests of no effect, and {quoted(roles.tested)} in "
            f"{table.name} seems to test a threshold, one side or several coefficients. Leave out "
            "--matrix."
        )
    if (signs := hypotheses.effect_signs) is not None:
        return signs
    program = roles.program
    name = roles.effect or (program and first_matching(table, program.effect + program.t))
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
    return signs_of(effects)


@contextmanager
def _opened(source: Path | Table) -> Iterator[Table]:
    with opened(source) as table:
        yield table if table.has_header else _with_header(table)


def _without_empty(
    matrix: Table, match: SampleMatch, findings: Findings
) -> tuple[SampleMatch, dict[str, Floats]]:
    """Also each column's values. A sample with hardly any would pass for one that has no noise."""
    numbers = read_numbers(matrix, match.columns.values())
    values = {name: numbers.strict(name) for name in match.columns.values()}
    for name, column in values.items():
        if len(rows := np.flatnonzero(np.isfinite(column) & (np.abs(column) > _MAX_VALUE))):
            raise DataError(
                f"{matrix.locate(int(rows[0]))}: {column[rows[0]]:g} in the column {quoted(name)} "
                "is too large for a measurement. Correct it, or leave the cell empty."
            )
    filled = {name: np.count_nonzero(np.isfinite(v) & (v != 0)) for name, v in values.items()}
    least = _MIN_FILLED * np.quantile(list(filled.values()), 0.75)
    if empty := [name for name, n in filled.items() if n < least]:
        message = (
            f"{matrix.file_names[0]} has few or no values for {listed(empty)}, which the matrix's "
            "step leaves out. Check that the test left them out too."
        )
        findings.warnings.append(Notice("empty_samples", message))
    columns = {sample: name for sample, name in match.columns.items() if name not in empty}
    return replace(match, columns=columns), values


def _with_header(table: Table) -> Table:
    """Samples that are named by numbers make a header look like one more row."""
    names = [name or "" for name in table.frame.head(1).collect().row(0)]
    if len(set(names)) < len(names):
        raise DataError(f"The first line of {table.name} must name each sample, and each once.")
    (part,) = table.parts
    part = replace(part, n_rows=part.n_rows - 1, lines=part.lines and part.lines[1:])
    return replace(table, frame=table.frame.slice(1), parts=(part,)).renamed(names)


def _describe(
    matrix: Table, is_turned: bool, match: SampleMatch, given: Sheet, found: Confirmed
) -> Iterator[str]:
    sheet = found.sheet
    numeric = [name for name in sheet.in_design if sheet.variables[name].is_numeric]
    name, column = next(iter(match.columns.items()))
    example = f" ({quoted(name)} is {quoted(column)})" * (name != column)
    yield (
        f"Read {counted(len(sheet.samples), 'sample')} from {'the rows of ' * is_turned}"
        f"{matrix.file_names[0]}, as "
        f"{'counts or intensities' if found.samples.from_counts else 'log values'}, named by the "
        f"sheet's {quoted(match.key) if match.key else 'first column'}{example}"
        + (f"; the design takes {listed(numeric)} as numeric." if numeric else ".")
    )
    if unused := match.absent + [name for name in given.samples if name not in sheet.samples]:
        yield f"The table is reproduced without {listed(unused, 8)}, so those are left out."
    for name in sheet.in_design:
        read = set(sheet.variables[name].labels)
        folded = {label.lower() for label in read}
        if odd := sorted(
            n for n in set(given.variables[name].labels) - read if n.lower() in folded
        ):
            yield f"In {quoted(name)}, the letter case of {listed(odd)} is ignored."


def confirm(sheet: Sheet, values: Floats, z: Floats, matrix_rows: Ints) -> Confirmed:
    """`values` has a column for each of the sheet's samples. If no reading of them all will do,
    those that the table owes nothing to are left out. If none will do then, the likeliest is
    returned, and the engine says what is wrong with it."""
    whole = _best_reading(sheet, values, z, matrix_rows)
    if whole.unexplained < np.inf:
        return whole
    used = np.flatnonzero(used_samples(z, matrix_rows, whole.samples))
    if not 1 < len(used) < len(sheet.samples):
        return whole
    part = _best_reading(sheet.take(used), values[:, used], z, matrix_rows)
    return part if part.unexplained < np.inf else whole


def _best_reading(sheet: Sheet, values: Floats, z: Floats, matrix_rows: Ints) -> Confirmed:
    best = None
    for reading in sheet.readings():
        samples, unexplained = _samples(values, reading), np.inf
        with suppress(UnusableDataError):
            unexplained = 1 - contrast_in(z, matrix_rows, samples)[0].correlation ** 2
        if best is None or unexplained < _CLEARLY_BETTER * best.unexplained:
            best = Confirmed(reading, samples, unexplained)
    assert best
    return best


def _samples(values: Floats, sheet: Sheet) -> Samples:
    from_counts = are_counts(values)
    logs = log_counts(values) if from_counts else values
    return Samples(tuple(sheet.samples), logs, from_counts, sheet.design)
