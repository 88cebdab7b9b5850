"""Columns to arrays of numbers or of codes for labels: of all rows, or of a few."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TypeVar

import numpy as np
import polars as pl

from ..engine.arrays import Floats, Ints
from ..engine.wording import quoted
from ..errors import DataError
from ..tables.cells import MISSING_LABELS, Spelling, has_decimal_commas, parsed, spelled, survey
from ..tables.table import Table
from .names import Kind, hint_of

T = TypeVar("T")

SAMPLE_ROWS = 20_000
_BATCH_ROWS = 250_000


@dataclass(frozen=True)
class Numbers:
    """NaN is missing. `first_text` has the first row of each column that holds something else."""

    table: Table
    values: dict[str, Floats]
    first_text: dict[str, int] = field(default_factory=dict)
    n_bounds: int = 0  # p-values written as `<0.001`
    p: str | None = None  # the column that may hold such bounds

    def over_parts(self, job: Callable[["Numbers"], T], *names: str) -> Iterable[T]:
        """As `Table.over_parts`, for a job on these columns. In memory, none is read again."""
        if self.table.whole is None and set(names) <= self.values.keys():
            return [job(self)]
        return self.table.over_parts(partial(_on_numbers, job, names, self.p))

    def strict(self, name: str, remedy: str = "Correct the cell, or leave it empty.") -> Floats:
        if name not in self.first_text:
            return self.values[name]
        row = self.first_text[name]
        cell = cell_at(self.table, name, row)
        if cell.strip() == name:
            remedy = "The header is repeated here: give joined files as separate arguments."
        raise DataError(
            f"{self.table.locate(row)}: {quoted(cell)} in the column {quoted(name)} "
            f"is not a number. {remedy}"
        )


def read_numbers(table: Table, names: Iterable[str], p: str | None = None) -> Numbers:
    """In the column `p`, a bound such as `<0.001` is read as the largest value it allows."""
    names = list(dict.fromkeys(names))
    texts = [name for name in names if _is_text(table, name)]
    if table.whole and texts:  # any partition may turn out to need them
        _spellings(table, survey(table, texts))
    doubtful = texts if table.dialect.decimal_comma else []
    quick = {name: _as_floats(table, name) for name in names if name not in doubtful}
    values, first_text = fill_arrays(table, quick)
    doubtful = doubtful or list(first_text)
    if not doubtful:
        return Numbers(table, values, p=p)
    own = survey(table, doubtful)
    spellings = _spellings(table, own)
    careful = {name: spelled(table.col(name), spellings[name], name == p) for name in doubtful}
    more, first_text = fill_arrays(table, careful)
    n_bounds = own[p].n_bounds if p in own else 0
    return Numbers(table, values | more, first_text, n_bounds, p)


def with_decimal_mark_of(table: Table, name: str) -> Table:
    """The table, with the decimal mark of the column that is tested as its own."""
    if not table.from_text or table.schema[name] != pl.String:
        return table
    cells = table.frame.select(table.col(name)).head(1000).drop_nulls().collect().to_series()
    decimal_comma = has_decimal_commas(cells, otherwise=table.dialect.decimal_comma)
    return replace(table, dialect=replace(table.dialect, decimal_comma=decimal_comma))


def head_of(table: Table) -> Table:
    """The first rows, in memory. They show how cells are written, but are no sample of values."""
    return table.holding(table.frame.head(SAMPLE_ROWS).collect())


def cell_at(table: Table, name: str, row: int) -> str:
    return str(table.frame.select(table.col(name)).slice(row, 1).collect().item())


def fill_arrays(
    table: Table, expressions: Mapping[str, pl.Expr]
) -> tuple[dict[str, np.ndarray], dict[str, int]]:
    """Each expression's values, and the first row at which it is null, if there is one."""
    arrays: dict[str, np.ndarray] = {}
    first_null: dict[str, int] = {}
    if not expressions:
        return arrays, first_null
    query = table.frame.select(e.alias(str(i)) for i, e in enumerate(expressions.values()))
    start = 0
    for batch in query.collect_batches(chunk_size=_BATCH_ROWS):
        for name, series in zip(expressions, batch, strict=True):
            values = series.to_numpy()
            if name not in arrays:
                arrays[name] = np.empty(table.n_rows, values.dtype)
            arrays[name][start : start + batch.height] = values
            if series.has_nulls() and name not in first_null:
                first_null[name] = start + series.is_null().arg_true()[0]
        start += batch.height
    if start != table.n_rows:
        raise DataError(f"{table.name} changed while it was read. Wait until it is complete.")
    return arrays, first_null


def _on_numbers(job: Callable[[Numbers], T], names: Iterable[str], p: str | None, part: Table) -> T:
    return job(read_numbers(part, names, p))


def _spellings(table: Table, own: dict[str, Spelling]) -> dict[str, Spelling]:
    return {
        name: table.decide(f"spelling of {name}", partial(own.__getitem__, name)) for name in own
    }


def _is_text(table: Table, name: str) -> bool:
    dtype = table.schema[name]
    if dtype.is_nested() or dtype in (pl.Binary, pl.Object):
        raise DataError(
            f"The column {quoted(name)} of {table.name} holds {dtype}, not numbers or labels. "
            "Choose another."
        )
    return not (dtype.is_numeric() or dtype.is_temporal())


def _as_floats(table: Table, name: str) -> pl.Expr:
    cells, dtype = table.col(name), table.schema[name]
    if _is_text(table, name):
        return parsed(cells.cast(pl.String), cells.cast(pl.String))
    if dtype == pl.Float32 and table.decide(f"is {name} rounded", lambda: _is_rounded(table, name)):
        cells = cells.cast(pl.String)  # so that 0.05 stays 0.05, not 0.05000000074505806
    elif dtype.is_temporal():
        cells = cells.to_physical()
    return cells.cast(pl.Float64).fill_null(np.nan)


