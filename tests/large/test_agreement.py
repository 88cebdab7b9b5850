"""A run in partitions against the same run in memory, and against the truth."""

import gzip
from unittest.mock import patch

import numpy as np
import polars as pl
import pytest
from scipy.special import ndtr
from scipy.stats import false_discovery_control
from scipy.stats import t as student

from adaptgmm_cli.resources import _M_MMAP_THRESHOLD

pytestmark = pytest.mark.long

P, X = pl.col("p"), ("--covariates", "x")
BY_P = ("--p", "p", *X)


def assert_fdr_holds(run):
    n, alpha = run.found.height, run.summary["alpha"]
    assert n > 100
    assert (~run.found["truth"]).sum() <= alpha * n + 3 * np.sqrt(alpha * n)


def test_the_default_run(both, scan):
    whole, parts = both(scan, *BY_P, "--report", "report.html", share=0.97)
    assert parts.summary["procedure"] == "adapt"
    assert parts.summary["n_rejected"] > 1.2 * parts.summary["n_rejected_bh"]
    assert_fdr_holds(parts)
    by_bh = false_discovery_control(scan["p"]) <= 0.05
    lost = by_bh & ~parts.results["adaptgmm_rejected"].to_numpy()
    assert (parts.summary["n_rejected_bh"], parts.summary["n_bh_only"]) == (by_bh.sum(), lost.sum())
    # Also the rows that are revealed at once have their estimates.
    for name in ("adaptgmm_qvalue", "adaptgmm_q_blue"):
        assert parts.results[name].is_null().equals(whole.results[name].is_null())
        assert (parts.results[name] - whole.results[name]).abs().mean() < 0.02


@pytest.mark.parametrize(
    "p",
    [
        P.round(3),
        P.round_sig_figs(2),
        (P * 777).ceil() / 777,
        P.clip(1.234567891234e-4),
        pl.when(P > 0.4).then(0.95123456789).otherwise(P),
    ],
    ids=["decimals", "digits", "permutations", "floor", "point mass"],
)
def test_repairs_in_a_table_sorted_by_p(both, scan, p):
    """No partition then looks like the table."""
    _, parts = both(scan.with_columns(p=p).sort("p"), *BY_P)
    assert parts.summary["repairs"]
    assert_fdr_holds(parts)


@pytest.mark.parametrize(
    ("signal", "spread", "centre"), [(0.65, 1.35, 0), (0.8, 1, -0.45)], ids=["wide", "shifted"]
)
def test_adaptive_weighted_bh(both, scan, signal, spread, centre):
    z = centre + (scan["beta"] / scan["se"]).to_numpy() * np.where(scan["truth"], signal, spread)
    table = scan.select(logFC=z, AveExpr="x", **{"P.Value": 2 * ndtr(-abs(z))})
    whole, parts = both(table)
    assert parts.summary["procedure"] == "cross-weighting"
    for run in (whole, parts):
        sides = [step["side"] for step in run.summary["steps"] if step["step"] == "shift_limit"]
        assert sides == [-1] * bool(centre)
    assert_same_weighted_bh(whole, parts)


def test_a_moderated_standard_error_gives_weight(both, scan):
    df, se = 9.3, np.exp(-scan["x"].to_numpy() / 2)
    z = (scan["beta"] / scan["se"]).to_numpy()
    t = np.sign(z) * student.isf(ndtr(-abs(z)), df)
    mean = np.random.default_rng(1).normal(size=len(z))
    columns = {"logFC": t * se, "AveExpr": mean, "t": t, "P.Value": 2 * ndtr(-abs(z))}
    whole, parts = both(pl.DataFrame(columns))
    assert np.corrcoef(parts.results["adaptgmm_weight"], se)[0, 1] < -0.3
    assert_same_weighted_bh(whole, parts)


def assert_same_weighted_bh(whole, parts):
    ours, theirs = (run.results["adaptgmm_rejected"] for run in (parts, whole))
    assert (ours & theirs).sum() > 0.93 * max(ours.sum(), theirs.sum())
    assert (parts.results["adaptgmm_weight"] - whole.results["adaptgmm_weight"]).abs().mean() < 0.15
    proportion = whole.summary["null_proportion"]
    assert parts.summary["null_proportion"] == pytest.approx(proportion, abs=0.01)
    assert parts.summary["n_rejected_up"] == (parts.found["logFC"] > 0).sum()
    assert parts.summary["n_rejected_down"] == (parts.found["logFC"] < 0).sum()


