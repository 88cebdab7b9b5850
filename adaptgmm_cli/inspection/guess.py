"""Fills in the flags that the user has left out, from the columns' names."""

from dataclasses import replace

from ..hypotheses.choices import Choices
from ..hypotheses.columns.names import Kind, named_as
from ..producers.producer import first_matching
from ..producers.recognition import recognise
from ..tables.table import Table

STANDARD_ERRORS = ("se", "std*err*", "standard?error", "*[._]se", "se[._]*", "sebeta")
_Z_SCORES = ("z", "z?score", "zscore", "z?stat", "z?value")


def guess_choices(table: Table, choices: Choices) -> Choices:
    """Where several columns have the right kind of name, none is taken."""
    if producer := recognise(table):
        blocks = first_matching(table, producer.blocks)
        return choices if choices.blocks is not None else replace(choices, blocks=blocks)
    if choices.has_p or choices.has_estimate:
        return choices
    p, log_p, effect = (named_as(kind, table.columns) for kind in (Kind.P, Kind.LOG_P, Kind.EFFECT))
    se = first_matching(table, STANDARD_ERRORS)
    if choices.null_fits_p and choices.df is None:
        if len(p) == 1:
            return replace(choices, p=p[0])
        if len(log_p) == 1:
            return replace(choices, neglog10_p=log_p[0])
        if p or log_p:
            return choices
    if len(effect) == 1 and se is not None:
        return replace(choices, effect=effect[0], se=se)
    if (z := first_matching(table, _Z_SCORES)) is not None:
        return replace(choices, z=z, se=se)
    return choices
