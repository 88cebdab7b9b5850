"""Differential expression in bulk samples."""

from ..producer import Producer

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
)
