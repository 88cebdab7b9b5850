"""The programs whose tables are recognised by their header. To add one, add an entry.

Names are shell patterns, matched in any letter case. Within a field, the first that matches wins;
covariates and leaks are all that match.
"""

from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Literal

from ..engine.notices import Notice
from ..tables.table import Table

Transform = Literal["maf", "abs"]
Names = tuple[str, ...]


@dataclass(frozen=True)
class Producer:
    name: str
    header: Names  # all must be there, and so must a p column
    p: Names = ()
    neglog10_p: Names = ()  # of either sign: the values decide
    effect: Names = ()
    se: Names = ()
    t: Names = ()  # a signed statistic to suggest with --df
    use_sign: bool = False  # only where null effects are as often up as down
    covariates: Names = ()
    frequency: Names = ()  # a covariate, folded to the minor allele's
    distance: Names = ()  # a covariate, without its sign
    leaks: Names = ()  # beyond the columns above and the names that always leak
    terms: Names = ()  # the values of a TEST column that test the variant
    contrast: Names = ()  # tells apart several comparisons in one file
    blocks: Names = ()  # the gene, or whatever else its rows are grouped by
    id: Names = ()
    chrom: Names = ()
    pos: Names = ()
    needs_se: bool = False  # rows that could not be tested still have a p-value
    warning: Notice | None = None
    refusal: str = ""  # the table holds hits only


_PRESELECTED = Notice(
    "preselected_on_effect",
    "Seurat keeps only genes whose fold change passes logfc.threshold, so null p-values are too "
    "small and no FDR method holds. Unless you did already, rerun it with logfc.threshold = 0 "
    "(and return.thresh = 1 in FindAllMarkers).",
)
_GENETIC_MODELS = ("ADD", "DOM", "REC", "HET", "ADD-WGR-LR")
_CASE_CONTROL = ("*_case", "*_cases", "*_ctrl", "*_controls", "*_case_*", "*_ctrl_*", "case_*")

