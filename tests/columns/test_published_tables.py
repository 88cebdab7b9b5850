"""Tables as scientists published them, with no column flags."""

import pytest

# file: tested column, covariates, BH's count as the folder's README gives it
TESTED = {
    "aldex2_vegan.csv": ("we.ep", "rab.all", 0),
    "camera_astro.csv": ("PValue", "NGenes", 107),
    "cuffdiff_yeast.diff": ("p_value", "mean(value_1,value_2)", 28),  # without untested rows
    "edger_tmt_proteomics.txt": ("PValue", "", 2114),
    "eqtlcat_hmgcr.tsv": ("pvalue", "maf median_tpm r2", 2890),
    "fgsea_hd.csv": ("pval", "size", 461),
    "fragpipe_tmt.csv": ("Tumor_vs_Normal_p.val", "num_NAs", 5045),
    "fusion_twas.tsv": ("TWAS.P", "HSQ MODELCV.R2 NSNP", 142),
    "galaxy_deseq2.tabular": ("pvalue", "baseMean", 788),
    "gapit_blink_apple.csv": ("P.value", "MAF", 15),
    "geo2r_rotenone.tsv": ("P.Value", "", 0),
    "leafcutter_sf3b1.txt": ("p", "df", 12760),
    "magma_scz.genes.out": ("P", "NSNPS NPARAM", 1245),
    "msstats_ovarian.csv": ("pvalue", "MissingPercentage DF", 165),
    "plink1_meta.meta": ("P", "N", 1139),
    "seurat_macrophage.csv": ("p_val", "", 1285),
}


@pytest.mark.parametrize("name", TESTED)
def test_the_right_rows_and_columns_are_picked(prepared, shared, name):
    from scipy.stats import false_discovery_control

    column, covariates, n_bh = TESTED[name]
    found = prepared(shared / "wild" / f"{name}.gz")
    assert (found.roles.p, found.roles.describe()["covariates"]) == (column, covariates.split())
    assert (false_discovery_control(found.groups[0].hypotheses.p) <= 0.05).sum() == n_bh
    assert not found.findings.warnings


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("diffbind_atac.csv", "th = 1"),
        ("rmats_se.txt", ".MATS.JC.txt"),
        ("sleuth_aging_cut.csv", "sleuth_results"),
        ("methylkit_oyster_cut.tab", "calculateDiffMeth"),
        ("clusterprofiler_gsea_cut.csv", "pvalueCutoff"),
        ("gprofiler_all.csv", "adjusted"),
        ("maaslin3_hmp2.tsv", "all_results.tsv"),
        ("chimp_eigenmt.tab", "each gene's best variant"),
    ],
)
def test_unusable_ones_are_refused_for_their_cause(refusal, shared, name, words):
    assert words in refusal(1, shared / "wild" / f"{name}.gz")


@pytest.mark.parametrize(
    ("name", "flags", "expected"),
    [
        ("camera_astro.csv", (), ["rounded_values"]),  # a plain BH result
        ("csf_age.csv", (), []),
        ("fragpipe_tmt.csv", (), []),
        ("deseq2_dense.csv", (), []),
        ("gtex_thyroid_egenes.txt", (), []),
    ],
)
def test_warnings_are_rare(run_test, shared, name, flags, expected):
    assert run_test(shared / "wild" / f"{name}.gz", *flags).warnings == expected


def test_an_inflated_scan_and_a_shifted_table_stop(refusal, shared):
    assert "lambda = 1.45" in refusal(2, shared / "wild/gapit_blink_apple.csv.gz")
    assert "centred at 0.74" in refusal(1, shared / "wild/neuro_synchrony.csv.gz", "--z", "z")


def test_no_control_of_a_screen_is_a_discovery(run_test, shared):
    results = run_test(shared / "wild/mageck_controls.txt.gz").results
    controls = results.filter(results["Gene"].str.starts_with("Non-Targeting"))
    assert controls["adaptgmm_rejected"].to_list() == ["false"] * 1000


def test_a_sheet_of_hits_is_refused(refusal, shared):
    path = shared / "wild/seurat_gland.xlsx"
    assert "only the top hits" in refusal(1, path, "--sheet", "DuctK14.pg_vs_smg")


@pytest.mark.long
@pytest.mark.parametrize(
    "name",
    [
        *(f"wild/{n}.csv.gz" for n in ("deseq2_dartmouth", "deseq2_microbiome", "deseq2_dense")),
        *("wild/mosquito_wnv.csv.gz", "wild/fission.csv.gz", "wild/galaxy_deseq2.tabular.gz"),
        *(f"studies/{n}/results.csv.gz" for n in ("add3", "bacteria", "candida", "knockout")),
        "studies/lung/results.csv.gz",
        *("producers/deseq2_write_csv.csv", "producers/deseq2_short_header.csv"),
    ],
)
def test_the_q_value_can_replace_padj(run_test, shared, name):
    run = run_test(shared / name)
    assert run.summary["producer"].startswith("DESeq2")
    ours, own = (run.results[c].cast(float, strict=False) for c in ("adaptgmm_qvalue", "padj"))
    assert run.summary["n_rejected_own"] == (own <= 0.05).sum()
    for level in (0.05, 0.01, 0.001):
        assert (ours <= level).sum() >= 0.9 * (own <= level).sum() - 4
