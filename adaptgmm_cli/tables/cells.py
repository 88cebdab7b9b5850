"""How text cells spell numbers and missing values."""

import re
from collections.abc import Iterable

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
