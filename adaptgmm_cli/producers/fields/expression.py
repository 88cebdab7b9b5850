"""Differential expression in bulk samples."""

from dataclasses import replace
from functools import partial

from ..producer import Producer

_assay = partial(Producer, dependence="shared noise")
_DESEQ2 = _assay(
    "DESeq2",
    header=("baseMean", ("log2FoldChange", "lfcSE", "padj")),
    p=("pvalue", "pval", "p.value"),  # the second is the first DESeq's
    effect=("log2FoldChange", "log2FC", "logFC"),
    se=("lfcSE",),
    t=("stat",),
    may_shrink=True,
    threshold_test="results(dds, lfcThreshold = {})",
    use_sign=True,
    covariates=("baseMean",),
    leaks=("lfcSE", "baseMean?*", "resVar[AB]"),
    all_rows="Write out all of results(), with no subset() on padj or the fold change.",
)
_EDGER = _assay(
    "edgeR",
    header=(("logFC*", "log2FC", "log2FoldChange"), "logCPM"),
    p=("PValue", "P.Value"),
    effect=("logFC", "log2FC", "log2FoldChange"),
    use_sign=True,
    covariates=("logCPM",),
    threshold_test="topTags(glmTreat(fit, lfc = {}), n = Inf)",
    threshold_mark=("unshrunk.logFC",),
    leaks=("F", "LR", "logFC*", "unshrunk.logFC"),
    all_rows="Call topTags() with n = Inf and p.value = 1.",
)
_LIMMA = _assay(
    "limma",
    header=("AveExpr",),
    p=("P.Value", "PValue"),
    effect=("logFC", "log2FC", "log2FoldChange"),
    t=("t",),
    threshold_test="topTreat(treat(fit, lfc = {}), number = Inf)",
    use_sign=True,
    covariates=("AveExpr",),
    leaks=("B", "F", "z.std"),
    all_rows="Call topTable() with number = Inf, p.value = 1 and lfc = 0.",
)

_ATLAS_P = ("*' vs '*.pValue", "g[0-9]*_g[0-9]*.p-value")

PRODUCERS = (
    _DESEQ2,
    replace(  # with the header that Galaxy shows
        _DESEQ2,
        header=("Base?mean", "log2?FC?", "Wald?Stats"),
        p=("P?value",),
        effect=("log2?FC?",),
        se=("StdErr",),
        t=("Wald?Stats",),
        covariates=("Base?mean",),
        leaks=("StdErr", "Wald?Stats"),
    ),
    _EDGER,
    replace(_EDGER, header=("logFC", "FDR"), p=("PValue",)),
    _LIMMA,
    replace(
        _LIMMA,
        name="GEO2R",
        header=("ID", "adj.P.Val"),
        id=("ID",),
        all_rows="Use 'Download full table': the page shows only the top 250.",
    ),
    replace(_LIMMA, header=("adj.P.Val", "t", "B")),
    _assay(
        "Expression Atlas",  # whose p-values are all adjusted
        header=("Gene?ID", ("*.foldChange", "*.log2foldchange")),
        p=_ATLAS_P,
        adjusted=_ATLAS_P,
    ),
    _assay(
        "Cuffdiff",
        header=(("test_id", "test_stat", "sample_1"), "value_1", "value_2"),
        p=("p_value",),
        effect=("log2?fold_change*", "ln?fold_change*"),
        group_means=("value_1", "value_2"),
        leaks=("sqrt?JS?",),
        id=("test_id", "isoform_id", "gene_id"),  # the others are cummeRbund's
        contrast=("sample_1", "sample_2"),
        success=("status", "OK"),
        all_rows="Give the .diff file as Cuffdiff wrote it.",
    ),
    _assay(
        "sleuth",
        header=(("target_id", "se_b", "tech_var"), "*mean_obs*"),
        p=("pval",),
        effect=("b",),
        se=("se_b",),
        use_sign=True,
        covariates=("mean_obs", "sum_mean_obs_counts", "num_aggregated_transcripts"),
        leaks=("se_b", "rss", "var_obs", "sigma_sq*", "final_sigma_sq"),
        id=("target_id",),
        all_rows="Write out all of sleuth_results(), with no filter on qval.",
    ),
)
