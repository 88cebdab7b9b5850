"""Programs that rank genes in a screen, or test sets of them."""

from functools import partial

from .producer import Producer

# CRISPR screens.
_screen = partial(
    Producer, dependence="independent", all_rows="Give the whole file, as the program wrote it."
)

SCREENS = (
    _screen(
        "MAGeCK RRA",
        header=("num", "neg|score", "pos|score"),
        p=("*|p-value",),
        guide_counts=("num",),
        leaks=("neg|*", "pos|*"),
        id=("id",),
    ),
    _screen(
        "MAGeCK MLE",
        header=("Gene", "sgRNA", "*|beta"),
        p=("*|p-value",),
        not_p=("*|wald-p-value",),
        guide_counts=("sgRNA",),
        leaks=("*|*",),
        id=("Gene",),
    ),
    _screen(
        "MAGeCK guides",
        header=("sgrna", "control_mean", "treat_mean"),
        p=("p.twosided",),
        effect=("LFC",),
        guide_counts=("num",),  # if taken over from the table of genes
        # The control mean is one side of the difference that is tested.
        leaks=("p.*", "score", "high_in_treatment", "control_*", "treat*", "adj_var"),
        id=("sgrna",),
    ),
    _screen(
        "drugZ",
        header=("normZ", ("sumZ", "numObs")),
        p=("pval_*",),
        adjusted=("fdr_*",),
        t=("normZ",),
        guide_counts=("numObs",),
        leaks=("sumZ", "rank_*"),
        id=("GENE",),
    ),
)

# Enrichment of gene sets, which share noise through the genes that they have in common.
_sets = partial(Producer, dependence="shared noise")
_CUTOFFS = "Rerun with pvalueCutoff = 1, and qvalueCutoff = 1 where there is one."

GENE_SETS = (
    _sets(
        "fgsea",
        header=(("pathway", "leadingEdge", "log2err", "nMoreExtreme"), "NES"),
        p=("pval",),
        covariates=("size",),
        leaks=("ES", "NES", "log2err", "nMoreExtreme", "leadingEdge"),
        id=("pathway",),
        all_rows="Write out all of fgsea()'s result, with no filter on padj.",
    ),
    _sets(
        "camera, roast or fry",
        header=("NGenes", ("Direction", "FDR")),
        p=("PValue",),
        covariates=("NGenes",),
        leaks=("PropDown", "PropUp", "Direction", "*.Mixed"),
        all_rows="Write out every set's row, with no filter on FDR.",
    ),
    _sets(
        "clusterProfiler",
        header=("setSize", "enrichmentScore"),
        p=("pvalue",),
        covariates=("setSize",),
        leaks=("enrichmentScore", "NES", "rank", "leading_edge", "core_enrichment"),
        id=("ID",),
        all_rows=_CUTOFFS,
    ),
    _sets(
        "clusterProfiler",
        header=("GeneRatio", "BgRatio"),
        p=("pvalue",),
        leaks=("GeneRatio", "Count", "RichFactor", "FoldEnrichment", "geneID"),
        id=("ID",),
        contrast=("Cluster",),
        distortion="dropped",
        all_rows=_CUTOFFS,
        drops_rows="clusterProfiler leaves out the sets that hold none of your genes. Add those "
        "sets with p = 1.",
    ),
    _sets(
        "g:Profiler",  # whose p_value is adjusted too
        header=("term_size", "intersection_size", "effective_domain_size"),
        p=("*p_value",),
        adjusted=("*p_value",),
        id=("term_id",),
    ),
    _sets(
        "MAGMA",
        header=("NGENES", "BETA_STD"),
        p=("P",),
        covariates=("NGENES",),
        leaks=("BETA_STD",),
        id=("FULL_NAME", "VARIABLE", "SET"),
        all_rows="Give the whole .gsa.out file.",
    ),
)
