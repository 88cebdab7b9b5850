"""Each program's table, with no column flags."""

import re

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy.stats import false_discovery_control

from adaptgmm_cli.engine.notices import UnusableDataError
from adaptgmm_cli.engine.settings import Null
from adaptgmm_cli.errors import UsageError
from adaptgmm_cli.programs.catalogue import PROGRAMS, load_programs

RMATS_COUNTS = "IJC_SAMPLE_1,IJC_SAMPLE_2,SJC_SAMPLE_1,SJC_SAMPLE_2"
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
    "bolt_verbose.stats": ("BOLT-LMM", "P_BOLT_LMM", "maf(A1FREQ) F_MISS", {}),
    "metal.tbl": ("METAL", "P-value", "maf(Freq1)", {}),
    "metal_log_p.tbl": ("METAL", "log(P)", "maf(Freq1)", {}),
    "gwas_ssf.tsv": ("GWAS-SSF", "p_value", "maf(effect_allele_frequency) n", {"missing_p": 1}),
    "fastqtl.allpairs.txt": ("FastQTL", "pval_nominal", "abs(tss_distance) maf", {"missing_p": 1}),
    "tensorqtl.parquet": ("tensorQTL", "pval_nominal", "abs(start_distance) maf(af)", {}),
    "tensorqtl_permutations.txt": ("FastQTL or tensorQTL permutations", "pval_beta", "num_var", {}),
    "mageck_mle.gene_summary.txt": ("MAGeCK MLE", "drug|p-value", "", {}),
    "mageck.sgrna_summary.txt": ("MAGeCK guides", "p.twosided", "", {}),
    "cuffdiff.diff": ("Cuffdiff", "p_value", "mean(value_1,value_2)", {"not_tested": 10}),
    "sleuth.csv": ("sleuth", "pval", "mean_obs", {}),
    "geo2r.tsv": ("GEO2R", "P.Value", "", {}),
    "muscat.csv": ("muscat", "p_val", "logCPM", {}),
    "mast.csv": ("MAST", "Pr(>Chisq)", "", {"other_term": 150}),
    "dexseq.tsv": ("DEXSeq", "pvalue", "exonBaseMean", {}),
    "rmats.MATS.JC.txt": ("rMATS", "PValue", f"total({RMATS_COUNTS})", {}),
    "leafcutter.txt": ("leafcutter", "p", "df", {"missing_p": 1}),
    "diffbind.csv": ("DiffBind", "p.value", "Conc", {}),
    "methylkit.tsv": ("methylKit", "pvalue", "", {}),
    "dss.csv": ("DSS", "pval", "", {}),
    "dss_multifactor.csv": ("DSS", "pvals", "", {}),
    "msstats.csv": ("MSstats", "pvalue", "MissingPercentage DF", {}),
    "dep.csv": ("DEP or FragPipe-Analyst", "a_vs_b_p.val", "", {}),
    "perseus.txt": ("Perseus", "-Log Student's T-test p-value a_b", "Peptides", {}),
    "maaslin2.tsv": ("MaAsLin 2", "pval", "N.not.0", {}),
    "maaslin3.tsv": ("MaAsLin 3", "pval_individual", "N_not_zero model", {"not_tested": 10}),
    "aldex2.csv": ("ALDEx2", "we.ep", "rab.all", {}),
    "ancombc2.csv": ("ANCOM-BC", "p_diet", "", {"invalid_se": 1}),
    "gemma.assoc.txt": ("GEMMA", "p_wald", "maf(af) n_miss", {}),
    "plink1.meta": ("PLINK meta-analysis", "P", "", {}),
    "gcta.mlma": ("GCTA", "p", "maf(Freq)", {}),
    "gcta.fastGWA": ("GCTA", "P", "maf(AF1) N", {}),
    "gapit.csv": ("GAPIT", "P.value", "maf", {}),
    "rvtests.MetaScore.assoc": ("rvtests", "PVALUE", "maf(AF)", {}),
    "finngen.tsv": ("FinnGen", "pval", "maf(af_alt)", {}),
    "pan_ukb.tsv": ("Pan-UKB", "neglog10_pval_meta", "maf(af_meta)", {}),
    "magma.genes.out": ("MAGMA", "P", "NSNPS NPARAM", {}),
    "fusion.dat": ("FUSION", "TWAS.P", "HSQ MODELCV.R2 NSNP", {}),
    "spredixcan.csv": ("S-PrediXcan", "pvalue", "pred_perf_r2 n_snps_used", {}),
    "qtltools_header.txt": ("QTLtools", "nom_pval", "abs(dist_phe_var)", {}),
    "matrixeqtl.txt": ("MatrixEQTL", "p-value", "", {}),
    "eqtl_catalogue.all.tsv": ("eQTL Catalogue", "pvalue", "maf median_tpm r2", {}),
    "eqtl_catalogue.permuted.tsv": ("eQTL Catalogue permutations", "p_beta", "n_variants", {}),
    "fgsea.csv": ("fgsea", "pval", "size", {}),
    "camera.csv": ("camera, roast or fry", "PValue", "NGenes", {}),
    "mroast.csv": ("camera, roast or fry", "PValue", "NGenes", {}),
    "clusterprofiler.csv": ("clusterProfiler", "pvalue", "setSize", {}),
}
# file: producer, the place of the tested column, covariates
HEADERLESS = {
    "deseq2_galaxy.tabular": ("DESeq2", 5, "baseMean"),
    "fastqtl_nominal.txt": ("FastQTL", 6, "abs(tss_distance) maf"),
    "fastqtl_permutations.txt": ("FastQTL or tensorQTL permutations", 16, "num_var"),
    "qtltools_nominal.txt": ("QTLtools", 11, "abs(dist_phe_var)"),
    "qtltools_permutations.txt": ("QTLtools permutations", 19, "n_var_in_cis"),
}


