"""Programs that compare groups of samples, in which all rows share noise."""

from dataclasses import replace
from functools import partial

from .producer import Producer

_assay = partial(Producer, dependence="shared noise")

# Marker genes and differential expression in single cells.
SINGLE_CELL = (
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

# Differential splicing and exon usage.
SPLICING = (
    _assay(
        "DEXSeq",
        header=("exonBaseMean",),
        p=("pvalue",),
        covariates=("exonBaseMean",),
        leaks=("dispersion", "log2fold_*", "countData*"),
        blocks=("groupID",),
        id=("featureID",),
        chrom=("genomicData.seqnames",),
        pos=("genomicData.start",),
        ends=("genomicData.end",),
        linked="blocks",
        all_rows="Write out all of DEXSeqResults(), with no filter on padj.",
    ),
    _assay(
        "rMATS",
        header=("IncLevelDifference",),
        p=("PValue",),
        effect=("IncLevelDifference",),
        threshold_test="rMATS with --cstat {}",
        group_counts=("I*C_SAMPLE_[12]", "S*C_SAMPLE_[12]"),
        leaks=("IncLevel*",),
        blocks=("GeneID",),
        id=("ID",),
        repeats=("ID",),
        chrom=("chr",),
        pos=("*exonStart_0base",),
        ends=("*exonStart_0base", "*exonEnd", "*streamE[SE]", "shortE[SE]", "flankingE[SE]"),
        linked="blocks",
        all_rows="Give the whole .MATS.JC.txt or .MATS.JCEC.txt file, as rMATS wrote it.",
    ),
    _assay(
        "leafcutter",
        header=("loglr", "df"),
        p=("p",),
        covariates=("df",),  # the cluster's introns, less one
        leaks=("loglr",),
        id=("cluster",),
        all_rows="Give the whole cluster_significance.txt file.",
    ),
)

# Differential binding, accessibility and methylation.
_DSS = _assay(
    "DSS",
    header=("mu1", "mu2", ("diff.se", "phi1")),
    p=("pval",),
    effect=("diff",),
    se=("diff.se",),
    # Even the mean of mu1 and mu2: near 0 or 1, it is the group with fewer reads that moves it.
    leaks=("mu[12]", "phi[12]", "diff.se", "postprob*"),
    chrom=("chr",),
    pos=("pos",),
    linked="blocks",
    is_scan=True,
    all_rows="Give the result of DMLtest(), not that of callDML().",
)

CHROMATIN = (
    _assay(
        "DiffBind",
        header=("Conc", "Fold"),
        p=("p-value", "pvalue"),
        effect=("Fold",),
        use_sign=True,
        covariates=("Conc",),
        leaks=("Conc?*", "Called*"),
        chrom=("seqnames", "Chr"),
        pos=("start",),
        all_rows="Call dba.report() with th = 1 and fold = 0.",
    ),
    _assay(
        "methylKit",
        header=("meth.diff",),
        p=("pvalue",),
        effect=("meth.diff",),
        chrom=("chr", "seqnames"),
        pos=("start",),
        linked="blocks",
        is_scan=True,
        all_rows="Give the result of calculateDiffMeth(), not that of getMethylDiff().",
    ),
    _DSS,
    replace(_DSS, header=("chr", "pos", "stat", "fdrs"), p=("pvals",), adjusted=("fdrs",)),
)

# Differential expression in bulk samples.
_DESEQ2 = _assay(
    "DESeq2",
    header=("baseMean", ("log2FoldChange", "lfcSE", "padj")),
    p=("pvalue", "pval", "p.value"),  # the second is the first DESeq's
    effect=("log2FoldChange", "log2FC", "logFC"),
    se=("lfcSE",),
    t=("stat",),
    is_liberal=True,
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
    effect=("logFC", "log2FC", "log2FoldChange", "Coef"),  # The last is write.fit's.
    t=("t",),
    is_moderated=True,
    threshold_test="topTreat(treat(fit, lfc = {}), number = Inf)",
    use_sign=True,
    covariates=("AveExpr",),
    leaks=("B", "F", "z.std"),
    all_rows="Call topTable() with number = Inf, p.value = 1 and lfc = 0.",
)

_ATLAS_P = ("*' vs '*.pValue", "g[0-9]*_g[0-9]*.p-value")

EXPRESSION = (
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

# Differential abundance of proteins.
_perseus = partial(
    _assay,
    "Perseus",
    covariates=("Peptides", "N: Peptides"),
    id=("*Majority?protein?IDs", "*Protein?IDs", "*Protein?Group"),
    all_rows="Export the matrix before any rows are filtered on 'Significant'.",
)

PROTEOMICS = (
    _assay(
        "MSstats",
        header=(("Protein", "Label"), ("DF", "Tvalue"), "adj.pvalue"),
        p=("pvalue",),
        effect=("log2FC", "log10FC", "logFC"),
        se=("SE",),
        t=("Tvalue",),
        use_sign=True,
        covariates=("MissingPercentage", "DF"),
        leaks=("SE", "issue"),
        id=("Protein",),
        contrast=("Label",),
        all_rows="Write out all of ComparisonResult, with no filter on adj.pvalue.",
    ),
    _assay(
        "DEP or FragPipe-Analyst",
        header=("*_p.adj", ("*significant", "*_vs_*_p.val")),
        p=("*_p.val",),
        adjusted=("*_p.adj",),
        effect=("*_log2?fold?change", "*_ratio", "*_diff"),
        covariates=("num_NAs",),
        leaks=("*significant", "*_centered", "*_CI.[LR]"),
        id=("Protein?ID*", "ID", "name"),
        all_rows="Give the full results, with the rows whose 'significant' is FALSE.",
    ),
    _perseus(
        header=("*T?test?Difference*",),
        p=("*T?test?p?value*",),
        neglog10_p=("*Log?*T?test?p?value*",),
        adjusted=("*T?test?q?value*",),
        effect=("*T?test?Difference*",),
        use_sign=True,
        leaks=("*T?test*", "*ANOVA*"),
    ),
    _perseus(
        header=(("*-Log ANOVA p value", "*ANOVA Significant"),),
        p=("*ANOVA p value",),
        neglog10_p=("*-Log ANOVA p value",),
        adjusted=("*ANOVA q-value",),
        leaks=("*ANOVA*",),
    ),
    _perseus(  # the table of its volcano plot
        header=("*Difference",),
        neglog10_p=("*-Log(P-value)",),
        effect=("*Difference",),
        use_sign=True,
        leaks=("*Significant",),
    ),
)

# Differential abundance of taxa.
_MAASLIN_ROWS = "Give all_results.tsv, not significant_results.tsv."

MICROBIOME = (
    _assay(
        "MaAsLin 3",
        header=("feature", "metadata", "model"),
        p=("pval_individual",),
        adjusted=("qval_individual", "qval_joint"),
        effect=("coef",),
        se=("stderr",),
        covariates=("N?not?zero", "model"),
        leaks=("pval_joint", "stderr", "error"),
        id=("feature",),
        contrast=("metadata",),
        term_column=("metadata",),
        success=("error", ""),
        hit_q=("qval_individual", "qval_joint"),
        all_rows=_MAASLIN_ROWS,
    ),
    _assay(
        "MaAsLin 2",
        header=("feature", "metadata", "coef"),
        p=("pval",),
        effect=("coef",),
        se=("stderr",),
        covariates=("N.not.0", "N.not.zero"),
        leaks=("stderr",),
        id=("feature",),
        contrast=("metadata",),
        term_column=("metadata",),
        all_rows=_MAASLIN_ROWS,
    ),
    _assay(
        "ALDEx2",
        header=(("*.eBH", "rab.all", "diff.btw"),),
        p=("we.ep", "wi.ep", "glm.ep", "kw.ep"),
        adjusted=("*.eBH",),
        distortion="averaged",
        effect=("diff.btw",),
        covariates=("rab.all",),
        leaks=("rab.win.*", "rab.sample.*", "diff.*", "effect*", "overlap"),
        all_rows="Write out all of aldex()'s result, with no filter on eBH or effect.",
    ),
    _assay(
        "ANCOM-BC",  # the tables of ancombc(), side by side, or a global test
        header=("diff_abn*", "W*"),
        p=("p_val", "p_val.*"),
        not_p=("p_val.taxon", "p_val.?Intercept?"),
        adjusted=("q_val", "q_val.*"),
        effect=("lfc", "beta", "lfc.*", "beta.*"),
        se=("se", "se.*"),
        leaks=("W", "W.*", "se", "se.*", "diff_abn*", "passed_ss*"),
        id=("taxon", "*.taxon"),
        needs_se=True,
        all_rows="Write out all of res, with no filter on diff_abn.",
        untested_zero="With struc_zero = TRUE, ancombc() gives p = 0 to a taxon that one group "
        "lacks. Remove the taxa that zero_ind marks.",
    ),
    _assay(
        "ANCOM-BC",
        header=("lfc_*", "W_*", "q_*"),
        p=("p_*",),
        not_p=("p_?Intercept?",),
        adjusted=("q_*",),
        distortion="raised",  # in res_pair and res_dunn, where the global test is not significant
        effect=("lfc_*",),
        se=("se_*",),
        leaks=("se_*", "W_*", "diff_*", "passed_ss_*"),
        id=("taxon",),
        needs_se=True,  # a structural zero is given p = 0 without a test
        all_rows="Write out all of res, with no filter on its diff_ columns.",
    ),
)
