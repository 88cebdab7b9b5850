"""Differential abundance of proteins."""

from ..producer import Producer

PRODUCERS = (
    Producer(
        "MSstats",
        header=("Protein", "Label", "log2FC", "DF"),
        p=("pvalue",),
        effect=("log2FC",),
        se=("SE",),
        t=("Tvalue",),
        use_sign=True,
        covariates=("MissingPercentage", "DF"),
        leaks=("SE", "issue"),
        id=("Protein",),
        contrast=("Label",),
        all_rows="Write out all of ComparisonResult, with no filter on adj.pvalue.",
    ),
    Producer(
        "DEP or FragPipe-Analyst",
        header=("*_p.adj", "*significant"),
        p=("*_p.val",),
        adjusted=("*_p.adj",),
        effect=("*_log2?fold?change", "*_ratio", "*_diff"),
        covariates=("num_NAs",),
        leaks=("*significant", "*_centered", "*_CI.[LR]"),
        id=("Protein?ID*", "ID", "name"),
        all_rows="Give the full results, with the rows whose 'significant' is FALSE.",
    ),
    Producer(
        "Perseus",
        header=("*T?test?Difference*",),
        p=("*T?test?p?value*",),
        neglog10_p=("*Log?*T?test?p?value*",),
        adjusted=("*T?test?q?value*",),
        effect=("*T?test?Difference*",),
        use_sign=True,
        covariates=("Peptides", "N: Peptides"),
        leaks=("*T?test*",),
        id=("*Majority?protein?IDs", "*Protein?IDs", "*Protein?Group"),
        all_rows="Export the matrix before any rows are filtered on 'Significant'.",
    ),
    Producer(
        "Perseus",  # the table of its volcano plot
        header=("*Significant", "*Difference"),
        neglog10_p=("*-Log(P-value)",),
        effect=("*Difference",),
        use_sign=True,
        covariates=("Peptides", "N: Peptides"),
        leaks=("*Significant",),
        all_rows="Export the matrix before any rows are filtered on 'Significant'.",
    ),
)