def p_by_pandas(path, column):
    if path.suffix == ".parquet":
        return pl.read_parquet(path)[column].to_numpy()
    options = {"sep": "," if path.suffix == ".csv" else r"\s+"}
    if path.name in ("perseus.txt", "maaslin3.tsv"):
        options = {"sep": "\t"}
    if "csv2" in path.name:
        options = {"sep": ";", "decimal": ","}
    frame = pd.read_csv(path, skiprows=int("regenie" in path.name), na_values="#NA", **options)
    values = frame[column].to_numpy(float)
    return 10 ** -abs(values) if "log" in column.lower() else values


@pytest.mark.parametrize("name", EXPECTED)
def test_a_program_s_table_needs_no_flags(run_test, fixtures, name):
    producer, column, covariates, left_out = EXPECTED[name]
    run = run_test(fixtures / name, "--alpha", "0.1", "--inflation", 1)  # A third are signals.
    summary, columns = run.summary, run.summary["columns"]
    assert (summary["producer"], columns["p"] or columns["neglog10_p"]) == (producer, column)
    assert (columns["covariates"], summary["left_out"]) == (covariates.split(), left_out)
    assert all(word in run.stderr for word in (producer, column, *covariates.split()))

    tested = (run.results["adaptgmm_status"] == "tested").to_numpy()
    p = p_by_pandas(fixtures / name, column)[tested]
    ours = run.results["adaptgmm_p"].str.replace(",", ".").cast(float).to_numpy()[tested]
    np.testing.assert_allclose(ours, p, rtol=1e-9)
    assert summary["n_rejected_bh"] == np.sum(false_discovery_control(p) <= 0.1) > 0


@pytest.mark.parametrize("name", HEADERLESS)
def test_a_file_with_no_header_is_known_by_its_values(prepared, fixtures, name):
    producer, place, covariates = HEADERLESS[name]
    found = prepared(fixtures / name)
    assert found.roles.program.name == producer
    assert found.roles.describe()["covariates"] == covariates.split()
    p = pd.read_csv(fixtures / name, sep=r"\s+", header=None)[place].dropna()
    np.testing.assert_allclose(found.groups[0].hypotheses.p, p)


def test_the_original_fastqtl_s_five_columns_are_known_unless_in_doubt(
    prepared, refusal, fixtures, tmp_path
):
    frame = pd.read_csv(fixtures / "fastqtl_nominal.txt", sep="\t", header=None)[[0, 1, 2, 6, 7]]
    path = tmp_path / "pairs.txt"
    frame.to_csv(path, sep=" ", header=False, index=False)
    np.testing.assert_allclose(prepared(path).groups[0].hypotheses.p, frame[6])
    assert prepared(path, p="column_4").roles.p == "column_4"

    frame[6] = frame[6].to_numpy()[::-1]  # shares that have nothing to do with the slopes
    frame.to_csv(path, sep=" ", header=False, index=False)
    assert "--names" in refusal(1, path)


