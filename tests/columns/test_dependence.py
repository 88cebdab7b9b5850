"""What a run assumes of its rows, and what it compares its list with."""

import numpy as np
import polars as pl
import pytest
from scipy.stats import false_discovery_control

ROW = pl.int_range(pl.len())
FLAGS = ("--p", "p", "--covariates", "x")


@pytest.fixture
def bare(study):
    """Without most of its effects, which would widen the z-scores."""
    return study.select("p", "x").filter((pl.col("p") > 0.01) | (ROW % 3 == 0))


@pytest.mark.parametrize(
    "column",
    [
        pl.format("ENSG00000{}", ROW + 100_000).alias("name"),
        pl.format("P{}", ROW + 10_000).alias("accession"),
        pl.format("{}_s_at", ROW + 200_000).alias("name"),
        pl.format("RPL{}", ROW).alias("name"),
        pl.format("g{}", ROW).alias("Gene.Symbol"),
        pl.col("x").exp().alias("liver_baseMean"),
        pl.col("x").sin().alias("log2FC.KO"),
        pl.col("x").sin().alias("FoldChange"),
        (100 + pl.col("x")).alias("m/z"),
    ],
    ids=lambda column: column.meta.output_name(),
)
def test_a_gene_table_is_known_under_other_names(run_test, bare, column):
    run = run_test(bare.with_columns(column), *FLAGS)
    assert run.summary["dependence"] == "shared noise"
    assert f"(measured on the same samples), since '{column.meta.output_name()}'" in run.stderr


@pytest.mark.parametrize(
    "columns",
    [{}, {"gene_length": ROW + 500}, {"snp": pl.format("rs{}", ROW + 1000), "gene": pl.lit("A")}],
    ids=["nothing", "a measure", "variants"],
)
def test_other_tables_are_said_to_be_taken_as_independent(run_test, bare, columns):
    run = run_test(bare.with_columns(**columns), *FLAGS)
    assert run.summary["dependence"] == "unknown" and run.summary["assumption"] in run.stderr
    assert "are independent" in run.stderr and "--dependence shared-noise" in run.stderr


def test_a_wide_table_of_unknown_dependence_says_how_to_get_adapt(run_test):
    rng = np.random.default_rng(0)
    x = rng.random(3000)
    table = pl.DataFrame(
        {"z": rng.normal(rng.choice([-2, 2], 3000) * (rng.random(3000) < x)), "x": x}
    )
    run = run_test(table, "--z", "z", "--covariates", "x")
    assert "adaptive weighted BH" in run.stderr and "too widely spread" in run.stderr
    assert "may be correlated" in run.stderr and "--dependence independent" in run.stderr
    run = run_test(table, "--z", "z", "--covariates", "x", "--dependence", "independent")
    assert run.summary["procedure"] == "adapt"


def test_the_flag_overrides_the_table(run_test, bare):
    study = bare.with_columns(gene=pl.format("g{}", ROW))
    as_genes, as_rows = run_test(study, *FLAGS), run_test(bare, *FLAGS)
    assert as_genes.decisions != as_rows.decisions
    assert run_test(bare, *FLAGS, "--dependence", "shared-noise").decisions == as_genes.decisions
    assert run_test(study, *FLAGS, "--dependence", "independent").decisions == as_rows.decisions
    linked = run_test(study, *FLAGS, "--dependence", "linkage")
    assert linked.summary["procedure"] == "cross-weighting" and "--dependence says" in linked.stderr


def test_linkage_takes_blocks_from_positions(run_test, bare):
    table = bare.with_columns(chrom=1 + ROW // 20, pos=1 + ROW * 1000)
    assert run_test(table, *FLAGS, "--dependence", "linkage").summary["blocks"] == "chromosome"


def test_the_table_s_own_adjusted_p_is_counted_and_a_shortfall_is_said(run_test, study):
    """As after DESeq2's filter, padj is missing for the rows that are left out of its count."""
    kept, padj = (study["x"] > 0.5).to_numpy(), np.full(study.height, np.nan)
    padj[kept] = false_discovery_control(study["p"].to_numpy()[kept]) / 8
    table = study.select("gene", "p", padj=pl.Series(padj, nan_to_null=True))
    run = run_test(table, "--p", "p")
    ours = (run.results["adaptgmm_rejected"] == "true").to_numpy()
    own, lost = (padj <= 0.05).sum(), ((padj <= 0.05) & ~ours).sum()
    assert (run.summary["n_rejected_own"], run.summary["n_own_only"]) == (own, lost)
    assert f"{own} by the table's padj" in run.stderr.splitlines()[0]
    assert f"This is {own - ours.sum()} fewer than padj gives" in run.stderr


def test_there_is_no_own_count_without_the_column_or_under_another_null(run_test, study):
    table = study.with_columns(padj=false_discovery_control(study["p"]))
    interval = ("--effect", "beta", "--se", "se", "--null", "interval", "--delta", "0.1")
    assert run_test(study, *FLAGS).summary["n_rejected_own"] is None
    assert run_test(table, *interval).summary["n_rejected_own"] is None
