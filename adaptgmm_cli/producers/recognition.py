"""Tells which program wrote a table."""

from ..tables.table import Table
from .fields import expression, gwas, qtl, screens, single_cell
from .producer import Producer, matching

_FIELDS = (expression, single_cell, gwas, qtl, screens)
PRODUCERS = tuple(producer for field in _FIELDS for producer in field.PRODUCERS)


def recognise(table: Table) -> Producer | None:
    for producer in PRODUCERS:
        has_header = all(matching(table, (name,)) for name in producer.header)
        if has_header and matching(table, producer.p + producer.neglog10_p):
            return producer
    return None