def test_gwas_vcf_is_read_by_its_fields(prepared, fixtures):
    found = prepared(fixtures / "gwas.vcf")
    assert (found.roles.program.name, found.roles.neglog10_p) == ("GWAS-VCF", "LP")
    assert (found.roles.keys.chrom, found.roles.keys.pos, found.roles.keys.id) == (
        "#CHROM",
        "POS",
        "ID",
    )
    theirs = pd.read_csv(fixtures / "finngen.tsv", sep="\t")["mlogp"]  # the same numbers
    np.testing.assert_allclose(found.groups[0].hypotheses.neglog10_p, theirs)


def test_every_program_is_tested_here_and_listed_in_the_docs(fixtures):
    tested = {entry[0] for entry in (*EXPECTED.values(), *HEADERLESS.values())}
    tested |= {"MAGeCK RRA", "FastQTL significant pairs", "drugZ", "GWAS-VCF", "g:Profiler"}
    tested |= {"eigenMT", "Expression Atlas"}
    assert tested == {producer.name for producer in PROGRAMS}

    page = (fixtures.parents[1] / "docs/programs.md").read_text()
    rows = dict(re.findall(r"^\| \*\*(.+?)\*\*(.*)", page, re.MULTILINE))
    assert set(rows) == tested
    for name, column, covariates, _ in EXPECTED.values():
        for word in re.sub(r"(maf|abs|total)\(.*?\)|mean|maf", "", covariates).split():
            assert all(part in rows[name] for part in re.findall(r"[\w.]+", word)), (name, word)
        assert re.sub(r"a_vs_b| a_b|diet|drug\|", "", column).lower() in rows[name].lower(), name


@pytest.mark.parametrize("name", EXPECTED)
def test_a_program_knows_how_to_get_all_rows_and_where_they_lie(prepared, fixtures, name):
    found = prepared(fixtures / name)
    assert found.roles.program.all_rows
    if found.roles.program.linked == "loci" and "metal" not in name:
        assert None not in (found.roles.keys.chrom, found.roles.keys.pos)


@pytest.mark.parametrize(
    ("name", "leaks"),
    [
        ("cuffdiff.diff", "value_1 log2(fold_change) test_stat"),
        ("camera.csv", "Direction"),
        ("mroast.csv", "PropUp PropDown PValue.Mixed"),
        ("diffbind.csv", "Fold Conc_a"),
        ("dexseq.tsv", "a b dispersion countData.1"),
        ("msstats.csv", "normal SE"),
        ("fusion.dat", "BEST.GWAS.Z EQTL.GWAS.Z"),
        ("plink1.meta", "P(R) BETA(R) Q"),
        ("finngen.tsv", "af_alt_cases mlogp"),
        ("aldex2.csv", "rab.win.a wi.ep we.eBH overlap"),
        ("clusterprofiler.csv", "p.adjust NES"),
        ("rmats.MATS.JC.txt", "IJC_SAMPLE_1 IncLevel1"),
    ],
)
def test_a_program_s_leaks_are_refused_by_name(prepared, fixtures, name, leaks):
    for column in leaks.split():
        with pytest.raises(UnusableDataError, match="gives away the outcome"):
            prepared(fixtures / name, covariates=(column,))


def test_derived_covariates_have_the_right_values_and_can_be_named(prepared, fixtures):
    def values(name, **choices):
        return prepared(fixtures / name, **choices).groups[0].hypotheses.covariates[0].values

    def table(name):
        return pd.read_csv(fixtures / name, sep="\t")

    tested = table("cuffdiff.diff").query("status == 'OK'")
    mean = (tested["value_1"] + tested["value_2"]) / 2
    np.testing.assert_allclose(values("cuffdiff.diff"), mean)
    np.testing.assert_allclose(
        values("cuffdiff.diff", covariates=("mean(value_1", "value_2)")), mean
    )
    counts = table("rmats.MATS.JC.txt")[RMATS_COUNTS.split(",")].to_numpy()
    totals = [sum(map(int, ",".join(row).split(","))) for row in counts]
    np.testing.assert_array_equal(values("rmats.MATS.JC.txt"), totals)
    overall = table("gcta.mlma")["Freq"]  # the same numbers
    folded = np.minimum(overall, 1 - overall)
    np.testing.assert_allclose(values("rvtests.MetaScore.assoc"), folded, atol=1e-4)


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
    assert prepared(path, p="pos|p-value").roles.describe()["covariates"] == []


