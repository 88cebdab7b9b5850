"""Tables that pool several comparisons, traits or files, so that each gene has several rows."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from ...engine.arrays import Bools
from ...engine.notices import Notice
from ...errors import listed, quoted
from ...producers.producer import matching
from ...tables.table import Table
from ..cells.labels import as_label, read_labels
from ..cells.numbers import fill_arrays
from ..choices import flag_with
from ..columns.grouping import by_file
from ..columns.roles import Roles
from ..columns.sample import first_numbers
from .terms import term_column

_NAMED = ("contrast", "comparison")
_FIRST_ROWS = 2000
_LONGEST_SEARCHED = 1_000_000  # in a single file; longer ones are scans, with one trait each
_MOST_COLUMNS = 30
_PART = "adaptgmm_part"


@dataclass(frozen=True)
class Pooling:
    by: str  # what --by should be given
    warning: Notice


def find_pooling(table: Table, roles: Roles, tested: Bools) -> Pooling | None:
    """A user who makes the comparison a covariate, or gives blocks, has pooled on purpose."""
    if roles.by is not None:
        return None
    named = [role.column for role in roles.covariates if not role.picked]
    is_grouped = roles.blocks is not None or roles.units is not None
    patterns = (roles.producer.contrast if roles.producer else ()) + _NAMED
    columns = _varying(table, matching(table, patterns), tested)
    if columns:
        is_meant = (is_grouped and roles.producer is None) or set(columns) <= set(named)
        return None if is_meant else _comparisons(table, roles, columns, tested)
    key = _key(table, roles)
    if not key or (len(table.parts) == 1 and table.n_rows > _LONGEST_SEARCHED):
        return None
    rows = _rows_of_first_keys(table, key, tested)
    n_keys = rows.select(key).n_unique()
    if rows.height < 1.5 * n_keys or n_keys < 10:
        return None
    if len(table.parts) > 1 and rows.select(*key, _PART).n_unique() > 0.9 * rows.height:
        return _files(table, key)
    few = [c for c in rows.columns if c not in (*key, _PART) and 1 < rows[c].n_unique() < n_keys]
    telling = [c for c in few if rows.select(*key, c).n_unique() > 0.98 * rows.height]
    columns = [c for c in telling if rows[c].n_unique() < 3 * rows.height / n_keys]
    columns = _varying(table, columns, tested)[:1]
    if columns and not is_grouped and columns[0] not in named:
        return _comparisons(table, roles, columns, tested)
    return None


def _varying(table: Table, names: list[str], tested: Bools) -> list[str]:
    """The columns that split the tested rows into a few groups."""
    labels = read_labels(table, (name for name in names if not table.schema[name].is_nested()))
    sizes = {name: len(np.unique(found.codes[tested])) for name, found in labels.items()}
    return [name for name, n in sizes.items() if 1 < n <= tested.sum() / 10]


def _key(table: Table, roles: Roles) -> list[str]:
    """The columns that should tell each row from all others."""
    genes = matching(table, roles.producer.blocks) if roles.producer else []
    places = [] if roles.chrom is None or roles.pos is None else [roles.chrom, roles.pos]
    names = genes + places + ([] if roles.id is None else [roles.id])
    if not names:  # the first column of words, since row numbers repeat in every file
        first = [name for name in table.columns[:3] if table.schema[name] == pl.String]
        words = [name for name in first if name not in first_numbers(table, first)]
        head = table.frame.head(_FIRST_ROWS).collect()
        names = sorted(words, key=lambda name: -head.get_column(name).n_unique())[:1]
    return [name for name in dict.fromkeys(names) if _holds_labels(table, name)]


def _rows_of_first_keys(table: Table, key: list[str], tested: Bools) -> pl.DataFrame:
    """Every tested row that shares its key with one of the first rows, and the row's file."""
    joined = pl.concat_str(
        (as_label(table, name) for name in key), ignore_nulls=True, separator=" "
    )
    first = table.frame.head(_FIRST_ROWS).select(joined).collect().to_series().to_list()
    found, _ = fill_arrays(table, {"": joined.is_in(first) & (joined != "")})
    wanted = np.flatnonzero(found[""] & tested)[:_LONGEST_SEARCHED]
    if len(wanted) <= np.count_nonzero(tested[:_FIRST_ROWS]) == len(set(first)):
        return pl.DataFrame(schema=dict.fromkeys(key, pl.String))  # nothing repeats
    others = [name for name in table.columns if _holds_labels(table, name)][:_MOST_COLUMNS]
    cells = table.frame.select(as_label(table, c).alias(c) for c in dict.fromkeys(key + others))
    rows = cells.with_row_index(_PART).filter(pl.col(_PART).is_in(wanted.tolist()))
    ends = np.cumsum([part.n_rows for part in table.parts])
    files = pl.Series(_PART, np.searchsorted(ends, wanted, side="right"))
    return rows.collect(engine="streaming").with_columns(files)


def _holds_labels(table: Table, name: str) -> bool:
    dtype = table.schema[name]
    return dtype.is_integer() or dtype in (pl.String, pl.Categorical, pl.Enum)


def _comparisons(table: Table, roles: Roles, columns: list[str], tested: Bools) -> Pooling:
    codes = [labels.codes[tested] for labels in read_labels(table, columns).values()]
    n, by = np.unique(codes, axis=1).shape[1], ",".join(columns)
    remedy = f"Add {flag_with('--by', by)}"
    if columns == [term_column(table, roles)]:
        remedy = (
            "Any that you only adjusted for count among the discoveries. Choose one with --term, "
            f"or add {flag_with('--by', by)}"
        )
    message = (
        f"The table holds {n:,} comparisons, which were tested as one. The FDR then refers to "
        f"all together, and a gene's rows are not independent. {remedy}."
    )
    return Pooling(by, Notice("several_contrasts", message))


def _files(table: Table, key: list[str]) -> Pooling:
    sizes = ", ".join(f"{part.n_rows:,} of {quoted(part.name)}" for part in table.parts[:5])
    message = (
        f"The files repeat the same identifiers ({listed(key)}), as several traits or comparisons "
        f"would, and were tested as one. The results hold their rows in order: {sizes}"
        f"{' and so on' * (len(table.parts) > 5)}. Add {flag_with('--by', by_file(table))} to test "
        "each by itself, and to name each row's file."
    )
    return Pooling(by_file(table), Notice("repeated_identifiers", message))
