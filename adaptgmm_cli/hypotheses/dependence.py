"""How a table's rows depend on each other, as the user says or as its columns suggest; and the
flags that allow for it."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import polars as pl

from ..engine.arrays import Ints
from ..engine.inputs import Hypotheses
from ..engine.settings import Dependence, Settings
from ..errors import DataError, quoted
from ..producers.producer import first_matching, matching
from ..tables.table import Table
from .cells import SAMPLE_ROWS, as_label, head_of, read_labels
from .choices import Choices, flag_with
from .columns.names import words_of
from .columns.roles import Roles
from .genome.positions import POSITION_BITS, Located, Positions, base, locate, read_positions

# These are searched for among the words of a column's name, with a space between each two.
_PROGRAM_COLUMN = (
    r"base ?mean|lfc ?se|ave ?expr|log ?cpm|adj p val|padj|p val adj|pct [12]|[fr]pkm|tpm"
)
_MASS = r"m ?z|retention time"
_FOLD_CHANGE = r"\w*log ?(2|10)? ?(fc|ratio)|l?2?fc|\w*fold ?changes?"
_FEATURE = (
    r"genes?|gene ?(id|name|symbol)s?|symbol|transcripts?|proteins?|peptides?|probes?|probe ?set"
    r"|ensembl|entrez|uniprot|metabolites?"
)
_VARIANT = r"snps?|snp ?id|rs ?id|variants?|variant ?id|alleles?"

# And these match the start of a cell.
_FEATURE_ID = "|".join(
    (
        r"(gene:)?ENS[A-Z]*[GTP]\d{6}",  # Ensembl
        r"[NX][MRP]_\d{5}",  # RefSeq
        r"FBgn\d{7}|WBGene\d{8}|AT[1-5CM]G\d{5}|Y[A-P][LR]\d{3}[WC]",  # model organisms
        r"((sp|tr)\|)?([OPQ]\d[A-Z\d]{3}|[A-NR-Z]\d[A-Z][A-Z\d]{2})\d",  # UniProt
        r"\S+_at$|ILMN_\d|A_\d\d_P\d|cg\d{8}",  # array probes
        r".*\dm/z",  # mass spectrometry
    )
)
# Every mammal's gene symbols include these large families.
_SYMBOL = r"(?i)(RP[LS]\d|SLC\d+A\d|Z(NF|FP)\d|TMEM\d|CCDC\d|NDUF[ABSV]\d|PSM[A-D]\d|RAB\d)"
_VARIANT_ID = r"(?i)rs\d{3}|(chr)?(\d\d?|X)[:_]\d+[:_][ACGT]+[:_/][ACGT]"
_LEAST_IDS = 0.2  # This share of a column's cells must be identifiers.
_LEAST_SYMBOLS = 0.01  # Those families hold about a tenth of all genes.
_MOST_COLUMNS = 50  # At most so many columns are searched for identifiers.

LARGE_ROWS = 500_000  # In a longer table that is in order, positions are not read.
_NAME_COLUMNS = (
    "rs*id*",
    "rs",
    "*snp",
    "snp?id",
    "snpid",
    "marker*",
    "variant",
    "variant?id",
    "id",
)
_GENE_NAMES = ("phenotype_id", "molecular_trait_id", "gene_id", "gene")


def settle_dependence(
    table: Table, choices: Choices, roles: Roles, settings: Settings
) -> tuple[Dependence, str]:
    """With the reason, which follows "since". To ask for AdaPT on variants is to take them as
    independent."""
    if choices.dependence:
        stated: Dependence = (
            "shared noise" if choices.dependence == "shared-noise" else choices.dependence
        )
        return stated, "--dependence says so"
    if producer := roles.producer:
        if producer.dependence == "linkage" and settings.asks_for_adapt and not choices.groups_rows:
            return "independent", "AdaPT was asked for"
        return producer.dependence, f"this is {producer.name} output"
    if choices.matrix is not None:
        return "shared noise", "a matrix of their samples was given"
    if sign := next(_signs_of_genes(table, {choices.units, choices.blocks}), None):
        return "shared noise", sign
    return "unknown", "nothing in the table shows otherwise"


def _signs_of_genes(table: Table, groupings: set[str | None]) -> Iterator[str]:
    """That the rows are genes, proteins or probes. A table of variants may name genes too, and
    so may the `groupings` of its rows."""
    texts = table.text_columns
    cells = table.frame.head(SAMPLE_ROWS).select(map(table.col, texts[:_MOST_COLUMNS])).collect()

    def holding(pattern: str, share: float) -> list[str]:
        found = (cell.cast(pl.String).str.contains(f"^({pattern})").sum() for cell in cells)
        return [name for name, n in zip(texts, found, strict=False) if n > share * cells.height]

    yield from (f"{quoted(name)} is a gene table's" for name in _named(table, _PROGRAM_COLUMN))
    yield from (f"{quoted(name)} is a fold change" for name in _named(table, _FOLD_CHANGE))
    yield from (f"{quoted(name)} is from a mass spectrometer" for name in _named(table, _MASS))
    if holding(_VARIANT_ID, _LEAST_IDS) or set(_named(table, _VARIANT)) & set(texts):
        return
    labels = {*holding(r"\s*[A-Za-z]", _LEAST_IDS), *table.columns[:1]}
    named = [name for name in _named(table, _FEATURE) if name in labels and not _is_measure(name)]
    for name in holding(_FEATURE_ID, _LEAST_IDS) + holding(_SYMBOL, _LEAST_SYMBOLS) + named:
        if name not in groupings:
            yield f"{quoted(name) if name else 'the first column'} names genes, proteins or probes"


def _named(table: Table, pattern: str) -> list[str]:
    return [n for n in table.columns if re.search(rf"\b({pattern})\b", " ".join(words_of(n)))]


def _is_measure(name: str) -> bool:
    return bool({"length", "size", "count", "density", "distance"}.intersection(words_of(name)))


def locate_rows(table: Table, roles: Roles) -> Located | None:
    return locate(table, roles.chrom, roles.pos, roles.id)


def variant_column(table: Table, roles: Roles) -> str | None:
    """The column of rsIDs, or else of the variants' other names."""
    named = [*filter(None, [roles.id]), *matching(table, _NAME_COLUMNS)]
    cells = [name for name in dict.fromkeys(named) if not table.schema[name].is_nested()]
    if not cells:
        return None
    are_rs = (as_label(table, name).str.contains(r"rs\d").sum().alias(name) for name in cells)
    counts = table.frame.head(SAMPLE_ROWS).select(are_rs).collect().row(0)
    return cells[int(np.argmax(counts))]


