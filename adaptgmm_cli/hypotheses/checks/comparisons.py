"""Tables that pool several comparisons, traits or files, so that each gene has several rows."""

from collections.abc import Callable, Iterator
from functools import cache, partial
from itertools import combinations

import numpy as np
import polars as pl

from ...engine.arrays import Bools, Ints
from ...engine.notices import Notice
from ...engine.pvalues.printed import printed_p
from ...errors import listed, quoted
from ...producers.producer import matching
from ...tables.table import Table
from ..cells import (
    SAMPLE_ROWS,
    as_label,
    fill_arrays,
    first_numbers,
    read_labels,
    sampled_numbers,
    sampled_rows,
)
from ..choices import flag_with
from ..columns.header import by_file
from ..columns.roles import Roles
from ..columns.wide import contrasts_in
from ..reading import Reader, Reading
from ..untested import term_column

_NAMED = ("contrast", "comparison")
_FIRST_ROWS = 2000  # So many rows show which column names the rows.
_SAMPLED_KEYS = 2000  # So many keys are looked for elsewhere in the table.
_LONGEST_SEARCHED = 1_000_000  # A longer file is a scan with one trait, and is not searched.
_MOST_COLUMNS = 30  # At most so many columns are tried as the comparisons' labels.
_PART = "adaptgmm_part"  # This scratch column holds each row's file.
_P = "adaptgmm_own_p"  # This one holds its p-value.
_FEWEST_KEYS = 300  # It takes so many keys to tell that rows were picked.
_LEAST_WEAK = 0.001  # They may have been if a smaller share is weak in every comparison.
# Null keys have a Sidak p-value above this a quarter of the time.
_WEAK_P = 0.75
# The best of many null rows have p-values of one size, where real effects' span many decades. So
# this share of the keys must also lie near the weakest.
_LEAST_CROWDED = 1 / 3
_CROWDED_RANGE = 30  # They are near if they are within this factor.

Pooling = tuple[str, Notice]  # what --by should be given, and the warning
Repeats = Callable[[], pl.DataFrame | None]


def check_comparisons(reader: Reader, reading: Reading) -> list[str]:
    """Warns of pooled comparisons. Gives what shows that the rows were selected, if anything."""
    key = identifying_columns(reading.table, reader.roles)
    repeats = cache(lambda: _repeats(reader, reading, key) if key else None)
    if pooling := _find_pooling(reader, reading, key, repeats):
        reading.findings.by, warning = pooling
        reading.findings.warnings.append(warning)
    return list(_best_of_many(reader, reading, key, repeats))


def _find_pooling(
    reader: Reader, reading: Reading, key: list[str], repeats: Repeats
) -> Pooling | None:
    """A user who makes the comparison a covariate, or gives blocks, has pooled on purpose."""
    table, roles, tested = reading.table, reader.roles, reading.status.tested
    if roles.by is not None:
        return None
    patterns = (roles.producer.contrast if roles.producer else ()) + _NAMED
    columns = _varying(table, matching(table, patterns), tested)
    if not columns and roles.units not in key and (rows := repeats()) is not None:
        if rows.select(*key, _PART).n_unique() > 1.25 * rows.select(key).n_unique():
            return _files(table, key, bool(reader.choices.related))
        columns = _varying(table, _telling_apart(rows.drop(_P), key), tested)
    named = {role.column for role in roles.covariates if not role.picked}
    if named.issuperset(columns) or roles.blocks is not None or roles.units is not None:
        return None
    return _comparisons(table, roles, columns, tested)


def _best_of_many(
    reader: Reader, reading: Reading, key: list[str], repeats: Repeats
) -> Iterator[str]:
    """A whole table has some rows that are weak in all its comparisons."""
    table, roles = reading.table, reader.roles
    if roles.contrast and (columns := [one.p for one in contrasts_in(table)])[1:]:
        missing = np.full(min(table.n_rows, SAMPLE_ROWS), np.nan)  # in case none holds numbers
        p = np.column_stack([*sampled_numbers(table, columns).values(), missing])
        least, sizes = np.fmin.reduce(p, axis=1), np.isfinite(p).sum(axis=1)
    elif (rows := repeats()) is not None:
        least, sizes = (
            c.to_numpy() for c in rows.group_by(key).agg(pl.min(_P), pl.len()).drop(key)
        )
    else:
        return
    combined = (1 - (1 - least) ** sizes)[sizes > 1]
    if len(combined) < _FEWEST_KEYS or np.mean(combined > _WEAK_P) >= _LEAST_WEAK:
        return
    if np.mean(combined > np.quantile(combined, 0.99) / _CROWDED_RANGE) >= _LEAST_CROWDED:
        yield (
            f"Every row of {table.name} has a small p-value in one of its comparisons, as when "
            "each gene's best variant is kept."
        )


def _varying(table: Table, names: list[str], tested: Bools) -> list[str]:
    """The columns that split the tested rows into a few groups."""
    labels = read_labels(table, (name for name in names if not table.schema[name].is_nested()))
    sizes = {name: len(np.unique(found.codes[tested])) for name, found in labels.items()}
    return [name for name, n in sizes.items() if 1 < n <= tested.sum() / 10]


