"""The flags that allow for a table's correlated rows."""

from dataclasses import replace

import numpy as np

from ..hypotheses.choices import Choices
from ..hypotheses.genome.linkage import gene_column, locate_rows
from ..hypotheses.genome.positions import CHROMOSOME_NAMES
from ..hypotheses.prepare import Prepared
from ..producers.producer import first_matching, matching

BLOCK_NAMES = ("*block", "*block?id", "locus", "gene", "gene?id", "phenotype?id", "protein")
_FEWEST_UNITS = 3


def advise_blocks(prepared: Prepared, is_correlated: bool) -> str | None:
    """What to give --blocks. `is_correlated`: whether the p-values show a need."""
    table, roles = prepared.table, prepared.roles
    is_expected = roles.producer is not None and roles.producer.linked in ("units", "blocks")
    if prepared.placement.blocks is not None or not (is_correlated or is_expected):
        return None
    if gene := gene_column(table, roles):
        return gene
    if locate_rows(table, roles):
        return "auto"
    head = table.frame.head(2000).collect()
    shared = (c for c in matching(table, BLOCK_NAMES) if head[c].n_unique() <= head.height / 2)
    return next(shared, first_matching(table, CHROMOSOME_NAMES))


def has_several_units(prepared: Prepared) -> bool:
    """In a table of one region or gene, only the rows are worth testing."""
    found = (group.hypotheses.units for group in prepared.groups)
    samples = (units[:: 1 + len(units) // 100_000] for units in found if units is not None)
    return any(len(np.unique(units)) >= _FEWEST_UNITS for units in samples)


def larger_units(prepared: Prepared) -> Choices | None:
    """The choices that test genes or loci instead of rows, where that suits the table."""
    producer, has_blocks = prepared.roles.producer, prepared.choices.blocks is not None
    is_variants = has_blocks if producer is None else producer.linked in ("loci", "units")
    if prepared.placement.has_units or not is_variants or prepared.choices.matrix is not None:
        return None
    if gene := gene_column(prepared.table, prepared.roles):
        return replace(prepared.choices, blocks=None, units=gene)
    if locate_rows(prepared.table, prepared.roles):
        return replace(prepared.choices, blocks=None, loci=True)
    return None
