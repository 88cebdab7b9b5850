"""The formats in which summary statistics are published."""

from .gwas import CASE_CONTROL, scan

PRODUCERS = (
    scan(
        "GWAS-SSF",
        header=("chromosome", "base_pair_location", "effect_allele"),
        p=("p_value",),
        neglog10_p=("neg_log_10_p_value",),
        effect=("beta", "odds_ratio", "hazard_ratio"),
        se=("standard_error",),
        covariates=("info", "n"),
        frequency=("effect_allele_frequency",),
        leaks=("hm_beta", "hm_odds_ratio", "hm_ci_*"),
        id=("rsid", "variant_id"),
        chrom=("chromosome",),
        pos=("base_pair_location",),
    ),
    scan(
        "GWAS-VCF",
        header=("#CHROM", "FORMAT"),
        neglog10_p=("LP", "LP.*"),
        effect=("ES", "ES.*"),
        se=("SE", "SE.*"),
        t=("EZ", "EZ.*"),
        covariates=("SI", "SI.*", "SS", "SS.*", "NS", "NS.*"),
        frequency=("AF", "AF.*"),
        id=("ID",),
        chrom=("#CHROM",),
        pos=("POS",),
    ),
    scan(
        "FinnGen",
        header=("*chrom", ("nearest_genes", "mlogp", "af_alt"), "sebeta"),
        p=("pval",),
        neglog10_p=("mlogp",),
        effect=("beta",),
        se=("sebeta",),
        frequency=("af_alt", "maf"),
        leaks=CASE_CONTROL,
        id=("rsids",),
        chrom=("#chrom", "*chrom"),
        pos=("pos",),
    ),
    scan(
        "Pan-UKB",
        header=("chr", "pos", "low_confidence_*"),
        p=("pval_meta_hq", "pval_meta", "pval_*"),  # some releases hold natural logs here
        neglog10_p=("neglog10_pval_meta_hq", "neglog10_pval_meta", "neglog10_pval_*"),
        not_p=("*_heterogeneity*",),
        effect=("beta_*",),
        se=("se_*",),
        frequency=("af_*",),
        leaks=("af_cases_*", "af_controls_*", "low_confidence_*"),
        chrom=("chr",),
        pos=("pos",),
    ),
)
