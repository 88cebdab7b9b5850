"""What is known of one program's table.

Names are shell patterns, matched in any letter case. A pattern that matches nothing is tried again
with any punctuation, since R turns `neg|p-value` into `neg.p.value`. Within a field, the first that
matches wins; covariates, leaks and contrasts are all that match. In a table with several tests, the
last `*` stands for the test's label: `*_p.val` goes with the `*_ratio` of the same comparison.
"""

import glob
import re
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from functools import lru_cache
from typing import Literal

from ..engine.settings import Dependence, Distortion
from ..tables.table import Table

Transform = Literal["maf", "abs", "mean", "total", "is_missing"]
Names = tuple[str, ...]


@dataclass(frozen=True)
class Program:
    name: str
    header: tuple[str | Names, ...]  # all must be there, beside a p column; of a tuple, any one
    dependence: Dependence = field(kw_only=True)  # of its rows, which sets the default procedure

    # What is tested.
    p: Names = ()  # if a pattern matches several columns, the user chooses
    neglog10_p: Names = ()  # of either sign: the values decide
    not_p: Names = ()  # match those patterns, but are no test of the row
    adjusted: Names = ()  # where the name alone does not say so
    best_p: Names = ()  # the smallest of a gene's p-values, with no correction for that
    distortion: Distortion = ""  # what the program may do to its null p-values
    effect: Names = ()
    se: Names = ()
    effect_p: Names = ()  # the p-values of effect / se, where those are not the ones tested
    t: Names = ()  # the signed statistic
    p_gives_se: bool = False  # p tests effect / se, so a standard error follows from the other two
    is_liberal: bool = False  # With few samples, its smallest p-values are too small.
    is_moderated: bool = False  # its t, by a prior on the variances
    may_shrink: bool = False  # its effects; unshrunken ones give p to the last digit
    threshold_test: str = ""  # the program's own test of a threshold, with {} for that
    threshold_mark: Names = ()  # a column of effects that only that test writes
    effect_allele: Names = ()  # where the usual names would mislead
    use_sign: bool = False  # only where null effects are as often up as down

    # Covariates that are safe, and columns that are not.
    covariates: Names = ()
    frequency: Names = ()  # folded to the minor allele's
    distance: Names = ()  # without its sign
    group_means: Names = ()  # their mean is safe
    group_counts: Names = ()  # lists such as 18,6,12; their total is safe
    guide_counts: Names = ()  # single out a screen's controls
    leaks: Names = ()  # beyond the columns above and the names that always leak

    # What a row is.
    id: Names = ()  # without one, the first column
    chrom: Names = ()
    pos: Names = ()
    ends: Names = ()  # further positions
    blocks: Names = ()  # the gene, or whatever else its rows are grouped by
    # Neighbours are correlated, and get blocks by default. This flag suits them.
    linked: Literal["", "loci", "units", "blocks"] = ""
    is_scan: bool = False  # of methylation sites, most of which should be null
    contrast: Names = ()  # tell apart several comparisons in one file
    term_column: Names = ()
    terms: Names = ()  # the values of that column that test the row, not age or sex
    names_variants: bool = False  # the term column holds each variant's own name instead
    repeats: Names = ()  # the names that the program itself writes twice

    # Rows that could not be tested, yet have a p-value.
    success: tuple[str, str] | None = None  # a column, and its text in the other rows
    needs_se: bool = False
    score: Names = ()  # with its variance: tells a p that underflowed from a failure
    score_variance: Names = ()

    # Tables that lack rows.
    all_rows: str = ""  # how to make the program write every row
    drops_rows: str = ""  # by their outcome, even when asked for all: which, and the remedy
    untested_zero: str = ""  # when the program writes p = 0 without a test, and the remedy
    refusal: str = ""  # the table holds hits only
    hit_q: Names = ()  # its file of hits has the rows in which any of these q-values is small

    def wrote(self, table: Table) -> bool:
        needed = (*self.header, self.p + self.neglog10_p)
        return all(matching(table, (name,) if isinstance(name, str) else name) for name in needed)

    def raw_p(self, table: Table) -> list[str]:
        """The columns of p-values to choose from."""
        return _first_found(table, self.p, self.not_p + self.adjusted + self.neglog10_p)

    def log_p(self, table: Table) -> list[str]:
        return _first_found(table, self.neglog10_p, self.not_p)

    def beside(self, table: Table, tested: str | None, patterns: Names) -> list[str]:
        """The columns that match, and belong to the same test as the column `tested`."""
        labels = (_label(tested or "", pattern) for pattern in self.p + self.neglog10_p)
        label = next((label for label in labels if label is not None), None)
        if label is not None:
            patterns = tuple(glob.escape(label).join(p.rsplit("*", 1)) for p in patterns)
        found = (matching(table, (pattern,)) for pattern in patterns)
        return [columns[0] for columns in found if len(columns) == 1]


def matching(table: Table, patterns: Names) -> list[str]:
    """The table's columns that match, in the order of the patterns."""
    columns = tuple(table.columns)
    return [column for pattern in patterns for column in _matches(columns, pattern)]


def first_matching(table: Table, patterns: Names) -> str | None:
    return next(iter(matching(table, patterns)), None)


@lru_cache(maxsize=1024)
def _matches(columns: Names, pattern: str) -> Names:
    exact = tuple(c for c in columns if fnmatchcase(c.strip().lower(), pattern.lower()))
    loose = re.sub(r"(\[.+?\]|[*?])|[\W_]", lambda m: m[1] or ".", pattern.lower())
    found = exact or tuple(c for c in columns if fnmatchcase(_dotted(c).lower(), loose))
    letters = loose.replace(".", "")  # base_mean for baseMean; short names would collide
    if found or len(letters) < 4 or not letters.isalnum():
        return found
    return tuple(c for c in columns if _dotted(c).lower().replace(".", "") == letters)


def _dotted(name: str) -> str:
    """With a dot for each mark, and without the X that R puts before a leading one."""
    return re.sub(r"[\W_]", ".", re.sub(r"^X(?=\.)", "", name.strip()))


def _first_found(table: Table, patterns: Names, besides: Names) -> list[str]:
    """The columns of the first pattern that matches any."""
    others = matching(table, besides)
    found = ([c for c in matching(table, (pattern,)) if c not in others] for pattern in patterns)
    return next((columns for columns in found if columns), [])


def _label(name: str, pattern: str) -> str | None:
    """What the pattern's last `*` stands for in this name."""
    words = re.sub(r"[\W_]", lambda m: {"*": "(.*)", "?": "."}.get(m[0], r"[\W_]"), pattern)
    match = re.fullmatch(words, name.strip(), re.IGNORECASE)
    return match.groups()[-1] if match and match.groups() else None
