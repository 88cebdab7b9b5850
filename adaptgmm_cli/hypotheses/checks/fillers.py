"""Rows whose numbers stand in for a test that was not made."""

import numpy as np

from ...engine.arrays import Bools, Floats
from ...engine.notices import Notice
from ...errors import DataError, counted, quoted
from ...tables.table import Table
from ..cells.labels import as_label
from ..cells.numbers import Numbers, cell_at, fill_arrays, read_numbers
from ..columns.names import Kind, hint_of, hinted_as
from ..columns.roles import Roles
from ..columns.sample import first_numbers
from ..findings import COUNT, Counted, Findings
from ..status import RowStatus, Status

MISSING_CODES = (-9.0, -99.0, -999.0, -9999.0, 99.0, 999.0, 9999.0)
_STRONG_SCORE = 8.0  # 1 - Phi(z) is 0 in floating point from about here
_FEWEST_ZEROS, _FEWEST_SUMMED = 5, 20


def leave_out_failures(table: Table, roles: Roles, status: RowStatus) -> None:
    """The rows that the producer itself marks as untested, unless that mark is a covariate."""
    if roles.producer is None or roles.producer.success is None:
        return
    name, text = roles.producer.success
    column = table.find(name)
    if column and not any(role.column == column for role in roles.covariates):
        failed, _ = fill_arrays(table, {column: as_label(table, column).fill_null("") != text})
        status.leave_out(failed[column], Status.NOT_TESTED)


def leave_out_zero_fillers(
    numbers: Numbers, roles: Roles, is_zero: Bools, status: RowStatus, findings: Findings
) -> None:
    """No effect at all cannot have p = 0, nor can an effect that only such rows lack."""
    is_zero = is_zero & status.tested
    if not is_zero.any():
        return
    if (name := roles.effect or _sole_statistic(numbers.table, roles)) is None:
        if roles.p is not None:
            findings.warnings += _check_lone_zeros(roles.p, numbers.values[roles.p], is_zero)
        return
    effects = (numbers if name in numbers.values else read_numbers(numbers.table, [name])).values[
        name
    ]
    fillers = is_zero & (effects == (1 if hint_of(name) == Kind.RATIO else 0))
    is_missing = np.isnan(effects) & status.tested
    if not is_missing[~is_zero].any() and (status.tested & ~is_zero).any():
        fillers |= is_missing
    if fillers.any():
        status.leave_out(fillers, Status.FILLER)
        message = (
            f"Left out {COUNT} with p = 0 and no effect in "
            f"{quoted(name)}, such as {numbers.table.locate(int(fillers.argmax()))}. "
            "Those zeros seem to stand for 'not tested'; if so, nothing need be done."
        )
        findings.count(Counted("warnings", "filler_rows", int(fillers.sum()), message))


def _sole_statistic(table: Table, roles: Roles) -> str | None:
    """In a table of one test: its odds ratios, or else its signed statistics.

    An unsigned one, such as Wilcoxon's, may be strongest at 0.
    """
    if roles.producer is None and len(hinted_as(Kind.P, table.columns)) > 1:
        return None
    for kind in (Kind.RATIO, Kind.T, Kind.STATISTIC):
        found = first_numbers(table, hinted_as(kind, table.columns))
        names = [name for name, values in found.items() if kind == Kind.RATIO or (values < 0).any()]
        if len(names) == 1:
            return names[0]
    return None


def leave_out_codes(
    table: Table, name: str, codes: Bools, status: RowStatus, findings: Findings
) -> None:
    """`codes` marks the effects that cannot be effects."""
    codes = codes & status.tested
    if codes.any():
        status.leave_out(codes, Status.FILLER)
        row = int(codes.argmax())
        message = (
            f"Left out {COUNT} whose {quoted(name)} seems to be a code "
            f"for a missing value, such as {quoted(cell_at(table, name, row))} in "
            f"{table.locate(row)}. Check those cells."
        )
        findings.count(Counted("warnings", "filler_rows", int(codes.sum()), message))


def refuse_total(numbers: Numbers, name: str) -> None:
    """A spreadsheet's last row may hold the sum of the others, and would be the best hit."""
    values = numbers.values[name]
    if len(values) < _FEWEST_SUMMED or not np.isfinite(last := float(values[-1])):
        return
    with np.errstate(over="ignore", invalid="ignore"):
        total, largest = float(np.nansum(values[:-1])), np.fmax.reduce(np.abs(values[:-1]))
    if abs(last) / 2 > largest and abs(last - total) < 1e-3 * abs(last):
        raise DataError(
            f"{numbers.table.locate(len(values) - 1)}: {quoted(name)} is the sum of the rest, "
            "so this seems to be a row of totals. Remove it."
        )


def missing_codes(effects: Floats) -> Bools:
    """An exact -9 or the like, far from all the effects, which are not whole numbers."""
    is_code = np.isin(effects, MISSING_CODES)
    if not is_code.any():
        return is_code
    others = effects[~is_code & np.isfinite(effects)]
    if (others == np.round(others)).all():
        return np.zeros_like(is_code)
    return is_code & (np.abs(effects) > 2 * np.quantile(np.abs(others), 0.999))


def underflowed(table: Table, roles: Roles, is_zero: Bools) -> Bools:
    """Of the rows with p = 0, those whose score statistic bears it out."""
    producer = roles.producer
    if producer is None or not is_zero.any():
        return np.zeros_like(is_zero)
    score = producer.beside(table, roles.tested, producer.score)
    variance = producer.beside(table, roles.tested, producer.score_variance)
    if not score or not variance:
        return is_zero & bool(score)
    values = read_numbers(table, [score[0], variance[0]]).values
    with np.errstate(all="ignore"):
        z = np.abs(values[score[0]]) / np.sqrt(values[variance[0]])
    return is_zero & (z > _STRONG_SCORE) & np.isfinite(z)


def _check_lone_zeros(name: str, p: Floats, is_zero: Bools) -> list[Notice]:
    """True zeros come from rounding or permutations, in steps, or else beside tiny p-values."""
    positive = p[p > 0]
    if is_zero.sum() < _FEWEST_ZEROS or len(positive) < 100 or positive.min() < 1e-10:
        return []
    smallest = np.unique(np.partition(positive, 99)[:100])[:20]
    step = np.diff(smallest, prepend=0).min()
    multiples = np.outer(np.arange(1, 21), smallest / step)
    if (np.abs(multiples - np.round(multiples)).max(axis=1) < 0.1).any() or _is_short(smallest):
        return []
    message = (
        f"{quoted(name)} is 0 in {counted(int(is_zero.sum()), 'row')}, though its next smallest "
        f"value is {smallest[0]:.2g}. They count as the strongest rows; if 0 stands for 'not "
        "tested', empty those cells."
    )
    return [Notice("lone_zeros", message)]


def _is_short(values: Floats) -> bool:
    """Whether they are printed with so few decimals that the smallest has only one or two."""
    scaled = values / 10 ** np.floor(np.log10(values[0]) - 1)
    return bool(np.allclose(scaled, np.round(scaled), rtol=0, atol=1e-6))
