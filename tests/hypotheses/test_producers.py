"""Each program's table, with no column flags."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy.stats import false_discovery_control

from adaptgmm_cli.engine.notices import UnusableDataError
from adaptgmm_cli.engine.settings import Null
from adaptgmm_cli.errors import UsageError
from adaptgmm_cli.producers.recognition import PRODUCERS

DESEQ2 = ("DESeq2", "pvalue", "baseMean", {"missing_p": 3})
# file: producer, tested column, covariates, rows left out
EXPECTED = {
    "deseq2.csv": DESEQ2,
    "deseq2_shrunken.csv": DESEQ2,
    "deseq2_write_table.txt": DESEQ2,
    "deseq2_write_csv2.csv": DESEQ2,
    "pydeseq2.csv": DESEQ2,
    "edger.csv": ("edgeR", "PValue", "logCPM", {}),
    "limma.tsv": ("limma", "P.Value", "AveExpr", {}),
    "seurat.csv": ("Seurat", "p_val", "", {}),
    "scanpy.csv": ("scanpy", "pvals", "", {}),
    "plink1.assoc": ("PLINK 1.9", "P", "", {}),
    "plink1.assoc.linear": ("PLINK 1.9", "P", "NMISS", {"other_term": 200}),
    "plink2.glm.linear": ("PLINK 2", "P", "maf(A1_FREQ) OBS_CT", {"other_term": 200}),
    "plink2.glm.logistic.hybrid": ("PLINK 2", "LOG10_P", "maf(A1_FREQ)", {}),
    "regenie.regenie": ("REGENIE", "LOG10P", "maf(A1FREQ) INFO N", {"missing_p": 1}),
    "saige.txt": ("SAIGE", "p.value", "maf(AF_Allele2) MissingRate", {"invalid_se": 1}),
    "bolt_lmm.stats": ("BOLT-LMM", "P_BOLT_LMM", "maf(A1FREQ) INFO", {"invalid_se": 1}),
    "metal.tbl": ("METAL", "P-value", "maf(Freq1)", {}),
    "metal_log_p.tbl": ("METAL", "log(P)", "maf(Freq1)", {}),
    "gwas_ssf.tsv": ("GWAS-SSF", "p_value", "maf(effect_allele_frequency) n", {"missing_p": 1}),
    "fastqtl.allpairs.txt": ("FastQTL", "pval_nominal", "abs(tss_distance) maf", {"missing_p": 1}),
    "tensorqtl.parquet": ("tensorQTL", "pval_nominal", "abs(start_distance) maf(af)", {}),
    "tensorqtl_permutations.txt": ("FastQTL or tensorQTL permutations", "pval_beta", "num_var", {}),
    "mageck_mle.gene_summary.txt": ("MAGeCK MLE", "drug|p-value", "sgRNA", {}),
    "mageck.sgrna_summary.txt": ("MAGeCK guides", "p.twosided", "", {}),
}


def p_by_pandas(path, column):
    if path.suffix == ".parquet":
        return pl.read_parquet(path)[column].to_numpy()
    options = {"sep": "," if path.suffix == ".csv" else r"\s+"}
    if "csv2" in path.name:
        options = {"sep": ";", "decimal": ","}
    frame = pd.read_csv(path, skiprows=int("regenie" in path.name), na_values="#NA", **options)
    values = frame[column].to_numpy(float)
    return 10 ** -abs(values) if "log" in column.lower() else values


@pytest.mark.parametrize("name", EXPECTED)
def test_a_producer_s_table_needs_no_flags(run_test, fixtures, name):
    producer, column, covariates, left_out = EXPECTED[name]
    run = run_test(fixtures / name, "--alpha", "0.1")
    summary, columns = run.summary, run.summary["columns"]
    assert (summary["producer"], columns["p"] or columns["neglog10_p"]) == (producer, column)
    assert (columns["covariates"], summary["left_out"]) == (covariates.split(), left_out)
    assert all(word in run.stderr for word in (producer, column, *covariates.split()))

    tested = (run.results["adaptgmm_status"] == "tested").to_numpy()
    p = p_by_pandas(fixtures / name, column)[tested]
    ours = run.results["adaptgmm_p"].str.replace(",", ".").cast(float).to_numpy()[tested]
    np.testing.assert_allclose(ours, p, rtol=1e-9)
    assert summary["n_rejected_bh"] == np.sum(false_discovery_control(p) <= 0.1) > 0


def test_every_producer_is_tested_here():
    tested = {entry[0] for entry in EXPECTED.values()} | {"MAGeCK RRA", "FastQTL significant pairs"}
    assert tested == {producer.name for producer in PRODUCERS}


@pytest.mark.parametrize(
    ("name", "flags", "n_tested", "n_bh"),
    [
        ("deseq2_write_csv.csv", [], 31856, 11367),
        ("deseq2_short_header.csv", [], 3670, 30),
        ("edger_qlf_airway_renamed.csv", ["--p", "pvalue", "--covariates", "logCPM"], 22369, 2885),
        ("limma_ttop_KOvsWT.csv", [], 11093, 7),
        ("mageck_rra.gene_summary.txt", ["--p", "neg|p-value"], 19326, 30),
        ("mageck_rra.gene_summary.txt", ["--p", "pos|p-value"], 19326, 71),
        ("plink2_qmplot.glm.linear", [], 9217, 4),
        ("regenie_firth_Y1.regenie", [], 1000, 0),
        ("fastqtl_tissue2.allpairs.txt.gz", [], 9999, 10),
    ],
)
def test_other_people_s_real_tables(run_test, shared, name, flags, n_tested, n_bh):
    summary = run_test(shared / "producers" / name, "--alpha", "0.1", *flags).summary
    assert (summary["n_tested"], summary["n_rejected_bh"]) == (n_tested, n_bh)


def test_mageck_s_two_directions_need_a_choice(refusal, prepared, fixtures):
    path = fixtures / "mageck_rra.gene_summary.txt"
    assert "--p 'neg|p-value' or --p 'pos|p-value'" in refusal(2, path)
    assert prepared(path, p="pos|p-value").roles.describe()["covariates"] == ["num"]


def test_an_unknown_table_gets_the_flag_to_add(refusal, study):
    assert "--p p or --z z" in refusal(2, study)


def test_flags_override_the_producer(prepared, fixtures):
    roles = prepared(fixtures / "deseq2.csv", z="stat", covariates=()).roles
    assert (roles.p, roles.z, roles.covariates) == (None, "stat", ())


def test_picked_covariates_are_folded(prepared, fixtures):
    frame = pl.read_parquet(fixtures / "tensorqtl.parquet")
    distance, maf = prepared(frame).groups[0].hypotheses.covariates
    np.testing.assert_array_equal(distance.values, abs(frame["start_distance"]))
    np.testing.assert_allclose(maf.values, 0.5 - abs(frame["af"] - 0.5), atol=1e-6)


@pytest.mark.parametrize("name", ["edger_top10.csv", "limma_top10.csv"])
def test_the_default_top_ten_are_refused(refusal, run_test, fixtures, name):
    assert "Inf" in refusal(1, fixtures / name)
    assert "filtered_table" in run_test(fixtures / name, "--allow-filtered").warnings


def test_significant_pairs_are_refused(prepared, study):
    hits = study.select(pval_nominal="p", pval_nominal_threshold="x", min_pval_nominal="x")
    with pytest.raises(UnusableDataError, match="significant pairs only"):
        prepared(hits)


@pytest.mark.parametrize("method", ["bh", "by"])
def test_a_short_but_whole_table_is_not_taken_for_a_cut_one(warnings, method):
    p = np.array([1e-5, 1e-4, 0.002, 0.01, 0.04, 0.2])
    frame = pl.DataFrame({"p": p, "padj": false_discovery_control(p, method=method)})
    assert warnings(frame, p="p") == []


def test_a_few_rows_picked_blindly_are_not_a_cut(warnings, fixtures):
    assert warnings(pl.read_csv(fixtures / "deseq2.csv", null_values="NA").head(11)) == []


def test_cuts_by_effect_are_warned_of(warnings, fixtures):
    frame = pl.read_csv(fixtures / "edger.csv").drop("FDR")
    assert warnings(frame) == []
    assert warnings(frame.filter(pl.col("logFC").abs() > 0.4)) == ["preselected_on_effect"]
    assert warnings(frame.filter(pl.col("logFC") > 0)) == ["sign_unused"]
    assert warnings(fixtures / "seurat.csv") == ["preselected_on_effect"]


def test_another_null_takes_the_producer_s_effects(prepared, fixtures):
    interval = Null("interval", delta=0.5)
    roles = prepared(fixtures / "deseq2.csv", null=interval).roles
    assert (roles.z, roles.se) == ("log2FoldChange", "lfcSE")
    with pytest.raises(UsageError, match="--z t, and --df"):
        prepared(fixtures / "limma.tsv", null=interval)
    with pytest.raises(UsageError, match="add --df"):
        prepared(fixtures / "tensorqtl.parquet", null=interval)
    assert prepared(fixtures / "tensorqtl.parquet", null=interval, df=60).findings.warnings == []


def test_shrunken_effects_are_not_tested_as_z(prepared, fixtures):
    frame = pl.read_csv(fixtures / "deseq2.csv", null_values="NA")
    shrunken = frame.with_columns(pl.col("log2FoldChange") * 0.7)
    with pytest.raises(UsageError, match="shrunken"):
        prepared(shrunken, null=Null("one-sided"))


def test_odds_ratios_are_tested_on_the_log_scale(run_test, fixtures):
    run = run_test(fixtures / "plink2.glm.logistic.hybrid", "--effect", "OR", "--se", "LOG(OR)_SE")
    theirs = 10 ** -run.results["LOG10_P"].cast(float).to_numpy()
    np.testing.assert_allclose(run.results["adaptgmm_p"].cast(float), theirs, rtol=1e-3)


def test_terms_can_be_chosen_and_are_found_in_a_trimmed_table(prepared, fixtures):
    frame = pl.read_csv(fixtures / "plink2.glm.linear", separator="\t")
    for table, choices, term in [
        (frame, {"term": "age"}, "age"),
        (frame.select("TEST", "P"), {"p": "P"}, "ADD"),
    ]:
        p = prepared(table, **choices).groups[0].hypotheses.p
        np.testing.assert_array_equal(p, frame.filter(TEST=term)["P"])
    with pytest.raises(UsageError, match="holds 'ADD', 'age'"):
        prepared(frame, term="sex")
