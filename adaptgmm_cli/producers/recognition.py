"""Tells by its header which program wrote a table."""

from ..tables.table import Table
from .fields import (
    biobanks,
    chromatin,
    expression,
    gene_association,
    gene_sets,
    gwas,
    microbiome,
    proteomics,
    qtl,
    screens,
    single_cell,
    splicing,
)
from .producer import Producer

# The first that fits wins, so programs that wrap others come before them.
_FIELDS = (
    *(single_cell, splicing, chromatin, expression, proteomics, microbiome),
    *(gwas, biobanks, gene_association, qtl, screens, gene_sets),
)
PRODUCERS = tuple(producer for field in _FIELDS for producer in field.PRODUCERS)


def recognise(table: Table) -> Producer | None:
    return next((producer for producer in PRODUCERS if producer.wrote(table)), None)