def test_drugz_s_two_directions_need_a_choice(refusal, prepared, fixtures):
    assert "--p pval_synth or --p pval_supp" in refusal(2, fixtures / "drugz.txt")
    assert prepared(fixtures / "drugz.txt", p="pval_supp").roles.p == "pval_supp"


def test_each_of_several_tests_keeps_its_own_columns(refusal, prepared, fixtures):
    frame = pl.read_csv(fixtures / "regenie.regenie", separator=" ", skip_rows=1, null_values="NA")
    names = ("BETA", "SE", "CHISQ", "LOG10P")
    one = frame.rename({name: f"{name}.Y1" for name in names})
    assert prepared(one).roles.neglog10_p == "LOG10P.Y1"
    two = one.with_columns(frame[name].reverse().alias(f"{name}.Y2") for name in names)
    assert "--neglog10-p LOG10P.Y1 or --neglog10-p LOG10P.Y2" in refusal(2, two)
    assert prepared(two, neglog10_p="LOG10P.Y2").roles.effect == "BETA.Y2"
    assert "--effect BETA.Y2 --se SE.Y2" in refusal(2, two, "--null", "one-sided")


def test_regenie_s_frequency_in_cases_is_refused_and_not_picked(refusal, prepared, fixtures):
    frame = pl.read_csv(fixtures / "regenie.regenie", separator=" ", skip_rows=1, null_values="NA")
    frame = frame.with_columns(A1FREQ_CASES=pl.col("A1FREQ") + pl.col("BETA") / 10)
    frame = frame.rename({name: f"{name}.Y1" for name in ("BETA", "SE", "CHISQ", "LOG10P")})
    assert prepared(frame).roles.describe()["covariates"] == ["maf(A1FREQ)", "INFO", "N"]
    assert "'A1FREQ_CASES'" in refusal(1, frame, "--covariates", "A1FREQ,A1FREQ_CASES")


def test_a_slip_in_a_picked_covariate_is_not_called_a_category(refusal, fixtures):
    frame = pl.read_csv(fixtures / "deseq2.csv", infer_schema=False)
    frame[1, "baseMean"] = "about 8"
    error = refusal(1, frame)
    assert "'about 8'" in error and "--categorical" not in error


def test_a_conditional_analysis_needs_a_choice(refusal, fixtures):
    frame = pl.read_csv(fixtures / "saige.txt", separator="\t")
    frame = frame.with_columns(pl.col("BETA", "SE", "p.value").name.suffix("_c"))
    assert "Add --p p.value or --p p.value_c." in refusal(2, frame)


def test_g_profiler_s_p_value_is_known_to_be_adjusted(refusal, study):
    sizes = dict.fromkeys(("term_size", "intersection_size", "effective_domain_size"), 9)
    frame = study.select(p_value="p", **sizes)
    assert "adjusted" in refusal(1, frame)
    assert "adjusted" in refusal(1, frame, "--p", "p_value")


def test_flags_override_the_program(prepared, fixtures):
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


def test_a_cut_by_effect_is_refused_unless_the_number_of_tests_shows(warnings, fixtures):
    frame = pl.read_csv(fixtures / "edger.csv").drop("FDR")
    assert warnings(frame) == warnings(frame.filter(pl.col("logFC") > 0)) == []
    assert warnings(frame.filter(pl.col("logFC").abs() > 0.4)) == ["refused preselected_on_effect"]
    assert warnings(fixtures / "seurat.csv") == []
    assert warnings(fixtures / "seurat_default.csv") == ["all_tests_counted"]
    markers = pl.read_csv(fixtures / "scanpy.csv").drop("pvals_adj")
    cut = markers.filter(pl.col("logfoldchanges") > 0.25)
    assert warnings(cut) == ["refused preselected_on_effect"]


@pytest.mark.parametrize(
    ("name", "p", "advice"),
    [("diffbind.csv", "p.value", "th = 1"), ("clusterprofiler.csv", "pvalue", "pvalueCutoff = 1")],
)
@pytest.mark.parametrize("adjusted", [True, False])
def test_a_cut_table_gets_its_own_program_s_advice(refusal, fixtures, name, p, advice, adjusted):
    frame = pl.read_csv(fixtures / name).filter(pl.col(p) < 0.5)
    error = refusal(1, frame if adjusted else frame.drop("FDR", "p.adjust", "qvalue", strict=False))
    assert advice in error and "limma" not in error