PRODUCERS = (
    Producer(
        "DESeq2",
        header=("baseMean", "log2FoldChange"),
        p=("pvalue",),
        effect=("log2FoldChange",),
        se=("lfcSE",),
        use_sign=True,
        covariates=("baseMean",),
        leaks=("lfcSE",),
    ),
    Producer(
        "edgeR",
        header=("logFC*", "logCPM"),
        p=("PValue",),
        effect=("logFC",),
        use_sign=True,
        covariates=("logCPM",),
        leaks=("F", "LR", "logFC*"),
    ),
    Producer(
        "limma",
        header=("AveExpr",),
        p=("P.Value",),
        effect=("logFC",),
        t=("t",),
        use_sign=True,
        covariates=("AveExpr",),
        leaks=("B", "F"),
    ),
    Producer(
        "Seurat",
        header=("pct.1", "pct.2"),
        p=("p_val",),
        effect=("avg_log2FC", "avg_logFC", "avg_diff"),
        leaks=("pct.1", "pct.2"),
        contrast=("cluster",),
        warning=_PRESELECTED,
    ),
    Producer(
        "scanpy",
        header=("names", "scores"),
        p=("pvals",),
        effect=("logfoldchanges",),
        leaks=("", "Unnamed: 0", "scores", "pct_nz_*"),  # the unnamed index is the rank by score
        contrast=("group",),
    ),
    Producer(
        "PLINK 2",
        header=("ID", "OBS_CT"),
        id=("ID",),
        chrom=("#CHROM", "CHROM"),
        pos=("POS",),
        p=("P",),
        neglog10_p=("NEG_LOG10_P", "LOG10_P"),
        effect=("BETA", "OR"),
        se=("SE", "LOG(OR)_SE"),
        t=("T_STAT",),
        covariates=("OBS_CT", "MACH_R2"),
        frequency=("A1_FREQ",),
        leaks=("*_STAT", "FIRTH[?]", "ERRCODE", *_CASE_CONTROL, "ctrl_*"),
        terms=_GENETIC_MODELS,
    ),
    Producer(
        "PLINK 1.9",
        header=("CHR", "SNP", "BP", "NMISS"),
        p=("P",),
        effect=("BETA", "OR"),
        se=("SE",),
        t=("STAT", "T"),
        covariates=("NMISS",),
        leaks=("R2",),
        terms=_GENETIC_MODELS,
    ),
    Producer(
        "PLINK 1.9",
        header=("CHR", "SNP", "BP", "[FC]_A", "[FC]_U"),
        p=("P",),
        effect=("OR",),
        se=("SE",),
        leaks=("[FC]_[AU]",),
    ),
    Producer(
        "REGENIE",
        header=("GENPOS", "ALLELE0", "ALLELE1", "TEST"),
        id=("ID",),
        chrom=("CHROM",),
        pos=("GENPOS",),
        neglog10_p=("LOG10P",),
        effect=("BETA",),
        se=("SE",),
        covariates=("INFO", "N"),
        frequency=("A1FREQ",),
        leaks=("EXTRA", "A1FREQ_C*"),
        terms=_GENETIC_MODELS,
    ),
    Producer(
        "SAIGE",
        header=("Allele2", "AF_Allele2", "Tstat"),
        p=("p.value",),
        effect=("BETA",),
        se=("SE",),
        covariates=("MissingRate", "imputationInfo"),
        frequency=("AF_Allele2",),
        leaks=("p.value*", "Is.SPA*", "AF[._]c*", "N_*_hom", "N_*_het"),
        needs_se=True,
    ),
    Producer(
        "BOLT-LMM",
        header=("SNP", "A1FREQ"),
        p=("P_BOLT_LMM", "P_BOLT_LMM_INF"),
        effect=("BETA",),
        se=("SE",),
        covariates=("INFO", "F_MISS"),
        frequency=("A1FREQ",),
        leaks=("P_*", "CHISQ_*"),
        needs_se=True,
    ),
    Producer(
        "METAL",
        header=("MarkerName", "Allele1", "Direction"),
        p=("P-value", "P.value"),
        neglog10_p=("log(P)",),
        effect=("Effect",),
        se=("StdErr",),
        t=("Zscore",),
        covariates=("Weight", "HetDf"),
        frequency=("Freq1",),
        leaks=("Direction", "HetISq", "HetChiSq", "HetPVal", "logHetP"),
    ),
    Producer(
        "GWAS-SSF",
        header=("chromosome", "base_pair_location", "effect_allele"),
        p=("p_value",),
        neglog10_p=("neg_log_10_p_value",),
        effect=("beta", "odds_ratio", "hazard_ratio"),
        se=("standard_error",),
        covariates=("info", "n"),
        frequency=("effect_allele_frequency",),
    ),
    Producer(
        "FastQTL significant pairs",
        header=("pval_nominal_threshold", "min_pval_nominal"),
        p=("pval_nominal",),
        refusal="holds the significant pairs only. Give the file of all pairs",
    ),
    Producer(
        "FastQTL or tensorQTL permutations",
        header=("num_var", "pval_perm"),
        p=("pval_beta",),
        covariates=("num_var",),
        # The lead variant was picked by its p-value, and everything about it with it.
        leaks=("pval_*", "*_distance", "ma_*", "maf", "af", "slope*", "ref_factor"),
    ),
    Producer(
        "tensorQTL",
        header=("phenotype_id", "variant_id", "slope"),
        p=("pval_nominal",),
        effect=("slope",),
        se=("slope_se",),
        frequency=("af", "maf"),
        distance=("start_distance", "tss_distance"),
        blocks=("phenotype_id",),
    ),
    Producer(
        "FastQTL",
        header=("gene_id", "variant_id", "slope"),
        p=("pval_nominal",),
        effect=("slope",),
        se=("slope_se",),
        frequency=("maf", "af"),
        distance=("tss_distance",),
        blocks=("gene_id",),
    ),
    Producer(
        "MAGeCK RRA",
        header=("num", "neg|score", "pos|score"),
        p=("*|p-value",),
        covariates=("num",),
        leaks=("neg|*", "pos|*"),
    ),
    Producer(
        "MAGeCK MLE",
        header=("Gene", "sgRNA", "*|beta"),
        p=("*|p-value",),
        covariates=("sgRNA",),
        leaks=("*|*",),
    ),
    Producer(
        "MAGeCK guides",
        header=("sgrna", "control_mean", "treat_mean"),
        p=("p.twosided",),
        effect=("LFC",),
        # The control mean is one side of the difference that is tested.
        leaks=("p.*", "score", "high_in_treatment", "control_*", "treat*", "adj_var"),
    ),
)


def recognise(table: Table) -> Producer | None:
    for producer in PRODUCERS:
        has_header = all(matching(table, (name,)) for name in producer.header)
        if has_header and matching(table, producer.p + producer.neglog10_p):
            return producer
    return None


def matching(table: Table, patterns: Names) -> list[str]:
    """The table's columns that match, in the order of the patterns."""
    return [
        column
        for pattern in patterns
        for column in table.columns
        if fnmatchcase(column.lower(), pattern.lower())
    ]


def first_matching(table: Table, patterns: Names) -> str | None:
    return next(iter(matching(table, patterns)), None)
