"""Differential abundance of proteins."""

from functools import partial

from ..producer import Producer

_assay = partial(Producer, dependence="shared noise")
_perseus = partial(
    _assay,
    "Perseus",
    covariates=("Peptides", "N: Peptides"),
    id=("*Majority?protein?IDs", "*Protein?IDs", "*Protein?Group"),
    all_rows="Export the matrix before any rows are filtered on 'Significant'.",
)

PRODUCERS = (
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
