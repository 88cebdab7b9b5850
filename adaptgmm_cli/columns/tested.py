"""Finds the column to test where no flag names it: by the program, or else by its name."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..engine.settings import Null
from ..engine.wording import listed, quoted
from ..errors import DataError, UsageError
from ..programs.program import Program, matching
from ..tables.table import Table
from .cells import first_filled, first_numbers, is_negative
from .choices import flag_with
from .names import STANDARD_ERRORS, Z_SCORES, Kind, hinted_as, is_clearly_p, words_of

# The columns of the effects, of their standard errors, and, failing those, of their statistic.
Estimate = tuple[str, str | None, str | None]


def program_p(table: Table, program: Program) -> tuple[str, bool]:
    """The column, and whether it holds logarithms."""
    raw, logged = program.raw_p(table), program.log_p(table)
    if len(names := raw or logged) > 1:
        flags = " or ".join(p_flag(table, name, not raw) for name in names)
        raise UsageError(
            f"{table.name} is {program.name} output with several p-values. Add {flags}."
        )
    name = first_filled(table, raw + logged[:1])
    if name is None:
        raise _only_adjusted(table, matching(table, program.adjusted or program.not_p))
    return table.require(name, "--p"), name in logged or holds_logs(table, name)


def program_estimate(table: Table, program: Program) -> Estimate | None:
    """None unless the table has effects from which a standard error follows."""
    found = list(_estimates(table, program))
    if len(found) > 1:
        flags = (
            flag_with("--effect", effect) + ("" if se is None else f" {flag_with('--se', se)}")
            for effect, se, _ in found
        )
        raise UsageError(
            f"{table.name} is {program.name} output with several tests. Add {' or '.join(flags)}."
        )
    return found[0] if found else None


def errors_of(table: Table, program: Program, effect: str) -> str | None:
    return next((se for name, se, _ in _estimates(table, program) if name == effect), None)


def _estimates(table: Table, program: Program) -> Iterator[Estimate]:
    for p in program.raw_p(table) or program.log_p(table):
        effect = first_filled(table, program.beside(table, p, program.effect))
        se, t = (_filled(table, program.beside(table, p, n)) for n in (program.se, program.t))
        if effect is not None and (se or t or program.p_gives_se):
            yield effect, se, None if se else t


def _filled(table: Table, names: list[str]) -> str | None:
    numbers = first_numbers(table, names)
    return next((n for n in names if n not in numbers or not np.isnan(numbers[n]).all()), None)


def lacks_errors(
    table: Table,
    program: Program | None,
    null: Null,
    finding: str = "",
    remedy: str = "Add them, and give --effect and --se",
) -> UsageError:
    """It names the program's own test of a threshold, if it has one."""
    kind = f"{program.name} table" if program else "table"
    finding = finding or f"This null needs effects and standard errors, which this {kind} lacks."
    if program and program.threshold_test and null.kind == "interval" and null.value == 0:
        own = program.threshold_test.format(f"{null.delta:g}")
        remedy = f"Run {own}, and test its table with no --null. Or {remedy[0].lower()}{remedy[1:]}"
    return UsageError(f"{table.name}: {finding} {remedy}.")


def sole_p(table: Table) -> str | None:
    """The one column that clearly holds raw p-values, by its name and its first values."""
    names = [name for name in table.columns if is_clearly_p(name)]
    if len(names) > 1:
        names = [name for name in names if holds_p(table, name)]
    if len(names) != 1 or names[0] in table.repeated_names:
        return None
    is_text = not first_numbers(table, names)  # its first bad cell is named later
    return names[0] if is_text or holds_p(table, names[0]) else None


def holds_p(table: Table, name: str) -> bool:
    """Whether the first values lie from 0 to 1, and are not a flag's."""
    values = first_numbers(table, [name]).get(name, np.array([-1.0]))
    is_other_scale = np.count_nonzero((values < 0) | (values > 1)) > 0.05 * len(values)
    is_flag = set(np.unique(values[~np.isnan(values)])) == {0, 1}
    return not (is_other_scale or is_flag)


def ask_for_statistic(table: Table, fits_p: bool) -> UsageError:
    """`fits_p`: whether p-values would do."""
    columns = table.columns
    options = [
        p_flag(table, name, kind == Kind.LOG_P)
        for kind in (Kind.P, Kind.LOG_P)
        for name in hinted_as(kind, columns)
        if fits_p and (kind == Kind.LOG_P or holds_p(table, name) or holds_logs(table, name))
    ]
    options += [flag_with("--z", name) for name in matching(table, Z_SCORES)]
    effects = hinted_as(Kind.EFFECT, columns) + hinted_as(Kind.RATIO, columns)
    errors = matching(table, STANDARD_ERRORS)
    if len(effects) == len(set(errors)) == 1:
        options.append(f"{flag_with('--effect', effects[0])} {flag_with('--se', errors[0])}")
    if not options and (adjusted := hinted_as(Kind.ADJUSTED_P, columns)) and fits_p:
        return UsageError(
            f"{table.name} seems to hold only adjusted p-values, in {listed(adjusted)}, and the "
            f"test needs raw ones. Add them, or name them with --p. {table.describe_columns()}"
        )
    how = " or ".join(options[:20]) or "--p COL, --neglog10-p COL, --z COL or --effect COL --se COL"
    return UsageError(
        f"{table.name} is not a recognised program's output, so say what to test: add {how}, "
        f"and --covariates. {table.describe_columns()}"
    )


def check_not_adjusted(table: Table, program: Program | None, name: str) -> None:
    adjusted = hinted_as(Kind.ADJUSTED_P, table.columns)
    raw = hinted_as(Kind.P, table.columns)
    if program:
        raw = program.raw_p(table)
        adjusted = [c for c in adjusted + matching(table, program.adjusted) if c not in raw]
    if name in adjusted:
        raise DataError(
            f"{quoted(name)} holds adjusted p-values, and the test needs raw ones. "
            + (f"Use {flag_with('--p', raw[0])}." if raw else "Add them to the table.")
        )


def effect_beside(
    table: Table, program: Program | None, p: str, besides: Sequence[str]
) -> str | None:
    """The effects that the p-values test, if the table says which they are."""
    if program:
        is_own = p in matching(table, program.p + program.neglog10_p)
        return first_filled(table, program.beside(table, p, program.effect)) if is_own else None
    names = [name for name in hinted_as(Kind.EFFECT, table.columns) if name not in besides]
    names = list(first_numbers(table, names))
    shared = [len(set(words_of(name)) & set(words_of(p))) for name in names]
    best = [name for name, n in zip(names, shared, strict=True) if n == max(shared)]
    return best[0] if len(best) == 1 else None


def p_flag(table: Table, name: str, is_log: bool) -> str:
    return flag_with("--neglog10-p" if is_log or holds_logs(table, name) else "--p", name)


def holds_logs(table: Table, name: str) -> bool:
    return any(map(is_negative, first_numbers(table, [name]).values()))


def _only_adjusted(table: Table, names: list[str]) -> DataError:
    return DataError(
        f"{table.name} holds only p-values that are adjusted or test nothing, in {listed(names)}. "
        "The test needs each row's raw p-value: add those, and name them with --p."
    )
