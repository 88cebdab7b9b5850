"""What is known of each program's table, and which of them wrote a given one."""

from ..tables.table import Table
from .assays import CHROMATIN, EXPRESSION, MICROBIOME, PROTEOMICS, SINGLE_CELL, SPLICING
from .gene_lists import GENE_SETS, SCREENS
from .genetics import BIOBANKS, GENE_ASSOCIATION, GWAS, QTL
from .producer import Producer

# The first that fits wins, so programs that wrap others come before them.
PRODUCERS = (
    *(SINGLE_CELL + SPLICING + CHROMATIN + EXPRESSION + PROTEOMICS + MICROBIOME),
    *(GWAS + BIOBANKS + GENE_ASSOCIATION + QTL + SCREENS + GENE_SETS),
)


def recognise(table: Table) -> Producer | None:
    return next((producer for producer in PRODUCERS if producer.wrote(table)), None)
