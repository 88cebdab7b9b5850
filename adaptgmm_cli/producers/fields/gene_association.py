"""Association of whole genes with a trait. Neighbouring genes share variants."""

from functools import partial

from ..producer import Producer

_genes = partial(Producer, dependence="linkage")
PRODUCERS = (
    _genes(
        "MAGMA",
        header=("NSNPS", "NPARAM"),
        p=("P", "P_MULTI", "P_JOINT"),
        covariates=("NSNPS", "NPARAM"),
        leaks=("P_*", "PERMP*", "NPERM", "RSQ*"),
        id=("GENE",),
        chrom=("CHR",),
        pos=("START",),
        linked="blocks",
        all_rows="Give the whole .genes.out file.",
    ),
    _genes(
        "GCTA",  # --fastBAT
        header=("No.SNPs", "TopSNP.Pvalue"),
        p=("Pvalue",),
        covariates=("No.SNPs",),
        leaks=("Chisq*", "TopSNP*"),
        id=("Gene", "Set"),
        chrom=("Chr",),
        pos=("Start",),
        linked="blocks",
        all_rows="Give the whole file that --fastBAT wrote.",
    ),
    _genes(
        "FUSION",
        header=("TWAS.Z",),
        p=("TWAS.P",),
        t=("TWAS.Z",),
        covariates=("HSQ", "MODELCV.R2", "NSNP"),
        leaks=("*GWAS*", "COLOC*", "PERM*", "JOINT*", "COND*"),
        id=("ID",),
        chrom=("CHR",),
        pos=("P0",),
        ends=("P1",),
        linked="blocks",
        contrast=("PANEL",),
        all_rows="Give the whole output of FUSION.assoc_test.R, not the .top file.",
    ),
    _genes(
        "S-PrediXcan",
        header=("zscore", ("n_snps_used", "pred_perf_r2")),
        p=("pvalue",),
        effect=("effect_size",),
        t=("zscore",),
        covariates=("pred_perf_r2", "n_snps_used"),
        leaks=("best_gwas_p",),
        id=("gene",),
        all_rows="Give the whole file that SPrediXcan.py wrote.",
    ),
    _genes(
        "rvtests",
        header=("N_INFORMATIVE", "NumPolyVar"),
        p=("Pvalue", "PermPvalue"),
        covariates=("NumPolyVar",),
        leaks=("Q", "rho", "ActualPerm", "NumGreater", "NumEqual", "Opt*"),
        all_rows="Give the whole .assoc file.",
    ),
)
