"""How a table's rows depend on each other, as the user says or as its columns suggest; and the
flags that allow for it."""

import re
from collections.abc import Iterator
from functools import partial

import numpy as np
import polars as pl

from ..engine.settings import Dependence, Settings
from ..engine.wording import quoted
from ..programs.program import first_matching, matching
from ..tables.table import Table
from .cells import SAMPLE_ROWS, as_label
from .choices import Choices, flag_with
from .names import words_of
from .positions import Located, locate
from .roles import Roles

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
_CPG_ID = r"cg\d{8}"
_MIN_IDS = 0.2  # as a share of a column's cells
_MIN_SYMBOLS = 0.01
_MAX_COLUMNS = 50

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
    dependence, reason = _evident_dependence(table, choices, roles)
    if dependence == "linkage" and settings.asks_for_adapt and not choices.groups_rows:
        return "independent", "AdaPT was asked for"
    return dependence, reason


def _evident_dependence(table: Table, choices: Choices, roles: Roles) -> tuple[Dependence, str]:
    if program := roles.program:
        return program.dependence, f"this is {program.name} output"
    if choices.matrix is not None:
        return "shared noise", "a matrix of their samples was given"
    if sign := next(_signs_of_genes(table, {choices.units, choices.blocks}), None):
        return "shared noise", sign
    if locate_rows(table, roles):
        return "linkage", "the rows have positions on the genome"
    return "unknown", "nothing in the table shows otherwise"


def is_scan(table: Table, roles: Roles, is_placed: bool) -> bool:
    """Whether the rows are variants or methylation sites from all over the genome, and so should be
    mostly null. Genes, and the variants near them, seldom are."""
    program = roles.program
    if gene_column(table, roles):
        return False
    if program and (program.is_scan or program.dependence == "linkage"):
        return is_placed or program.linked == "loci"
    if is_placed and roles.dependence != "shared noise" and program is None:
        return True
    has_variants = roles.dependence in ("unknown", "linkage") and program is None
    pattern = f"{_CPG_ID}|{_VARIANT_ID}" if has_variants else _CPG_ID
    return bool(_holding(table, pattern, _MIN_IDS))


def _holding(table: Table, pattern: str, share: float) -> list[str]:
    """The columns in which more than this share of the first cells start with the pattern."""
    texts = table.text_columns[:_MAX_COLUMNS]
    matches = (table.col(name).cast(pl.String).str.contains(f"^({pattern})") for name in texts)
    shares = (match.fill_null(False).mean().alias(str(i)) for i, match in enumerate(matches))
    found = table.frame.head(SAMPLE_ROWS).select(shares).collect()
    return [name for name, one in zip(texts, found, strict=True) if (one.item() or 0) > share]


def _signs_of_genes(table: Table, groupings: set[str | None]) -> Iterator[str]:
    """That the rows are genes, proteins or probes. A table of variants may name genes too, and
    so may the `groupings` of its rows."""
    texts, holding = table.text_columns, partial(_holding, table)
    yield from (f"{quoted(name)} is a gene table's" for name in _named(table, _PROGRAM_COLUMN))
    yield from (f"{quoted(name)} is a fold change" for name in _named(table, _FOLD_CHANGE))
    yield from (f"{quoted(name)} is from a mass spectrometer" for name in _named(table, _MASS))
    if holding(_VARIANT_ID, _MIN_IDS) or set(_named(table, _VARIANT)) & set(texts):
        return
    labels = {*holding(r"\s*[A-Za-z]", _MIN_IDS), *table.columns[:1]}
    named = [name for name in _named(table, _FEATURE) if name in labels and not _is_measure(name)]
    for name in holding(_FEATURE_ID, _MIN_IDS) + holding(_SYMBOL, _MIN_SYMBOLS) + named:
        if name not in groupings:
            yield f"{quoted(name) if name else 'the first column'} names genes, proteins or probes"


def _named(table: Table, pattern: str) -> list[str]:
    return [n for n in table.columns if re.search(rf"\b({pattern})\b", " ".join(words_of(n)))]


def _is_measure(name: str) -> bool:
    return bool({"length", "size", "count", "density", "distance"}.intersection(words_of(name)))


def locate_rows(table: Table, roles: Roles) -> Located | None:
    return locate(table, roles.keys.chrom, roles.keys.pos, roles.keys.id)


def variant_column(table: Table, roles: Roles) -> str | None:
    """The column of rsIDs, or else of the variants' other names."""
    named = [*filter(None, [roles.keys.id]), *matching(table, _NAME_COLUMNS)]
    cells = [name for name in dict.fromkeys(named) if not table.schema[name].is_nested()]
    if not cells:
        return None
    are_rs = (as_label(table, name).str.contains(r"rs\d").sum().alias(name) for name in cells)
    counts = table.frame.head(SAMPLE_ROWS).select(are_rs).collect().row(0)
    return cells[int(np.argmax(counts))]


def gene_column(table: Table, roles: Roles) -> str | None:
    """The column that groups the rows into genes, if each has many."""
    if roles.program:
        return first_matching(table, roles.program.blocks)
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
    """For linked rows, where no flag says what to test. `blocks` are the default's."""
    flag = next(iter(dependence_flags(table, roles)), "--loci, with --chrom and --pos,")
    what = "loci" if flag.startswith("--loci") else "genes"
    kept = f", so weighted BH was used, with a block for each {blocks}" if blocks else ""
    return f"Neighbouring rows are correlated{kept}. The FDR counts rows; {flag} counts {what}."