def identifying_columns(table: Table, roles: Roles) -> list[str]:
    """The columns that should tell each row from all others."""
    genes = matching(table, roles.producer.blocks) if roles.producer else []
    places = [] if roles.chrom is None or roles.pos is None else [roles.chrom, roles.pos]
    names = genes + ([] if roles.id is None else [roles.id]) + places
    if not names:  # the first column of words, since row numbers repeat in every file
        first = [n for n in table.columns[:10] if table.schema[n] == pl.String and n != roles.by]
        numbers = first_numbers(table, first)
        words = [name for name in first if name not in numbers]
        words = [name for name in words if name in table.columns[:3]] or words
        head = table.frame.head(_FIRST_ROWS).collect()
        names = sorted(words, key=lambda name: -head.get_column(name).n_unique())[:1]
    return [name for name in dict.fromkeys(names) if _holds_labels(table, name)]


def _repeats(reader: Reader, reading: Reading, key: list[str]) -> pl.DataFrame | None:
    """If a sample's keys come back: the tested rows that have them, with their files."""
    table = reading.table
    if len(table.parts) == 1 and table.n_whole_rows > _LONGEST_SEARCHED:
        return None
    rows = sampled_rows(table, _SAMPLED_KEYS)
    sample = table.narrowed(key).take(rows[reading.status.tested[rows]])
    for names in dict.fromkeys((tuple(key[-1:]), tuple(key))):  # one column is quick to read
        keys = list(set(sample.frame.select(_joined(sample, names)).collect().to_series()) - {""})
        find = partial(_rows_with, names, keys)
        if len(keys) < 10 or sum(map(len, reader.over_parts(find, reading))) < 1.5 * len(keys):
            return None
    others = [name for name in table.columns if _holds_labels(table, name)][:_MOST_COLUMNS]
    found = pl.DataFrame()
    for part in reader.over_parts(partial(_cells, find, [*dict.fromkeys(key + others)]), reading):
        if (found := pl.concat([found, part])).height >= _LONGEST_SEARCHED:
            break
    return found


def _joined(table: Table, names: tuple[str, ...]) -> pl.Expr:
    return pl.concat_str((as_label(table, n) for n in names), ignore_nulls=True, separator=" ")


def _rows_with(names: tuple[str, ...], keys: list[str], reading: Reading) -> Ints:
    found, _ = fill_arrays(reading.table, {"": _joined(reading.table, names).is_in(keys)})
    return np.flatnonzero(found[""] & reading.status.tested)[:_LONGEST_SEARCHED]


def _cells(find: Callable[[Reading], Ints], names: list[str], reading: Reading) -> pl.DataFrame:
    parts, rows = reading.table.parts, find(reading)
    some = reading.table.narrowed(names).take(rows)
    files = np.searchsorted(np.cumsum([part.n_rows for part in parts]), rows, side="right")
    cells = some.frame.select(as_label(some, name).alias(name) for name in names).collect()
    p = pl.Series(_P, printed_p(reading.statistic.for_any_effect.take(rows)), pl.Float64)
    return cells.with_columns(pl.Series(_PART, [part.name for part in parts]).gather(files), p)


def _telling_apart(rows: pl.DataFrame, key: list[str]) -> list[str]:
    """The fewest columns that give each time that a key comes back a label of its own."""
    n_keys = rows.n_unique(key)
    most = min(n_keys, 3 * rows.height / n_keys)
    names = [column.name for column in rows.drop(*key, _PART) if 1 < column.n_unique() < most]
    for size in (1, 2, 3):
        for some in combinations(names[: _MOST_COLUMNS // size], size):
            if rows.n_unique([*key, *some]) > 0.98 * rows.height and rows.n_unique(some) < most:
                return list(some)
    return []


def _holds_labels(table: Table, name: str) -> bool:
    dtype = table.schema[name]
    return dtype.is_integer() or dtype in (pl.String, pl.Categorical, pl.Enum)


def _comparisons(table: Table, roles: Roles, columns: list[str], tested: Bools) -> Pooling:
    codes = [labels.codes[tested] for labels in read_labels(table, columns).values()]
    n, by = np.unique(codes, axis=1).shape[1], ",".join(columns)
    remedy = f"Add {flag_with('--by', by)}, and --borrow to let each gain from the others"
    if columns == [term_column(table, roles)]:
        remedy = (
            "Any that you only adjusted for count among the discoveries. Choose one with --term, "
            f"or add {flag_with('--by', by)}"
        )
    message = (
        f"The table holds {n:,} comparisons, which were tested as one. The FDR refers to "
        f"all of them together, not to each. {remedy}."
    )
    return by, Notice("several_contrasts", message)


def _files(table: Table, key: list[str], has_related: bool) -> Pooling:
    sizes = ", ".join(
        f"{part.n_in_file or part.n_rows:,} of {quoted(part.name)}" for part in table.parts[:5]
    )
    message = (
        f"The files repeat the same identifiers ({listed(key)}), as several traits or comparisons "
        f"would, and were tested as one. The results hold their rows in order: {sizes}"
        f"{' and so on' * (len(table.parts) > 5)}. Add {flag_with('--by', by_file(table))} to test "
        "each by itself and to name each row's file, and --borrow to let each gain from the others."
    )
    message += " Each related table needs a --related of its own." * has_related
    return by_file(table), Notice("repeated_identifiers", message)
