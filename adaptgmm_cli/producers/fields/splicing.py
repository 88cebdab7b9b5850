"""Differential splicing and exon usage."""

from functools import partial

from ..producer import Producer

_assay = partial(Producer, dependence="shared noise")
PRODUCERS = (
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
