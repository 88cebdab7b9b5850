"""Tables that hold several comparisons, one below the other."""

import numpy as np
import polars as pl

from ..columns.cells import first_numbers, read_labels
from ..columns.choices import flag_with
from ..columns.roles import Roles
from ..engine.notices import Notice
from ..programs.program import matching
from ..tables.table import Table
from .reading import Reading
from .terms import term_column

_NAMES = ("contrast", "comparison")
_FIRST_ROWS = 2000


def note_pooling(reading: Reading, roles: Roles) -> None:
    """A user who makes the comparison a covariate, or gives blocks, has pooled on purpose."""
    table, tested = reading.table, reading.status.tested
    if roles.keys.by is not None or roles.keys.blocks is not None or roles.keys.units is not None:
        return
    term = term_column(table, roles)
    names = matching(table, (roles.program.contrast if roles.program else ()) + _NAMES)
    labels = read_labels(table, (n for n in [*names, term] if n and _holds_labels(table, n)))
    codes = {name: found.codes[tested] for name, found in labels.items()}
    codes = {name: c for name, c in codes.items() if 1 < len(np.unique(c)) <= len(c) / 10}
    if {role.column for role in roles.covariates if not role.picked}.issuperset(codes):
        return
    n, by = np.unique([*codes.values()], axis=1).shape[1], ",".join(codes)
    remedy = f"Add {flag_with('--by', by)}, and --borrow to let each gain from the others"
    if by == term:
        remedy = (
            "Any that you only adjusted for count among the discoveries. Choose one with --term, "
            f"or add {flag_with('--by', by)}"
        )
    message = (
        f"The table holds {n:,} comparisons, which were tested as one. The FDR refers to "
        f"all of them together, not to each. {remedy}."
    )
    reading.findings.by = by
    reading.findings.warnings.append(Notice("several_contrasts", message))


def identifying_columns(table: Table, roles: Roles) -> list[str]:
    """The columns that should tell each row from all others."""
    genes = matching(table, roles.program.blocks) if roles.program else []
    places = (
        []
        if roles.keys.chrom is None or roles.keys.pos is None
        else [roles.keys.chrom, roles.keys.pos]
    )
    names = genes + ([] if roles.keys.id is None else [roles.keys.id]) + places
    if not names:  # the first column of words, since row numbers repeat in every file
        first = [
            n for n in table.columns[:10] if table.schema[n] == pl.String and n != roles.keys.by
        ]
        numbers = first_numbers(table, first)
        words = [name for name in first if name not in numbers]
        words = [name for name in words if name in table.columns[:3]] or words
        head = table.frame.head(_FIRST_ROWS).collect()
        names = sorted(words, key=lambda name: -head.get_column(name).n_unique())[:1]
    return [name for name in dict.fromkeys(names) if _holds_labels(table, name)]


def _holds_labels(table: Table, name: str) -> bool:
    dtype = table.schema[name]
    return dtype.is_integer() or dtype in (pl.String, pl.Categorical, pl.Enum)