@pytest.mark.parametrize("null", [(), ("--null", "interval", "--delta", "0.3")], ids=str)
def test_a_gene_table_with_its_own_padj_and_a_report(both, scan, null, tmp_path):
    table = scan.select(
        gene="name", baseMean=pl.col("x").exp(), log2FoldChange="beta", lfcSE="se", pvalue="p"
    ).with_columns(stat=scan["beta"] / scan["se"], padj=false_discovery_control(scan["p"]))
    whole, parts = both(table, *null, "--report", "report.html")
    own = None if null else whole.summary["n_rejected_bh"]
    assert parts.summary["n_rejected_own"] == whole.summary["n_rejected_own"] == own
    assert parts.summary["n_own_only"] == (None if null else parts.summary["n_bh_only"])
    assert parts.found["adaptgmm_p"].max() <= 0.05
    assert "Volcano plot" in (tmp_path / "report.html").read_text()
    strict = [(run.results["adaptgmm_qvalue"] <= 0.002).sum() for run in (whole, parts)]
    assert strict[0] == pytest.approx(strict[1], rel=0.1)


def test_default_blocks_keep_the_rows_with_no_position(both, scan):
    pos = pl.col("place") * (pl.int_range(pl.len()) % 100 > 0)
    _, parts = both(
        scan.select(CHR="chrom", SNP="name", BP=pos, NMISS="se", P="p"), "--inflation", 1
    )
    assert parts.summary["blocks"] == "chromosome" and parts.summary["left_out"] == {}


def test_rows_at_the_floor_that_are_alike_share_a_decision(run, partitioned, scan):
    table = scan.with_columns(p=P.clip(0.004), x=pl.col("x") > 1)
    with partitioned():
        for flags in (("--procedure", "adapt"), ("--robust",)):
            tied = run(table, *BY_P, "--effect", "beta", *flags).results.filter(p=0.004)
            assert tied.n_unique(["x", "adaptgmm_qvalue"]) == 2


@pytest.mark.parametrize("null", [(), ("--null", "interval", "--delta", "0.3")], ids=str)
def test_effects_sorted_by_size(both, scan, null):
    _, parts = both(scan.drop("p").sort("beta"), "--effect", "beta", "--se", "se", *X, *null)
    assert_fdr_holds(parts)


def test_a_sample_settles_what_the_values_mean(both, scan):
    """The last partition alone would pass for odds ratios, and has one sign."""
    table = scan.select("x", OR="beta", lp=P.log()).sort("OR")
    flags = ("--neglog10-p", "lp", "--log-base", "e", "--effect", "OR", *X)
    assert both(table, *flags)[1].summary["columns"]["sign"] == "OR"


@pytest.mark.parametrize("flags", [(), ("--blocks", "unit")], ids=str)
def test_a_monotone_change_of_a_covariate_changes_nothing(run, partitioned, scan, flags):
    table = scan[:15_000].with_columns(p=P.round(3))
    with partitioned():
        one, other = (
            run(table.with_columns(x), *BY_P, *flags).results["adaptgmm_qvalue"]
            for x in (pl.col("x"), (-pl.col("x")).exp())
        )
    assert one.equals(other)


def test_plain_bh_is_exact(both, scan):
    table = scan.filter(~pl.col("truth") | (pl.col("x") > 1.8))
    whole, parts = both(table, "--p", "p", "--robust", share=1)
    exact = false_discovery_control(table["p"])
    assert parts.results["adaptgmm_rejected"].to_list() == list(exact <= 0.05)
    assert parts.summary["n_bh_only"] == 0 < whole.summary["n_rejected"]
    ratios = parts.results["adaptgmm_qvalue"].to_numpy() / exact
    assert 1 - 1e-12 < ratios.min() <= ratios.max() < 1.002


def test_few_hits_fall_back_as_in_memory(both, scan):
    table = scan.filter(~pl.col("truth") | (pl.int_range(pl.len()) < 1500))
    assert both(table, "--p", "p", share=1)[1].summary["procedure"] == "bh"


@pytest.mark.parametrize(
    "flags",
    [
        ("--robust",),
        ("--blocks", "unit"),
        ("--blocks", "auto", "--pos", "place", "--inflation", "1", "--strict-blocks"),
    ],
    ids=" ".join,
)
def test_cross_weighting(both, scan, flags):
    _, parts = both(scan, *BY_P, *flags)
    assert parts.summary["model"]["covariates"] == ["x"]
    assert_fdr_holds(parts)


@pytest.mark.parametrize("flags", [("--robust",), ("--units", "unit")], ids=" ".join)
def test_weighted_bh_says_that_it_ignores_the_working_model(both, scan, flags):
    for outcome in both(scan[:15_000], *BY_P, "--model", "glm", *flags):
        assert outcome.summary["model"]["model"] == "enrichment"
        assert outcome.codes("warnings") == ["flag_ignored"]


@pytest.mark.parametrize("order", ["place", "p"])
def test_units_that_span_partitions(run, partitioned, both, scan, order):
    table = scan.sort(order)
    both(table, *BY_P, "--units", "unit", share=0.97)
    whole, parts = both(table, "--p", "p", "--units", "unit")
    assert parts.results.equals(whole.results)


