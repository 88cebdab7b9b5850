"""Association of variants with molecular traits."""

from ..producer import Producer

PRODUCERS = (
    Producer(
        "FastQTL significant pairs",
        header=("pval_nominal_threshold", "min_pval_nominal"),
        p=("pval_nominal",),
        refusal="holds the significant pairs only. Give the file of all pairs",
    ),
    Producer(
        "FastQTL or tensorQTL permutations",
        header=("num_var", "pval_perm"),
        id=("phenotype_id", "gene_id"),
        p=("pval_beta",),
        covariates=("num_var",),
        # The lead variant was picked by its p-value, and everything about it with it.
        leaks=("pval_*", "*_distance", "ma_*", "maf", "af", "slope*", "ref_factor"),
    ),
    Producer(
        "tensorQTL",
        header=("phenotype_id", "variant_id", "slope"),
        id=("variant_id",),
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
        id=("variant_id",),
        p=("pval_nominal",),
        effect=("slope",),
        se=("slope_se",),
        frequency=("maf", "af"),
        distance=("tss_distance",),
        blocks=("gene_id",),
    ),
)
