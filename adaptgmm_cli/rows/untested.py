"""Rows that hold no test of their subject: fillers for a test that was not made, and the other
terms of a regression."""

import re
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..columns.cells import (
    Numbers,
    all_labels,
    as_label,
    cell_at,
    fill_arrays,
    read_labels,
    read_numbers,
    sampled_numbers,
)
from ..columns.findings import COUNT, Counted, Findings, RowStatus, Status
from ..columns.names import Kind, hint_of, hinted_as
from ..columns.roles import Roles
from ..columns.wide import ask_for_contrast, contrasts_in
from ..engine.arrays import Bools, Floats
from ..errors import DataError, UsageError, listed, quoted
from ..programs.program import first_matching
from ..tables.table import Table

MISSING_CODES = (-9.0, -99.0, -999.0, -9999.0, 99.0, 999.0, 9999.0)
_STRONG_SCORE = 8.0  # From about this z on, 1 - Phi(z) is 0 in floating point.
_MIN_SUMMED = 20  # In a shorter table, a row may equal the sum by chance.

# PLINK's and REGENIE's joint tests and interactions, and the halves of a joint test.
_OTHER_MODELS = re.compile(r".*_\d+DF|(ADD|DOM|REC|HET|HOM|DOMDEV)(x|-INT_).+|DOMDEV|HOM")
_INTERCEPTS = ("(Intercept)", "Intercept", "intercept", "const")
_MAX_COLUMNS = 50


@dataclass(frozen=True)
class _PartSums:
    """Of the tested column, in a run of rows."""

    n_zeros: int  # p-values of 0
    total: float
    largest: float  # in size, of all but the last row
    last: float
    last_row: str


def survey_tested(numbers: Numbers, roles: Roles) -> int:
    """How many of the whole table's p-values are 0. Raises if its last row holds the sum of the
    others, as a spreadsheet's may: that row would be the best hit."""
    *parts, end = numbers.over_parts(partial(_add_up, roles), roles.tested)
    sizes = [end.largest, *(size for part in parts for size in (part.largest, abs(part.last)))]
    others = sum(part.total for part in (*parts, end)) - end.last
    is_total = abs(end.last) / 2 > np.fmax.reduce(sizes) and abs(others / end.last - 1) < 1e-3
    if is_total and numbers.table.n_whole_rows >= _MIN_SUMMED:
        raise DataError(
            f"{end.last_row}: {quoted(roles.tested)} is the sum of the rest, so this seems to be "
            "a row of totals. Remove it."
        )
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


def leave_out_zero_fillers(
    numbers: Numbers,
    roles: Roles,
    is_zero: Bools,
    n_zeros: int,
    status: RowStatus,
    findings: Findings,
) -> None:
    """No effect at all cannot have p = 0, nor can an effect that only such rows lack.

    `n_zeros` is the whole table's count.
    """
    table, is_zero = numbers.table, is_zero & status.tested
    if not n_zeros or not (is_zero.any() or table.whole):
        return
    name, only_zeros_lack_it = table.decide("zeros", partial(_judge_zeros, numbers, roles))
    if name is None:
        return
    effects = (numbers if name in numbers.values else read_numbers(table, [name])).values[name]
    fillers = effects == (1 if hint_of(name) == Kind.RATIO else 0)
    fillers = is_zero & (fillers | (np.isnan(effects) & only_zeros_lack_it))
    if fillers.any():
        status.leave_out(fillers, Status.FILLER)
        message = (
            f"Left out {COUNT} with p = 0 and no effect in "
            f"{quoted(name)}, such as {numbers.table.locate(int(fillers.argmax()))}. "
            "Those zeros seem to stand for 'not tested'; if so, nothing need be done."
        )
        findings.count(Counted("warnings", "filler_rows", int(fillers.sum()), message))


def _judge_zeros(numbers: Numbers, roles: Roles) -> tuple[str | None, bool]:
    """The column of effects, and whether every row with a p-value above 0 has one."""
    if (name := roles.effect or _sole_statistic(numbers.table, roles)) is None:
        return None, False
    counts = numbers.over_parts(partial(_count_effects, roles, name), roles.tested, name)
    n_with, n_without = np.sum([*counts], axis=0)
    return name, bool(n_with and not n_without)


def _count_effects(roles: Roles, name: str, numbers: Numbers) -> tuple[int, int]:
    """Of the rows with a p-value above 0: those that have an effect, and those that lack one."""
    values = numbers.values[roles.tested]
    lacks = np.isnan(numbers.values[name][~(zero_p(values, roles) | np.isnan(values))])
    return int((~lacks).sum()), int(lacks.sum())


