"""Makes sure that each column has its own name, before any is given a role."""

from dataclasses import astuple

import numpy as np

from ...errors import DataError, listed, quoted
from ...producers.headerless import column_names
from ...producers.producer import matching
from ...producers.recognition import recognise
from ...tables.table import Table
from ..cells.numbers import head_of
from ..choices import Choices
from ..findings import Findings
from .names import Kind, hint_of
from .sample import first_numbers

_BLANK = ("", "Unnamed: *")


def settle_header(table: Table, choices: Choices, findings: Findings) -> Table:
    """Names the columns of a file with no header, unless the flags call them by their numbers."""
    if table.has_header:
        _check_not_shifted(table)
        if _repeats_are_usual(table):
            findings.warnings = [w for w in findings.warnings if w.code != "repeated_column"]
        return table
    flags = (value if isinstance(value, tuple) else (value,) for value in astuple(choices))
    if any(word in table.columns for words in flags for word in words):
        return table
    names = column_names(head_of(table).frame.collect(), first_numbers(table, table.columns))
    if names is None:
        table.require_header()
        return table
    findings.notes.append(f"It has no header. By their values, its columns are {listed(names)}.")
    return table.renamed(names)


def _repeats_are_usual(table: Table) -> bool:
    producer = recognise(table) if table.repeated_names else None
    return producer is not None and table.repeated_names <= set(producer.repeats)


def _check_not_shifted(table: Table) -> None:
    """A spreadsheet that opens R's short header puts it over the row names."""
    first, last = table.columns[0], table.columns[-1]
    blank = matching(table, _BLANK)
    if last not in blank or first in blank or not table.frame.head(1).collect().height:
        return
    numbers = first_numbers(table, table.columns)
    if last in numbers and np.isnan(numbers[last]).all():
        return  # every line ends in a separator
    producer = recognise(table)
    numeric = matching(table, producer.covariates + producer.effect) if producer else []
    is_over_text = first not in numbers and (first in numeric or hint_of(first) is not None)
    is_beside_p = any(
        hint_of(name) == Kind.P and not _are_shares(numbers, name) and _are_shares(numbers, after)
        for name, after in zip(table.columns, table.columns[1:], strict=False)
    )
    if is_over_text or is_beside_p:
        raise DataError(
            f"The header of {table.name} is one column to the left of its values: {quoted(first)} "
            "stands over the row names, and the last column has no name. Move the header one "
            "column to the right."
        )


def _are_shares(numbers: dict[str, np.ndarray], name: str) -> bool:
    return name in numbers and not ((numbers[name] < 0) | (numbers[name] > 1)).any()
