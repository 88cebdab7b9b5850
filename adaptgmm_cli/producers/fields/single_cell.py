"""Marker genes and differential expression in single cells."""

from ...engine.notices import Notice
from ..producer import Producer

_PRESELECTED = Notice(
    "preselected_on_effect",
    "Seurat keeps only genes whose fold change passes logfc.threshold, so null p-values are too "
    "small and no FDR method holds. Unless you did already, rerun it with logfc.threshold = 0 "
    "(and return.thresh = 1 in FindAllMarkers).",
)

PRODUCERS = (
    Producer(
        "Seurat",
        header=("pct.1", "pct.2"),
        p=("p_val",),
        effect=("avg_log2FC", "avg_logFC", "avg_diff"),
        leaks=("pct.1", "pct.2"),
        contrast=("cluster",),
        warning=_PRESELECTED,
    ),
    Producer(
        "scanpy",
        header=("names", "scores"),
        p=("pvals",),
        effect=("logfoldchanges",),
        leaks=("", "Unnamed: 0", "scores", "pct_nz_*"),  # the unnamed index is the rank by score
        contrast=("group",),
    ),
)