def _is_rounded(table: Table, name: str) -> bool:
    digits = table.col(name).cast(pl.String).str.replace_all(r"e.*|\D", "").str.strip_chars("0")
    return table.frame.head(1000).select((digits.str.len_bytes() <= 5).all()).collect().item()


@dataclass(frozen=True)
class Labels:
    codes: Ints  # positions in `names`; -1 is missing
    names: pl.Series


def as_label(table: Table, name: str) -> pl.Expr:
    """Trimmed text; null where it is missing."""
    dtype = table.schema[name]
    if dtype.is_nested() or dtype in (pl.Binary, pl.Object, pl.Duration):
        raise DataError(f"The column {quoted(name)} holds {dtype}, not labels. Choose another.")
    return _trimmed(table.col(name), dtype)


def read_labels(table: Table, names: Iterable[str]) -> dict[str, Labels]:
    return encode_labels(table, {name: labels_in(table, name) for name in names})


def labels_in(table: Table, name: str, most: float = np.inf) -> pl.Series:
    """The distinct labels of these rows, in order."""
    as_label(table, name)  # refuses a column of another type
    cells = table.frame.select(table.col(name)).unique().collect(engine="streaming")
    if cells.height > most:
        raise DataError(
            f"The column {quoted(name)} of {table.name} has {cells.height:,} categories, above "
            f"the limit of {most:,}. An identifier is not a covariate: leave it out."
        )
    labels = cells.drop_nulls().select(_trimmed(pl.first(), table.schema[name])).to_series()
    return _in_order(labels.drop_nulls().unique())


def all_labels(table: Table, name: str) -> list[str]:
    """Those of the whole table, also where these rows are a sample of it."""
    parts = table.over_parts(partial(labels_in, name=name))
    return _in_order(pl.concat(parts).unique()).to_list()


def encode_labels(table: Table, known: Mapping[str, pl.Series]) -> dict[str, Labels]:
    """For each column, a label that is not among the known ones counts as missing."""
    coders = {
        name: as_label(table, name).replace_strict(
            labels, pl.Series(range(len(labels)), dtype=pl.Int32), default=-1, return_dtype=pl.Int32
        )
        for name, labels in known.items()
    }
    arrays, _ = fill_arrays(table, coders)
    return {name: Labels(arrays[name], labels) for name, labels in known.items()}


def renumbered(codes: Ints) -> Ints:
    """Codes without the gaps that leaving out rows makes."""
    present = np.bincount(codes + 1)[1:] > 0
    return np.append(np.cumsum(present) - 1, -1).astype(np.int32)[codes]


def _trimmed(cells: pl.Expr, dtype: pl.DataType) -> pl.Expr:
    text = cells.cast(pl.String).str.strip_chars()
    if dtype.is_float():
        text = text.str.strip_suffix(".0")
    return pl.when(~text.is_in(MISSING_LABELS)).then(text)


def _in_order(labels: pl.Series) -> pl.Series:
    """Numbers by size, then words by the alphabet."""
    keys = pl.DataFrame({"number": labels.cast(pl.Float64, strict=False), "text": labels})
    return keys.sort("number", "text", nulls_last=True)["text"]


def first_numbers(table: Table, names: Iterable[str]) -> dict[str, Floats]:
    """Those of the columns whose first rows hold numbers, or nothing."""
    return _numbers(table, names, head_of)


def sampled_numbers(table: Table, names: Iterable[str]) -> dict[str, Floats]:
    """The same, in the `sampled_rows`. This reads the columns to their end, and is for questions
    about the values, which the first rows of a sorted table would answer wrongly."""
    return _numbers(table, names, lambda narrow: narrow.take(sampled_rows(table)))


def sampled_rows(table: Table, size: int = SAMPLE_ROWS) -> Ints:
    """A simple random sample, in rising order."""
    size = min(size, table.n_rows)
    return np.sort(np.random.default_rng(0).choice(table.n_rows, size, replace=False))


def _numbers(
    table: Table, names: Iterable[str], some_rows: Callable[[Table], Table]
) -> dict[str, Floats]:
    types = table.schema
    readable = [name for name in names if types[name].is_numeric() or types[name] == pl.String]
    if not readable:
        return {}
    numbers = read_numbers(some_rows(table.narrowed(readable)), readable)
    return {name: numbers.values[name] for name in readable if name not in numbers.first_text}


def first_filled(table: Table, names: list[str]) -> str | None:
    """Some formats keep a column that they leave empty."""
    numbers = first_numbers(table, names) if len(names) > 1 else {}
    filled = (name for name in names if name not in numbers or not np.isnan(numbers[name]).all())
    return next(filled, names[0] if names else None)


def is_negative(values: Floats) -> bool:
    return bool(np.count_nonzero(values < 0) > np.count_nonzero(values > 0))


def as_effects(numbers: Numbers, name: str) -> Floats:
    """The column's values, or their logarithms if they are odds ratios."""
    values = numbers.values[name]
    if not is_ratio(numbers, name):
        return values
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.log(values)


def is_ratio(numbers: Numbers, name: str) -> bool:
    """Some tables put log odds under the name OR. A few negative codes do not make it so."""
    if hint_of(name) != Kind.RATIO:
        return False
    values = numbers.values[name]
    negative = values[values < 0]
    answer = bool(np.count_nonzero(negative != np.round(negative)) <= 0.02 * len(values))
    return numbers.table.decide(f"is {name} a ratio", lambda: answer)
