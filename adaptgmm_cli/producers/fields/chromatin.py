"""Differential binding, accessibility and methylation."""

from dataclasses import replace
from functools import partial

from ..producer import Producer

_assay = partial(Producer, dependence="shared noise")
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
    all_rows="Give the result of DMLtest(), not that of callDML().",
)

PRODUCERS = (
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
        all_rows="Give the result of calculateDiffMeth(), not that of getMethylDiff().",
    ),
    _DSS,
    replace(_DSS, header=("chr", "pos", "stat", "fdrs"), p=("pvals",), adjusted=("fdrs",)),
)
