"""Association of variants with molecular traits."""

from functools import partial

from ..producer import Producer

_pairs = partial(Producer, dependence="linkage", linked="units", is_wald=True)
_genes = partial(Producer, dependence="independent")
_ALL_GENES = "Give every gene's row, with no filter on its q-value."

# In the output of permutations, the lead variant was picked by its p-value, and everything about
# it with it.
PRODUCERS = (
    _genes(
        "eigenMT",  # which adds two columns to the table that it was given
        header=("BF", "TESTS"),
        p=("p?value", "pvalue", "pval", "pval_nominal", "BF"),
        best_p=("p?value", "pvalue", "pval", "pval_nominal"),
        distortion="raised",  # BF is a Bonferroni bound, capped at 1
        leaks=("t?stat", "statistic", "beta", "slope*", "*_distance", "ma_*", "maf", "af"),
        id=("gene", "phenotype_id", "gene_id"),
        all_rows=_ALL_GENES,
    ),
    _pairs(
        "FastQTL significant pairs",
        header=("pval_nominal_threshold", "min_pval_nominal"),
        p=("pval_nominal",),
        refusal="holds the significant pairs only",
        all_rows="Give the file of all pairs.",
    ),
    _genes(
        "FastQTL or tensorQTL permutations",
        header=("num_var", "pval_perm"),
        p=("pval_beta",),
        best_p=("pval_nominal", "pval_true_df"),
        covariates=("num_var",),
        leaks=("pval_*", "*_distance", "ma_*", "maf", "af", "slope*", "ref_factor"),
        id=("phenotype_id", "gene_id"),
        all_rows=_ALL_GENES,
    ),
    _genes(
        "FastQTL or tensorQTL permutations",  # with the names that FastQTL's manual gives
        header=("nvar", "ppval"),
        p=("bpval",),
        best_p=("npval",),
        covariates=("nvar",),
        leaks=("?pval", "dist", "slope*"),
        id=("pid",),
        all_rows=_ALL_GENES,
    ),
    _pairs(
        "tensorQTL",
        header=("phenotype_id", "variant_id", "slope"),
        p=("pval_nominal",),
        effect=("slope",),
        se=("slope_se",),
        frequency=("af", "maf"),
        distance=("start_distance", "tss_distance"),
        id=("variant_id",),
        blocks=("phenotype_id",),
        all_rows="Give all pairs, as --mode cis_nominal writes them.",
    ),
    _pairs(
        "FastQTL",
        header=("gene_id", "variant_id", "slope"),
        p=("pval_nominal",),
        effect=("slope",),
        se=("slope_se",),
        frequency=("maf", "af"),
        distance=("tss_distance",),
        id=("variant_id",),
        blocks=("gene_id",),
        all_rows="Give all pairs: run the nominal pass without --threshold.",
    ),
    _genes(
        "QTLtools permutations",
        header=("n_var_in_cis", "adj_emp_pval"),
        p=("adj_beta_pval",),  # adjusted within the gene, not across genes
        best_p=("nom_pval",),
        covariates=("n_var_in_cis", "n_phe_in_grp"),
        leaks=("*_pval", "dist_phe_var", "var_*", "r_squared", "slope*"),
        id=("grp_id", "phe_id"),
        chrom=("phe_chr",),
        pos=("phe_from",),
        all_rows=_ALL_GENES,
    ),
    _pairs(
        "QTLtools",
        header=("phe_id", "var_id", "dist_phe_var"),
        p=("nom_pval",),
        effect=("slope",),
        se=("slope_se",),
        distance=("dist_phe_var",),
        leaks=("r_squared", "best_hit"),
        id=("var_id",),
        chrom=("var_chr",),
        pos=("var_from",),
        blocks=("phe_id",),
        all_rows="Give all pairs: run QTLtools cis with --nominal 1.",
    ),
    *(
        _pairs(
            "MatrixEQTL",
            header=(variant, "gene", statistic),
            p=("p?value", "pvalue"),
            effect=("beta",),
            t=("t?stat", "statistic"),
            leaks=("F?test",),
            id=(variant,),
            blocks=("gene",),
            all_rows="Rerun with pvOutputThreshold = 1, or pvOutputThreshold.cis = 1.",
        )
        for variant, statistic in (("SNP", "t?stat"), ("SNP", "F?test"), ("snps", "statistic"))
    ),
    _genes(
        "eQTL Catalogue permutations",
        header=("molecular_trait_object_id", "p_perm"),
        p=("p_beta",),
        best_p=("pvalue",),
        covariates=("n_variants", "n_traits"),
        leaks=("p_perm", "position"),
        id=("molecular_trait_object_id",),
        all_rows=_ALL_GENES,
    ),
    _pairs(
        "eQTL Catalogue",
        header=("molecular_trait_id", "variant", "maf"),
        p=("pvalue",),
        effect=("beta",),
        se=("se",),
        covariates=("median_tpm", "r2"),
        frequency=("maf",),
        id=("variant",),
        chrom=("chromosome",),
        pos=("position",),
        blocks=("gene_id", "molecular_trait_id"),
        all_rows="Give the .all.tsv.gz file.",
    ),
)
