"""The programs' tables as other versions write them, and as they are after a trip through R."""

import re
from operator import attrgetter

import numpy as np
import pandas as pd
import polars as pl
import pytest

from adaptgmm_cli.tables.formats import Source
from adaptgmm_cli.tables.read import open_table

WITH_MARKS = [
    *("cuffdiff.diff", "dep.csv", "mast.csv", "matrixeqtl.txt", "ancombc2.csv", "perseus.txt"),
    *("mageck_mle.gene_summary.txt", "metal.tbl", "metal_log_p.tbl", "plink1.meta", "gapit.csv"),
    *("plink2.glm.logistic.hybrid", "finngen.tsv", "diffbind.csv", "rmats.MATS.JC.txt"),
    *("limma.tsv", "aldex2.csv", "fusion.dat", "saige.txt", "maaslin2.tsv", "seurat.csv"),
]


def cells(path):
    with open_table(Source((path,))) as table:
        return table.frame.collect()


def as_r_reads(name):
    """R's make.names()."""
    return re.sub(r"[^\w.]", ".", name if re.match("[A-Za-z.]", name) else f"X{name}")


def with_underscores(name):
    return re.sub(r"\W", "_", name).lower()


def assert_alike(ours, theirs, n_covariates=None):
    assert ours.roles.program.name == theirs.roles.program.name
    assert ours.status.left_out() == theirs.status.left_out()
    a, b = (found.groups[0].hypotheses for found in (ours, theirs))
    for field in ("p", "neglog10_p", "sign"):
        np.testing.assert_array_equal(getattr(a, field), getattr(b, field))
    for mine, other in zip(a.covariates, b.covariates[:n_covariates], strict=True):
        np.testing.assert_allclose(mine.values, other.values)


@pytest.mark.parametrize("rename", [as_r_reads, with_underscores])
@pytest.mark.parametrize("name", WITH_MARKS)
def test_neither_punctuation_nor_order_matters(prepared, fixtures, tmp_path, name, rename):
    frame = cells(fixtures / name)
    frame = frame.select(pl.nth(i) for i in reversed(range(frame.width))).rename(rename)
    lines = frame.with_row_index("row", 1).write_csv(separator="\t").split("\t", 1)[1]
    (tmp_path / "resaved.txt").write_text(lines)  # the header is one short, as write.table's is
    ours, theirs = prepared(tmp_path / "resaved.txt"), prepared(fixtures / name)
    assert_alike(ours, theirs)
    named = attrgetter("effect", "keys.chrom", "keys.pos")
    assert list(named(ours.roles)) == [column and rename(column) for column in named(theirs.roles)]


@pytest.mark.parametrize(
    ("name", "renamed", "dropped"),
    [
        ("deseq2.csv", {"pvalue": "pval"}, "lfcSE stat"),  # the first DESeq
        ("deseq2.csv", {"log2FoldChange": "log2FC"}, ""),
        ("deseq2.csv", {"baseMean": "base_mean", "log2FoldChange": "Log2 Fold Change"}, ""),
        ("edger.csv", {"logFC": "log2FC", "PValue": "p_value"}, ""),
        ("limma.tsv", {"P.Value": "pvalue", "adj.P.Val": "padj"}, ""),
        ("cuffdiff.diff", {"log2(fold_change)": "log2_fold_change"}, "test_id"),  # cummeRbund
        ("sleuth.csv", {"target_id": "transcript"}, ""),
        ("mast.csv", {"primerid": "gene"}, ""),
        ("scanpy.csv", {"names": "gene"}, ""),
        ("dexseq.tsv", {}, "featureID"),
        ("rmats.MATS.JC.txt", {}, "IncFormLen SkipFormLen"),
        ("msstats.csv", {"log2FC": "log10FC"}, "Tvalue Label"),
        ("gemma.assoc.txt", {}, "allele0 allele1"),
        ("finngen.tsv", {}, "nearest_genes"),
        ("magma.genes.out", {"GENE": "SYMBOL"}, ""),
        ("fgsea.csv", {"pathway": "set"}, ""),
        ("camera.csv", {}, "Direction"),
    ],
)
def test_other_versions_and_tidied_tables(prepared, fixtures, name, renamed, dropped):
    frame = cells(fixtures / name).rename(renamed).drop(dropped.split())
    assert_alike(prepared(frame), prepared(fixtures / name))


@pytest.mark.parametrize(
    ("header", "program", "tested", "covariates"),
    [
        ("Gene:gene,No.SNPs:x,Chisq(Obs):z,Pvalue:p,TopSNP.Pvalue:se", "GCTA", "Pvalue", "No.SNPs"),
        ("pid:gene,nvar:x,npval:se,ppval:p,bpval:p", "FastQTL or", "bpval", "nvar"),
        ("taxon:gene,beta:beta,se:se,W:z,p_val:p,diff_abn:x", "ANCOM-BC", "p_val", ""),
        (
            "lfc.taxon:gene,lfc.diet:beta,se.diet:se,W.diet:z,p_val.taxon:gene,"
            "p_val..Intercept.:x,p_val.diet:p,diff_abn.diet:x",
            *("ANCOM-BC", "p_val.diet", ""),
        ),
        (
            "ANOVA Significant:gene,ANOVA p value:p,Peptides:x",
            "Perseus",
            "ANOVA p value",
            "Peptides",
        ),
    ],
)
def test_the_programs_other_tests(prepared, study, header, program, tested, covariates):
    columns = dict(column.split(":") for column in header.split(","))
    roles = prepared(study.select(**columns)).roles
    assert roles.program.name.startswith(program)
    assert (roles.p, roles.describe()["covariates"]) == (tested, covariates.split())


@pytest.mark.parametrize(
    ("name", "r_squared", "p"),
    [("qtltools_nominal.txt", 12, 11), ("qtltools_permutations.txt", 16, 19)],
)
def test_the_first_qtltools_had_no_r_squared(prepared, fixtures, tmp_path, name, r_squared, p):
    frame = pd.read_csv(fixtures / name, sep=" ", header=None)
    frame.drop(columns=r_squared).to_csv(
        tmp_path / name, sep=" ", header=False, index=False, na_rep="NA"
    )
    np.testing.assert_allclose(prepared(tmp_path / name).groups[0].hypotheses.p, frame[p].dropna())


def test_only_a_program_s_own_repeated_name_passes_in_silence(warnings, fixtures, tmp_path):
    text = (fixtures / "rmats.MATS.JC.txt").read_text().replace("SkipFormLen", "ID")
    assert text.split("\n")[0].split().count("ID") == 2
    (tmp_path / "usual.txt").write_text(text)
    (tmp_path / "odd.txt").write_text(text.replace("IncLevel2", "IncLevel1"))
    assert warnings(tmp_path / "usual.txt") == []
    assert warnings(tmp_path / "odd.txt") == ["repeated_column"]
