"""What to call a row when speaking of it."""

import numpy as np
import polars as pl

from ..engine.arrays import Ints
from ..hypotheses.columns.names import kind_of
from ..tables.cells import MISSING_NUMBERS, looks_like_number
from ..tables.table import Table

_MOST_IDENTIFIERS = 2


def identifiers(table: Table, besides: list[str | None]) -> list[str]:
    """The columns that best tell rows apart: words, or whole numbers in the first column."""
    variety = {}
    sample = table.frame.head(1000).collect()
    for column in sample:
        name, dtype = column.name, column.dtype
        is_label = dtype in (pl.String, pl.Categorical, pl.Enum) or dtype.is_integer()
        if not is_label or name in besides or kind_of(name):
            continue
        texts = set(column.cast(pl.String).drop_nulls()) - set(MISSING_NUMBERS)
        texts = {text for text in texts if text.lower() not in ("true", "false")}
        are_keys = name == table.columns[0] and all(map(str.isdigit, texts))
        if texts and (are_keys or not all(map(_is_number, texts))):
            variety[name] = len(texts)
    if max(variety.values(), default=0) < sample.height / 20:
        return []
    best = sorted(variety, key=lambda name: -variety[name])[:_MOST_IDENTIFIERS]
    return [name for name in variety if name in best]


def _is_number(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return looks_like_number(text)
    return True


def cells_at(table: Table, columns: list[str], rows: Ints) -> dict[int, list[str | None]]:
    if not columns or not len(rows):
        return {row: [] for row in rows.tolist()}
    cells = [table.col(name).alias(str(i)) for i, name in enumerate(columns)]
    if table.fetch:
        wanted = np.unique(rows)
        frame = table.fetch(wanted).select(pl.Series("row", wanted), *cells).lazy()
    else:
        frame = table.frame.select(cells).with_row_index("row")
        frame = frame.filter(pl.col("row").is_in(rows.tolist()))
    found = frame.collect(engine="streaming").iter_rows()
    return {row: [None if cell is None else str(cell) for cell in cells] for row, *cells in found}