def _sole_statistic(table: Table, roles: Roles) -> str | None:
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


@dataclass(frozen=True)
class _Terms:
    column: str
    kept: str | None = None
    dropped: tuple[str, ...] = ()  # if no single term is kept


def keep_term(
    table: Table, roles: Roles, term: str | None, status: RowStatus, findings: Findings
) -> str | None:
    """Leaves out the rows about age, sex and the like. Gives the term that is kept."""
    terms = table.decide("terms", partial(_choose_terms, table, roles, term))
    if terms is None:
        return None
    column, label = terms.column, as_label(table, terms.column)
    is_other = label.is_in(terms.dropped) if terms.kept is None else label.ne_missing(terms.kept)
    rows = fill_arrays(table, {column: is_other.fill_null(False)})[0][column]
    status.leave_out(rows, Status.OTHER_TERM)
    if terms.kept is None:
        text = f"Left out {COUNT} whose {column} is one of {listed(terms.dropped)}."
        findings.count(Counted("notes", "other terms", int(rows.sum()), text))
    else:
        note = f"Only rows whose {column} is {terms.kept} are tested; --term picks another."
        findings.notes.append(note)
    return terms.kept


def _choose_terms(table: Table, roles: Roles, term: str | None) -> _Terms | None:
    program, column = roles.program, term_column(table, roles)
    if term is not None:
        if column is None and len(contrasts_in(table)) > 1:
            raise ask_for_contrast(table)
        column = table.require(column or "TEST", "--term")
    if column is None:
        return None
    if term is None and roles.by == column:
        return _without(column, [name for name in all_labels(table, column) if name in _INTERCEPTS])
    known = program.terms if program else ()
    if term is None and program and program.names_variants:
        return _without(column, _adjustments(table, column))
    if term is None and not (known or _is_regression(table, column)):
        return None
    present = all_labels(table, column)
    if term is None and len(present) <= 1:
        return None
    if term is None and not known and "ADD" not in present:
        return _without(column, [name for name in present if name in _INTERCEPTS])
    term = term or _default_term(table, column, present, known or ("ADD",))
    if term not in present:
        raise _ask(table, column, present)
    return _Terms(column, term)


def _without(column: str, dropped: list[str]) -> _Terms | None:
    return _Terms(column, dropped=tuple(dropped)) if dropped else None


def term_column(table: Table, roles: Roles) -> str | None:
    own = roles.program.term_column if roles.program else ()
    if named := first_matching(table, (*own, "TEST", "term")):
        return named
    texts = table.text_columns[:_MAX_COLUMNS]
    has_intercepts = (as_label(table, name).is_in(_INTERCEPTS[:2]).sum() > 1 for name in texts)
    first = table.frame.head(1000).select(
        flag.alias(str(i)) for i, flag in enumerate(has_intercepts)
    )
    return next((n for n, flag in zip(texts, first.collect(), strict=True) if flag.item()), None)


def _default_term(table: Table, column: str, present: list[str], known: tuple[str, ...]) -> str:
    usual = [name for name in known if name in present]
    if others := [name for name in present if _OTHER_MODELS.fullmatch(name)]:
        raise UsageError(
            f"{table.name} holds joint tests or interactions, so each variant has several tests: "
            f"{listed(usual + others)}. Choose one with --term. A name that ends in DF tests the "
            "terms jointly; beside an interaction, a main effect is that at a covariate of 0."
        )
    if not usual:
        raise _ask(table, column, present)
    return usual[0]


def _adjustments(table: Table, column: str) -> list[str]:
    """The labels that come back with variant after variant."""
    labels = read_labels(table, [column])[column]
    if len(labels.names) <= 1:
        return []
    counts = np.bincount(labels.codes[labels.codes >= 0], minlength=len(labels.names))
    repeated = counts > max(3, counts.max() / 2)  # a site may have three alternative alleles
    if repeated.all() and (labels.codes >= 0).all():
        raise _ask(table, column, labels.names.to_list())
    return labels.names.filter(repeated).to_list()


def _ask(table: Table, column: str, present: list[str]) -> UsageError:
    return UsageError(
        f"The column {quoted(column)} of {table.name} holds {listed(present)}. Choose the one "
        "that you study with --term."
    )


def _is_regression(table: Table, column: str) -> bool:
    """Whether an unrecognised table's terms are a regression's, as PLINK's are after `cut`."""
    if table.schema[column].is_nested():
        return False
    is_telling = as_label(table, column).is_in(("ADD", *_INTERCEPTS))
    return table.frame.head(1000).select(is_telling.any()).collect().item()
