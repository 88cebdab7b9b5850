"""How a table's rows depend on each other: as the user says, or as its columns suggest."""

import re
from collections.abc import Iterator

import polars as pl

from ..engine.settings import Dependence, Settings
from ..errors import quoted
from ..tables.table import Table
from .cells.numbers import SAMPLE_ROWS
from .choices import Choices
from .columns.names import words_of
from .columns.roles import Roles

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
_MOST_COLUMNS = 50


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
