"""How text cells spell missing values and numbers, with decimal commas, grouped thousands,
percentages and bounds."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

import polars as pl

from .table import Table

# A label such as "None" or "-" may be a real category; among numbers it can only be a gap.
MISSING_LABELS = ("", ".", "NA", "N/A", "#NA", "#N/A", "<NA>", "nan", "NaN")
MISSING_NUMBERS = (
    *MISSING_LABELS,
    *("na", "n/a", "n.a.", "-nan", "NULL", "null", "None", "none", "-", "--", "\N{EN DASH}", "\\N"),
    *("\N{EM DASH}", "#NUM!", "#DIV/0!", "#VALUE!"),
)

_NUMBER = re.compile(
    r"[<>]?\s*[-+\N{MINUS SIGN}]?(\d([\d.,]|['\s]\d{3})*|[.,]\d+)([eE][-+]?\d+)?%?"
)

_BELOW = r"^(<=?|\u2264)\s*"
_NEARLY_ONE = r"^(>=?|\u2265)\s*0?[.,]9\d*$"


def looks_like_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell.strip()) is not None


def decimal_pattern(mark: str) -> str:
    """Matches numbers in which `mark` must be the decimal mark: not 1,234, which could be both."""
    return rf"^[-+<>]?(\d*[{mark}](\d{{1,2}}|\d{{4,}}|\d+[eE][-+]?\d+)|(0?|\d{{4,}})[{mark}]\d+)$"


def has_decimal_commas(cells: Iterable[str], otherwise: bool = False) -> bool:
    """Cells such as 0,0123 decide if there are any, since `18,6` may be a list of two counts."""
    cells = [cell.strip() for cell in cells]
    for pattern in (_fraction_pattern, decimal_pattern):
        commas, points = (sum(map(bool, map(re.compile(pattern(m)).match, cells))) for m in ",.")
        if commas != points:
            return commas > points
    return otherwise


def _fraction_pattern(mark: str) -> str:
    return rf"^[-+<>]?(0[{mark}]\d{{4,}}|\d[{mark}]\d+[eE]-\d+)$"


@dataclass(frozen=True)
class Spelling:
    """One column's habits."""

    decimal: str
    grouped: bool  # so 1,234 is above a thousand; otherwise it is a typo, and not a number
    n_bounds: int


def survey(table: Table, names: list[str]) -> dict[str, Spelling]:
    """Each column votes, with the cells that can be read in one way only."""
    patterns = {"bounds": f"{_BELOW}|{_NEARLY_ONE}"}
    for mark in ".,":
        patterns[mark] = decimal_pattern(mark)
        patterns["grouped" + mark] = _grouped_pattern(mark, clearly=True)
    questions = (
        pl.struct(
            _trimmed(table.col(name)).str.contains(pattern).sum().alias(key)
            for key, pattern in patterns.items()
        ).alias(str(i))
        for i, name in enumerate(names)
    )
    answers = table.frame.select(questions).collect(engine="streaming").row(0)
    usual, other = (",", ".") if table.dialect.decimal_comma else (".", ",")
    spellings = {}
    for name, counts in zip(names, answers, strict=True):
        votes = {mark: counts[mark] + counts["grouped" + mark] for mark in ".,"}
        mark = usual if votes[usual] >= votes[other] else other
        grouped = counts["grouped" + mark] > 0 or not any(votes.values())
        spellings[name] = Spelling(mark, grouped, counts["bounds"])
    return spellings


def spelled(column: pl.Expr, spelling: Spelling, bounds: bool) -> pl.Expr:
    """With `bounds`, a p-value such as `<0.001` is read as the largest value that it allows."""
    cells = _trimmed(column)
    digits = cells.str.replace_all("\N{MINUS SIGN}", "-", literal=True)
    if bounds:
        digits = digits.str.replace(_BELOW, "").str.replace(_NEARLY_ONE, "1")
    digits = digits.str.replace(r"\s*%$", "e-2")
    if spelling.grouped:
        bare = digits.str.replace_all(_group_marks(spelling.decimal), "")
        is_grouped = digits.str.contains(_grouped_pattern(spelling.decimal))
        digits = pl.when(is_grouped).then(bare).otherwise(digits)
    return parsed(cells, digits.str.replace(spelling.decimal, ".", literal=True))


def parsed(cells: pl.Expr, digits: pl.Expr) -> pl.Expr:
    """NaN for a missing value, and null for text."""
    is_missing = cells.is_null() | cells.is_in(MISSING_NUMBERS)
    return pl.when(is_missing).then(float("nan")).otherwise(digits.cast(pl.Float64, strict=False))


def _trimmed(column: pl.Expr) -> pl.Expr:
    return column.cast(pl.String).str.strip_chars()


def _group_marks(decimal: str) -> str:
    return r"[.'\s]" if decimal == "," else r"[,'\s]"


def _grouped_pattern(decimal: str, clearly: bool = False) -> str:
    """`clearly` leaves out 1,234, whose one mark could be a decimal mark."""
    group, fraction = rf"{_group_marks(decimal)}\d{{3}}", rf"[{decimal}]\d*"
    first = rf"({group}({group}|{fraction})|['\s]\d{{3}})" if clearly else group
    return rf"^[-+]?[1-9]\d{{0,2}}{first}({group})*({fraction})?$"
