"""The flag that keeps a table's correlated rows together."""

from ..hypotheses.choices import flag_with
from ..hypotheses.prepare import Prepared
from ..producers.producer import first_matching

BLOCK_NAMES = ("*block", "*block?id", "locus", "gene", "gene?id", "phenotype?id", "protein")
CHROMOSOMES = ("chr", "chrom", "#chrom", "chromosome")


def advise_blocks(prepared: Prepared, is_correlated: bool) -> str | None:
    """What to give --blocks. `is_correlated`: whether the p-values show a need."""
    table, roles, choices = prepared.table, prepared.roles, prepared.choices
    if choices.blocks is not None or choices.units is not None or choices.loci:
        return None
    producer = roles.producer
    if producer and (gene := first_matching(table, producer.blocks)):
        return gene
    is_placed = roles.chrom is not None and roles.pos is not None
    if is_placed and (is_correlated or (producer and producer.linked == "blocks")):
        return "auto"
    if not is_correlated:
        return None
    names = [name for name in (first_matching(table, (p,)) for p in BLOCK_NAMES) if name]
    head = table.frame.head(2000).collect()
    shared = (name for name in names if head[name].n_unique() <= head.height / 2)
    return next(shared, roles.chrom or first_matching(table, CHROMOSOMES))


def larger_units(prepared: Prepared) -> str | None:
    """A sentence on the flag that tests genes or loci, for a table whose rows are variants."""
    roles, choices = prepared.roles, prepared.choices
    if roles.producer is None or choices.units is not None or choices.loci:
        return None
    gene = first_matching(prepared.table, roles.producer.blocks)
    if roles.producer.linked == "units" and gene is not None:
        flag, what = flag_with("--units", gene), "genes"
    elif roles.producer.linked == "loci" and roles.chrom is not None and roles.pos is not None:
        flag, what = "--loci", "loci"
    else:
        return None
    how = f"add {flag}" if choices.blocks is None else f"give {flag} in place of --blocks"
    return f"The FDR below counts rows. If you will report {what}, {how}: it then counts {what}."