def gene_column(table: Table, roles: Roles) -> str | None:
    """The column that groups the rows into genes, if each has many."""
    if roles.producer:
        return first_matching(table, roles.producer.blocks)
    name = first_matching(table, _GENE_NAMES)
    if name is None or table.schema[name].is_nested():
        return None
    start = table.whole.first if table.whole else table
    cells = start.frame.head(SAMPLE_ROWS).select(table.col(name)).collect().to_series()
    is_pairs = cells.null_count() < len(cells) / 100 and cells.n_unique() <= len(cells) / 2
    return name if is_pairs else None


def dependence_flags(table: Table, roles: Roles) -> list[str]:
    """The flags that test this table's units, and that keep its rows; or none, if it has none."""
    if gene := gene_column(table, roles):
        return [flag_with("--units", gene), flag_with("--blocks", gene)]
    return ["--loci", "--blocks auto"] if locate_rows(table, roles) else []


def describe_linkage(table: Table, roles: Roles, blocks: str | None) -> str:
    """For a producer's linked rows, where no flag says what to test. `blocks` are the default's."""
    flag = next(iter(dependence_flags(table, roles)), "--loci, with --chrom and --pos,")
    what = "loci" if flag.startswith("--loci") else "genes"
    kept = f", so weighted BH was used, with a block for each {blocks}" if blocks else ""
    return f"Neighbouring rows are correlated{kept}. The FDR counts rows; {flag} counts {what}."


def with_neighbours(
    table: Table, roles: Roles, hypotheses: Hypotheses, positions: Positions | None
) -> Hypotheses:
    """Adds the order in which the engine should look for correlation, and the remedy for it."""
    if not (flags := dependence_flags(table, roles)):
        return hypotheses
    what = "loci" if flags[0] == "--loci" else "genes"
    remedy = f"Add {flags[0]} to test {what}, or {flags[1]} to keep testing rows."
    hypotheses = replace(hypotheses, correlation_remedy=remedy)
    try:
        if table.n_rows > LARGE_ROWS and is_in_order(_coordinates(head_of(table), roles)):
            return hypotheses  # the file's own order will do, which spares reading two columns
        return replace(hypotheses, positions=_coordinates(table, roles, positions))
    except DataError:  # in a column that this run does not need
        return hypotheses


def _coordinates(table: Table, roles: Roles, positions: Positions | None = None) -> Ints:
    """By gene, if there are genes, and then by position."""
    if positions is None and (located := locate_rows(table, roles)):
        positions = read_positions(table, located)
    coordinates = positions.coordinates if positions else np.zeros(table.n_rows, np.int64)
    if gene := gene_column(table, roles):
        genes = read_labels(table, [gene])[gene].codes.astype(np.int64)
        return genes << POSITION_BITS | base(coordinates)
    return coordinates


def is_in_order(coordinates: Ints) -> bool:
    steps = np.diff(coordinates)
    return bool(np.mean((steps >= 0) & (steps < 2 ** (POSITION_BITS - 1))) > 0.95)