def test_loci_are_those_found_in_memory(both, scan):
    table = scan.with_columns(pos=pl.col("place") // 2 + 1).sample(fraction=1, shuffle=True, seed=1)
    whole, parts = both(table, "--p", "p", "--loci", "--inflation", 1, "--report", "report.html")
    assert parts.results.equals(whole.results)
    assert parts.results["adaptgmm_unit_rows"].max() > 50  # windows were joined


def test_regions_and_annotations_from_compressed_text(both, scan, tmp_path):
    inside = scan.filter(pl.col("x") > 1)
    bed = inside.select(chrom=pl.format("chr{}", "chrom"), start=pl.col("place") - 1, end="place")
    bed.write_csv(tmp_path / "near.bed", separator="\t", include_header=False)
    notes = scan.select(
        "name", kind=pl.when(pl.col("x") > 0).then(pl.lit("a")).otherwise(pl.lit("b"))
    )
    notes[100:].reverse().write_csv(tmp_path / "notes.csv")
    row = pl.int_range(pl.len())
    table = (
        scan.drop("x")
        .rename({"place": "pos"})
        .with_columns(
            p=pl.when(row % 97 > 0).then(P).when(row > 20_000).then(0.0),
            TEST=pl.when(row < 21_000).then(pl.lit("ADD")).otherwise(pl.lit("SEX")),
        )
    )
    (tmp_path / "in.csv.gz").write_bytes(gzip.compress(table.write_csv().encode(), 1))
    flags = ("--p", "p", "--regions", "near.bed", "--annotations", "notes.csv", "--on", "name")
    whole, parts = both(
        "in.csv.gz",
        *flags,
        "--dependence",
        "independent",
        "--inflation",
        "1",
        "--report",
        "report.html",
    )
    assert parts.summary["left_out"].keys() == {"other_term", "missing_p"}
    assert parts.summary["warnings"][0]["message"].startswith("notes.csv has no match for 100 rows")
    (covered,) = (line for line in whole.stderr.splitlines() if "covers" in line)
    assert covered in parts.stderr.splitlines()


def test_groups_of_any_size(both, scan):
    row = pl.int_range(pl.len())
    trait = pl.when(row == 5).then(0).when(row < 60).then(1).when(row % 50 > 0).then(2 + row % 2)
    whole, parts = both(scan.with_columns(trait=trait), *BY_P, "--by", "trait")
    for ours, theirs in zip(parts.summary["groups"], whole.summary["groups"], strict=True):
        for key in ("group", "n_tested", "n_rejected_bh", "procedure"):
            assert ours[key] == theirs[key]
    assert_fdr_holds(parts)


def test_correlated_neighbours_share_a_fold(both, scan):
    noise = np.convolve(np.random.default_rng(0).normal(size=scan.height + 3), [0.5] * 4, "valid")
    _, parts = both(
        scan.select("x", z=pl.Series(noise) + 4 * pl.col("truth")), "--z", "z", "--covariates", "x"
    )
    assert parts.codes("warnings") == ["treated_as_correlated"]
    assert "stretches" in [step.get("folds") for step in parts.summary["steps"]]


def test_a_table_filtered_by_effect_gets_the_full_count(both, scan):
    columns = {"p_val": "p", "avg_log2FC": "beta", "p_val_adj": (P * scan.height).clip(0, 1)}
    table = scan.select("name", **columns, **{"pct.1": 0.5, "pct.2": 0.5})
    is_kept = (scan["beta"].abs() > 0.4).to_numpy()
    _, parts = both(table.filter(is_kept), share=1)
    expected = false_discovery_control(np.where(is_kept, scan["p"], 1))[is_kept] <= 0.05
    assert np.array_equal(parts.results["adaptgmm_rejected"], expected)


def test_cut_tables_and_leaks_are_refused(refusal, partitioned, scan):
    with partitioned():
        assert "filtered at a threshold" in refusal(1, scan.filter(P < 0.5), *BY_P)
        assert "gives away" in refusal(1, scan.with_columns(x=P.sqrt()), *BY_P)


def test_each_gene_s_best_variant_over_groups_is_refused(refusal, partitioned):
    z = np.random.default_rng(0).normal(size=(5000, 20, 4))
    best = z[np.arange(5000), abs(z).max(axis=2).argmax(axis=1)]
    names = {"pair": [f"g{i}" for i in range(5000)] * 4, "cells": np.repeat([*"abcd"], 5000)}
    table = pl.DataFrame(names | {"z": best.T.ravel()})
    with partitioned():
        assert "best variant" in refusal(1, table, "--z", "z", "--by", "cells")


def test_a_run_leaves_the_allocator_fit_for_later_work(run, partitioned, scan):
    """With a low threshold, each array of the process would get fresh pages from then on."""
    with partitioned(), patch("adaptgmm_cli.resources._tune_malloc") as tune:
        run(scan[:8000], "--p", "p")
    thresholds = [call.args[1] for call in tune.call_args_list if call.args[0] == _M_MMAP_THRESHOLD]
    assert min(thresholds) <= 2**20 < thresholds[-1]
