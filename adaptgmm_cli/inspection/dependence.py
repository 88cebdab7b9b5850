"""The flags that allow for a table's correlated rows."""

from ..hypotheses.genome.linkage import dependence_flags, gene_column, locate_rows
from ..hypotheses.genome.positions import CHROMOSOME_NAMES
from ..hypotheses.prepare import Prepared
from ..producers.producer import first_matching, matching

BLOCK_NAMES = ("*block", "*block?id", "locus", "gene", "gene?id", "phenotype?id", "protein")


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


def larger_units(prepared: Prepared) -> str | None:
    """A sentence on the flag that tests genes or loci instead of rows, where one suits."""
    producer, has_blocks = prepared.roles.producer, prepared.choices.blocks is not None
    is_variants = has_blocks if producer is None else producer.linked in ("loci", "units")
    flags = dependence_flags(prepared.table, prepared.roles)
    if prepared.placement.has_units or not is_variants or not flags:
        return None
    what = "loci" if flags[0] == "--loci" else "genes"
    how = f"give {flags[0]} in place of --blocks" if has_blocks else f"add {flags[0]}"
    return f"The FDR below counts rows. If you will report {what}, {how}: it then counts {what}."
