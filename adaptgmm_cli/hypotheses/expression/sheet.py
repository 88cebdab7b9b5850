"""The sample sheet: which samples there are, and its columns as terms of a linear model."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from ...engine.arrays import Floats
from ...errors import DataError, UsageError, quoted
from ...tables.table import Table
from ..cells.labels import as_label
from ..cells.numbers import read_numbers

_MOST_OTHER_TERMS = 12
_FEW_LEVELS = 12


@dataclass(frozen=True)
class Term:
    columns: Floats  # (samples, k)
    is_numeric: bool


@dataclass(frozen=True)
class Sheet:
    name: str
    samples: list[str]
    design: dict[str, Term]
    other_terms: dict[str, Term]


def read_sheet(table: Table, design: tuple[str, ...]) -> Sheet:
    first = table.columns[0]
    samples = _labels(table, first)
    if samples.has_nulls():
        raise DataError(f"{table.locate(samples.is_null().arg_true()[0])} has no sample name.")
    if len(repeats := (~samples.is_first_distinct()).arg_true()):
        raise DataError(
            f"{table.locate(repeats[0])}: the sample {quoted(samples[repeats[0]])} is listed "
            "twice. The first column must name each sample once."
        )
    terms = {}
    for name in (table.require(name, "--design") for name in design):
        labels = _labels(table, name)
        if name == first:
            raise UsageError(f"--design: {quoted(name)} names the samples. Give their groups.")
        if labels.has_nulls():
            raise DataError(
                f"{table.locate(labels.is_null().arg_true()[0])} has no value for {quoted(name)}. "
                "Fill it in, or remove the sample if the test did not use it."
            )
        if labels.n_unique() < 2:
            raise DataError(
                f"{quoted(name)} is the same for every sample in {table.name}, so the test cannot "
                "have used it. Check --design."
            )
        terms[name] = _term(table, name, labels)
    others = {}
    for name in table.columns[1:]:
        if name not in terms and not table.schema[name].is_nested():
            labels = _labels(table, name)
            if not labels.has_nulls() and labels.n_unique() > 1:
                others[name] = _term(table, name, labels)
    usable = [item for item in others.items() if item[1].columns.shape[1] < len(samples) - 1]
    return Sheet(table.name, samples.to_list(), terms, dict(usable[:_MOST_OTHER_TERMS]))


def _labels(table: Table, name: str) -> pl.Series:
    return table.frame.select(as_label(table, name)).collect().to_series()


def _term(table: Table, name: str, labels: pl.Series) -> Term:
    if table.schema[name] == pl.String or table.schema[name].is_numeric():
        numbers = read_numbers(table, [name])
        values = numbers.values[name]
        if name not in numbers.first_text and np.isfinite(values).all() and not _are_codes(values):
            scaled = values / np.abs(values).max()
            return Term(((scaled - scaled.mean()) / (scaled.std() or 1))[:, None], True)
    return Term(labels.to_dummies(drop_first=True).to_numpy().astype(np.float64), False)


def _are_codes(values: Floats) -> bool:
    """Numbered batches and pairs are. A dose may pass for codes too, which costs little: a model
    with one mean for each dose holds the straight line."""
    counts = np.unique(values, return_counts=True)[1]
    repeat = (values == np.round(values)).all() and counts[counts > 1].sum() >= 0.8 * len(values)
    are_even = np.bincount(counts).max() >= 0.75 * len(counts)
    return bool(repeat and (len(counts) <= _FEW_LEVELS or are_even))
