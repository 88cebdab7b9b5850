"""Marker genes and differential expression in single cells."""

from functools import partial

from ..producer import Producer

_assay = partial(Producer, dependence="shared noise")
PRODUCERS = (
    _assay(
        "Seurat",
        header=("pct.1", "pct.2"),
        p=("p_val",),
        effect=("avg_log2FC", "avg_logFC", "avg_diff"),
        # Even their mean: in a small cluster it follows that cluster's noise.
        leaks=("pct.1", "pct.2"),
        id=("gene",),
        contrast=("cluster",),
        all_rows="Rerun with logfc.threshold = 0, min.pct = 0 and only.pos = FALSE, and in "
        "FindAllMarkers() with return.thresh = 1.",
    ),
    _assay(
        "scanpy",
        header=(("names", "pvals_adj"), ("scores", "logfoldchanges")),
        p=("pvals",),
        effect=("logfoldchanges",),
        leaks=("", "Unnamed: 0", "scores", "pct_nz_*"),  # the unnamed index is the rank by score
        id=("names",),
        contrast=("group",),
        all_rows="Leave out n_genes in rank_genes_groups(), and pval_cutoff, log2fc_min and "
        "log2fc_max in rank_genes_groups_df().",
    ),
    _assay(
        "muscat",
        header=("p_adj.loc*",),
        p=("p_val*",),
        adjusted=("p_adj.loc*", "p_adj.glb*"),
        effect=("logFC*",),
        se=("lfcSE*",),
        t=("t", "stat"),
        use_sign=True,
        covariates=("logCPM*", "AveExpr*", "baseMean*"),
        leaks=("F", "F__*", "B", "B__*", "t__*", "stat__*", "lfcSE*", "*.frq", "*.cpm"),
        id=("gene",),
        contrast=("cluster_id", "contrast", "coef"),
        all_rows="Write out all of resDS(), with no filter on p_adj.loc or logFC.",
    ),
    _assay(
        "MAST",
        header=(("primerid", "ci.hi"),),
        p=("Pr(>Chisq)", "Pr.Chisq*"),
        effect=("coef", "logFC"),
        leaks=("ci.hi", "ci.lo"),
        id=("primerid",),
        contrast=("contrast",),
        term_column=("component",),
        terms=("H",),  # the hurdle test, which joins the two others
        all_rows="Write out the summary's datatable, with no filter on fdr or coef.",
    ),
)