def test_a_cut_group_is_named_unless_all_were_adjusted_together(prepared, study):
    frame = study.select(
        "p", tissue=pl.when(pl.col("x") < 0.5).then(pl.lit("a")).otherwise(pl.lit("b"))
    )
    adjust = pl.col("p").map_batches(lambda p: pl.Series(false_discovery_control(p)), pl.Float64)
    is_kept = (pl.col("tissue") == "a") | (pl.col("p") < 0.3)
    cut = frame.with_columns(padj=adjust.over("tissue")).filter(is_kept)
    largest = cut.filter(tissue="b")["p"].max()
    with pytest.raises(
        UnusableDataError, match=f"'b' in the table: its largest p-value is {largest:.3g}"
    ):
        prepared(cut, by="tissue")
    prepared(frame.filter(is_kept).with_columns(padj=adjust), by="tissue")


def test_bolt_s_effects_are_compared_with_their_own_p(prepared, study):
    frame = study.select(
        SNP="gene",
        A1FREQ="x",
        BETA="beta",
        SE="se",
        P_BOLT_LMM_INF="p",
        P_BOLT_LMM=pl.col("p") ** 1.3,
    )
    found = prepared(frame, null=Null("interval", delta=0.1))
    assert (found.roles.z, found.findings.warnings) == ("BETA", [])


def test_an_empty_column_gives_way_to_a_filled_one(prepared, fixtures):
    frame = pl.read_csv(fixtures / "gwas_ssf.tsv", separator="\t", null_values="#NA")
    frame = frame.with_columns(beta=pl.lit("NA"))
    assert prepared(frame, null=Null("interval", delta=0.01)).roles.z == "odds_ratio"
    logged = frame.with_columns(neg_log_10_p_value=-pl.col("p_value").log10(), p_value=pl.lit("NA"))
    assert prepared(logged).roles.neglog10_p == "neg_log_10_p_value"


def test_another_null_takes_the_program_s_effects(prepared, fixtures):
    interval = Null("interval", delta=0.5)
    roles = prepared(fixtures / "deseq2.csv", null=interval).roles
    assert (roles.z, roles.se) == ("log2FoldChange", "lfcSE")
    roles = prepared(fixtures / "limma.tsv", null=interval).roles
    assert (roles.z, roles.t) == ("logFC", "t")
    assert prepared(fixtures / "tensorqtl.parquet", null=interval).findings.warnings == []
    with pytest.raises(UsageError, match=r"glmTreat\(fit, lfc = 0.5\)"):
        prepared(fixtures / "edger.csv", null=interval)


def test_shrunken_effects_are_not_tested_as_z(prepared, fixtures):
    frame = pl.read_csv(fixtures / "deseq2.csv", null_values="NA")
    shrunken = frame.with_columns(pl.col("log2FoldChange") * 0.7)
    with pytest.raises(UsageError, match="shrunken"):
        prepared(shrunken, null=Null("one-sided"))


def test_odds_ratios_are_tested_on_the_log_scale(run_test, fixtures):
    run = run_test(fixtures / "plink2.glm.logistic.hybrid", "--effect", "OR", "--se", "LOG(OR)_SE")
    theirs = 10 ** -run.results["LOG10_P"].cast(float).to_numpy()
    np.testing.assert_allclose(run.results["adaptgmm_p"].cast(float), theirs, rtol=1e-3)


ENTRY = '[one]\nname = "One"\nheader = ["a", ["b", "c"]]\ndependence = "linkage"\np = ["P"]\n'


def test_an_entry_can_start_from_an_earlier_one():
    first, second = load_programs(ENTRY + '[two]\nlike = "one"\np = ["Q"]')
    assert second.header == first.header == ("a", ("b", "c")) and second.p == ("Q",)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (ENTRY + 'covariate = ["x"]', "no field 'covariate'"),
        (ENTRY + 'covariates = "x"', "covariates cannot be 'x'"),
        (ENTRY + 'success = ["status"]', "success cannot be"),
        (ENTRY + 'like = "other"', "'other' is not an earlier entry"),
        (ENTRY.replace("linkage", "LD"), "dependence cannot be 'LD'"),
        (ENTRY.replace('name = "One"', ""), "'name'"),
        (ENTRY.replace('p = ["P"]', ""), "needs p"),
    ],
)
def test_a_wrong_entry_is_named(text, words):
    with pytest.raises(ValueError, match=rf"entry \[one\].*{words}"):
        load_programs(text)
