"""Fills in the tested column of an unknown table, from the columns' names."""

from dataclasses import replace

from ..hypotheses.choices import Choices
from ..hypotheses.columns.names import STANDARD_ERRORS, Z_SCORES, Kind, hinted_as, named_as
from ..hypotheses.columns.tested import sole_p
from ..hypotheses.columns.wide import chosen_contrast, producer_of
from ..producers.producer import first_matching
from ..producers.recognition import recognise
from ..tables.table import Table


def guess_choices(table: Table, choices: Choices) -> Choices:
    """Where several columns have the right kind of name, none is taken."""
    if choices.has_p or choices.has_estimate or recognise(table):
        return choices
    if (contrast := chosen_contrast(table, choices)) and (
        choices.term or producer_of(table, contrast)
    ):
        return choices
    log_p, effect = (named_as(kind, table.columns) for kind in (Kind.LOG_P, Kind.EFFECT))
    se = first_matching(table, STANDARD_ERRORS)
    if choices.null_fits_p and choices.df is None:
        if (p := sole_p(table)) is not None and choices.log_base is None:
            return replace(choices, p=p)
        others = hinted_as(Kind.P, table.columns) + hinted_as(Kind.LOG_P, table.columns)
        if others:
            is_alone = len(log_p) == len(others) == 1
            return replace(choices, neglog10_p=log_p[0]) if is_alone else choices
    if len(effect) == 1 and se is not None:
        return replace(choices, effect=effect[0], se=se)
    if (z := first_matching(table, Z_SCORES)) is not None:
        return replace(choices, z=z, se=se)
    return choices
