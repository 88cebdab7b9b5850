"""Rows that hold no test: failed fits, controls, codes for missing values, and a row of totals."""

from collections import Counter
from dataclasses import dataclass
from functools import partial

import numpy as np
import polars as pl

from ..columns.cells import Numbers, as_label, cell_at, fill_arrays, read_numbers, sampled_numbers
from ..columns.findings import COUNT, Counted, Findings, RowStatus, Status
from ..columns.names import Kind, hint_of, hinted_as
from ..columns.roles import Roles
from ..engine.arrays import Bools, Floats
from ..engine.notices import Notice, UnusableDataError
from ..engine.wording import quoted
from ..tables.table import Table

MISSING_CODES = (-9.0, -99.0, -999.0, -9999.0, 99.0, 999.0, 9999.0)
_STRONG_SCORE = 8.0  # From about this z on, 1 - Phi(z) is 0 in floating point.
_MIN_SUMMED = 20  # In a shorter table, a row may equal the sum by chance.
_CONTROL_WORD = r"(non.?target|control|ctrl|^ntc|no_current|intergenic|safe)"
_MIN_CONTROLS = 10  # with the same word in their names; fewer may be a gene, such as CTRL


@dataclass(frozen=True)
class _PartSums:
    """Of the tested column, in a run of rows."""

    n_zeros: int  # p-values of 0
    total: float
    largest: float  # in size, of all but the last row
    last: float
    last_row: str


def count_zeros(numbers: Numbers, roles: Roles) -> int:
    """The whole table's p-values of 0."""
    return numbers.table.decide("p of 0", partial(_survey, numbers, roles))


def _survey(numbers: Numbers, roles: Roles) -> int:
    """Counts the zeros. Raises if the last row holds the sum of the others, as a spreadsheet's
    may, since that row would be the strongest hit."""
    *parts, end = numbers.over_parts(partial(_add_up, roles), roles.tested)
    sizes = [end.largest, *(size for part in parts for size in (part.largest, abs(part.last)))]
    others = sum(part.total for part in (*parts, end)) - end.last
    is_total = abs(end.last) / 2 > np.fmax.reduce(sizes) and abs(others / end.last - 1) < 1e-3
    if is_total and numbers.table.n_whole_rows >= _MIN_SUMMED:
        cause = f"{end.last_row}: {quoted(roles.tested)} is the sum of the other rows' values"
        raise UnusableDataError(Notice("row_of_totals", f"{cause}. Remove this row of totals."))
    return sum(part.n_zeros for part in (*parts, end))


def zero_p(values: Floats, roles: Roles) -> Bools:
    """From the tested column."""
    return values == 0 if roles.p is not None else np.isinf(values)


@np.errstate(over="ignore", invalid="ignore")
def _add_up(roles: Roles, numbers: Numbers) -> _PartSums:
    values = numbers.values[roles.tested]
    extremes = (how.reduce(values[:-1], initial=0) for how in (np.fmin, np.fmax))
    return _PartSums(
        int(np.count_nonzero(zero_p(values, roles))),
        float(values.sum(where=~np.isnan(values))),
        float(max(map(abs, extremes))),
        float(values[-1]),
        numbers.table.locate(len(values) - 1),
    )


def leave_out_failures(table: Table, roles: Roles, status: RowStatus) -> None:
    """The rows that the program itself marks as untested, unless that mark is a covariate."""
    if roles.program is None or roles.program.success is None:
        return
    name, text = roles.program.success
    column = table.find(name)
    if column and not any(role.column == column for role in roles.covariates):
        failed, _ = fill_arrays(table, {column: as_label(table, column).fill_null("") != text})
        status.leave_out(failed[column], Status.NOT_TESTED)


