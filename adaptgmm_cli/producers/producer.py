"""What is known of one program's table.

Names are shell patterns, matched in any letter case. Within a field, the first that matches wins;
covariates and leaks are all that match.
"""

from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Literal

from ..engine.notices import Notice
from ..tables.table import Table

Transform = Literal["maf", "abs"]
Names = tuple[str, ...]


@dataclass(frozen=True)
class Producer:
    name: str
    header: Names  # all must be there, and so must a p column
    p: Names = ()
    neglog10_p: Names = ()  # of either sign: the values decide
    effect: Names = ()
    se: Names = ()
    t: Names = ()  # a signed statistic to suggest with --df
    use_sign: bool = False  # only where null effects are as often up as down
    covariates: Names = ()
    frequency: Names = ()  # a covariate, folded to the minor allele's
    distance: Names = ()  # a covariate, without its sign
    leaks: Names = ()  # beyond the columns above and the names that always leak
    terms: Names = ()  # the values of a TEST column that test the variant
    contrast: Names = ()  # tells apart several comparisons in one file
    blocks: Names = ()  # the gene, or whatever else its rows are grouped by
    id: Names = ()
    chrom: Names = ()
    pos: Names = ()
    needs_se: bool = False  # rows that could not be tested still have a p-value
    warning: Notice | None = None
    refusal: str = ""  # the table holds hits only


def matching(table: Table, patterns: Names) -> list[str]:
    """The table's columns that match, in the order of the patterns."""
    return [
        column
        for pattern in patterns
        for column in table.columns
        if fnmatchcase(column.lower(), pattern.lower())
    ]


def first_matching(table: Table, patterns: Names) -> str | None:
    return next(iter(matching(table, patterns)), None)
