"""Which rows are signals, in a table that knows."""

import numpy as np
import polars as pl

from ..engine.arrays import Bools
from ..errors import DataError, quoted
from .cells.labels import as_label
from .prepare import Prepared

_WORDS = {"true": "1", "yes": "1", "false": "0", "no": "0"}


def read_truth(prepared: Prepared, name: str) -> Bools:
    """The column holds true and false, or 1 and 0; or else true effects, judged by the null."""
    table, null = prepared.table, prepared.choices.null
    name = table.require(name, "--truth")
    text = as_label(table, name).str.to_lowercase().replace(_WORDS).str.replace(",", ".")
    values = table.frame.select(text.cast(pl.Float64, strict=False)).collect().to_numpy()[:, 0]
    if (unknown := np.isnan(values) & prepared.status.tested).any():
        raise DataError(
            f"{table.locate(int(unknown.argmax()))}: the column {quoted(name)} does not say "
            "whether the row is a signal. Give true or false, or the true effect, for every row."
        )
    if np.isin(values[prepared.status.tested], (0, 1)).all():
        return values == 1
    effects = values - null.value
    if null.kind == "one-sided":
        return effects > 0 if null.alternative == "greater" else effects < 0
    return np.abs(effects) > null.delta