def leave_out_controls(table: Table, roles: Roles, status: RowStatus) -> None:
    """A screen's controls are no hypotheses. Those that cut no DNA also grow a little better than
    the cells with any gene's guides, so their p-values are not null p-values."""
    name = roles.keys.id
    if not (name and roles.program and roles.program.guide_counts):
        return

    def common_words() -> list[str]:
        counts = sum(table.over_parts(partial(_count_control_words, name)), Counter[str]())
        return [word for word, n in counts.items() if n >= _MIN_CONTROLS]

    if words := table.decide("controls", common_words):
        marks = {name: _control_word(table, name).is_in(words).fill_null(False)}
        status.leave_out(fill_arrays(table, marks)[0][name], Status.CONTROL)


def _control_word(table: Table, name: str) -> pl.Expr:
    return as_label(table, name).str.to_lowercase().str.extract(_CONTROL_WORD)


def _count_control_words(name: str, table: Table) -> Counter[str]:
    words = table.frame.select(_control_word(table, name).drop_nulls()).collect()
    return Counter(words.to_series())


def leave_out_zero_fillers(
    numbers: Numbers, roles: Roles, is_zero: Bools, status: RowStatus, findings: Findings
) -> None:
    """A p-value of 0 stands for "not tested" if its effect is 0, or if no other row lacks one."""
    table, is_zero = numbers.table, is_zero & status.tested
    if not count_zeros(numbers, roles) or not (is_zero.any() or table.whole):
        return
    name = table.decide("effects beside zeros", lambda: roles.effect or _statistic(table, roles))
    if name is None:
        return
    effects = (numbers if name in numbers.values else read_numbers(table, [name])).values[name]
    others = effects[status.tested & ~is_zero]
    is_complete = table.decide("all effects", lambda: len(others) and not np.isnan(others).any())
    fillers = effects == (1 if hint_of(name) == Kind.RATIO else 0)
    fillers = is_zero & (fillers | (np.isnan(effects) & bool(is_complete)))
    if fillers.any():
        status.leave_out(fillers, Status.FILLER)
        message = (
            f"Left out {COUNT} with p = 0 and no effect in "
            f"{quoted(name)}, such as {numbers.table.locate(int(fillers.argmax()))}. "
            "Those zeros seem to stand for 'not tested'; if so, no action is needed."
        )
        findings.count(Counted("warnings", "filler_rows", int(fillers.sum()), message))


def _statistic(table: Table, roles: Roles) -> str | None:
    """In a table of one test: its odds ratios, or else its signed statistics.

    An unsigned one, such as Wilcoxon's, may be strongest at 0.
    """
    if roles.program is None and len(hinted_as(Kind.P, table.columns)) > 1:
        return None
    for kind in (Kind.RATIO, Kind.T, Kind.STATISTIC):
        found = sampled_numbers(table, hinted_as(kind, table.columns))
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


def missing_codes(table: Table, effects: Floats) -> Bools:
    """An exact -9 or the like, far from all the effects, which are not whole numbers."""
    is_code = np.isin(effects, MISSING_CODES)
    if not (is_code.any() or table.whole):
        return is_code

    def largest_effect() -> float:
        others = effects[~is_code & np.isfinite(effects)]
        is_whole = (others == np.round(others)).all()
        return np.inf if is_whole else 2 * float(np.quantile(np.abs(others), 0.999))

    return is_code & (np.abs(effects) > table.decide("largest effect", largest_effect))


def underflowed(table: Table, roles: Roles, is_zero: Bools) -> Bools:
    """Of the rows with p = 0, those whose score statistic bears it out."""
    program = roles.program
    if program is None or not is_zero.any():
        return np.zeros_like(is_zero)
    score = program.beside(table, roles.tested, program.score)
    variance = program.beside(table, roles.tested, program.score_variance)
    if not score or not variance:
        return is_zero & bool(score)
    values = read_numbers(table, [score[0], variance[0]]).values
    with np.errstate(all="ignore"):
        z = np.abs(values[score[0]]) / np.sqrt(values[variance[0]])
    return is_zero & (z > _STRONG_SCORE) & np.isfinite(z)
