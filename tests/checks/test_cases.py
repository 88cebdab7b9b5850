"""Each table of the benchmark meets the check that it was made for, from the command line."""

import numpy as np
import polars as pl
import pytest
from scipy.special import ndtr
from scipy.stats import false_discovery_control

from benchmarks.checks.cases import CASES
from benchmarks.checks.measuring import draw, false_share_limit

BY_NAME = {case.name: case for case in CASES}
STOPS = {
    "a shift": (1, "centred at -1.5"),
    "an inflated GWAS": (2, "--inflation auto"),
    "an inflated methylation scan": (2, "lambda = "),
    "uneven inflation": (1, "After genomic control"),
    "an inflated screen": (2, "look inflated"),
    "a cut by p": (1, "filtered at a threshold"),
    "the top hits": (1, "only the top hits"),
    "a cut that the adjusted p shows": (1, "adjusted for more rows"),
    "a cut by effect": (1, "filtered by their effect"),
    "the same in one group": (1, "in 'cut'"),
    "each gene's best variant": (1, "best variant"),
    "an adjusted p": (1, "'padj'"),
    "a copy of the statistic": (1, "'x' gives away"),
    "a flag of significance": (1, "'x' gives away"),
    "two group means": (1, "'a', 'b' together"),
    "a study of the same people": (1, "share samples"),
    "a t's standard error": (1, "4 degrees of freedom"),
    "zeros for untested rows": (1, "exactly 0"),
    "a unit's best z-score": (1, "'x' gives away"),
    "ANCOM-BC's structural zeros": (1, "struc_zero"),
    "a row of totals": (1, "row of totals"),
    "natural logarithms": (2, "--log-base e"),
    "a t alone": (2, "--df N"),
    "a statistic that overstates p": (1, "--p p"),
}
CORRECTIONS = {
    "correlated neighbours": "treated_as_correlated",
    "the same with the number of tests": "all_tests_counted",
    "another contrast": "covariate_dropped",
    "a screen's controls": "covariate_dropped",
    "zeros beside no effect": "filler_rows",
    "a code for missing effects": "filler_rows",
}


def arguments(name):
    flags = []
    for option, value in BY_NAME[name].options.items():
        values = [] if value is True else [",".join(value) if isinstance(value, list) else value]
        flags += [f"--{option.replace('_', '-')}", *values]
    return draw(BY_NAME[name], 0), *flags


def numbers(run, column):
    return run.results[column].cast(float).to_numpy()


@pytest.mark.parametrize("name", STOPS)
def test_the_run_stops_and_names_the_cause(refusal, name):
    code, words = STOPS[name]
    assert words in " ".join(refusal(code, *arguments(name)).split())


@pytest.mark.parametrize("name", CORRECTIONS)
def test_a_correction_is_reported_and_does_not_fail_a_job(run_test, name):
    assert run_test(*arguments(name), "--fail-on-warning").warnings == [CORRECTIONS[name]]


def test_a_filtered_table_gets_bh_over_all_its_tests(run_test):
    run = run_test(*arguments("the same with the number of tests"))
    p = numbers(run, "p_val")
    expected = false_discovery_control(np.append(p, np.ones(8000 - len(p))))[: len(p)] <= 0.05
    assert expected.any() and list(run.results["adaptgmm_rejected"] == "true") == list(expected)


def test_long_ld_gets_wider_loci_and_each_signal_counts_once(run_test):
    run = run_test(*arguments("long LD"))
    signals = run.results.filter(adaptgmm_rejected="true")["signal"].drop_nulls()
    assert 2e6 <= run.summary["locus_width"] <= 16e6
    assert sorted(signals) == list("0123456789")


def test_a_wide_table_s_t_has_its_own_contrast_s_degrees_of_freedom(run_test):
    run = run_test(*arguments("a t in a wide table"))
    assert numbers(run, "adaptgmm_p") == pytest.approx(numbers(run, "pval_liver"), rel=1e-6)


@pytest.mark.parametrize(
    "null", [("--null", "interval", "--delta", 0.05), ("--null", "one-sided", "--null-value", 0.05)]
)
def test_a_threshold_is_never_stronger_than_the_table_s_own_test(run_test, null):
    table, *_ = arguments("a threshold after Firth's correction")
    run = run_test(table, "--effect", "beta", "--se", "se", *null)
    sides = 2 if "one-sided" in null else 1
    assert (sides * numbers(run, "adaptgmm_p") >= 0.999 * numbers(run, "p")).all()
    assert run.summary["n_rejected"] > 10


def test_a_shift_stops_a_threshold_only_if_it_lies_beyond(refusal, run_test):
    table, flags = draw(BY_NAME["a shift"], 0), ("--null", "interval", "--delta")
    table = table.with_columns(t=5 * pl.col("logFC"))
    assert "centred at" in refusal(1, table, *flags, 0.1)
    found = run_test(table, *flags, 0.5).results.filter(adaptgmm_rejected="true")
    assert found.height > 50 and found["signal"].is_null().mean() < 0.1


def test_a_small_shift_stops_if_it_fills_the_list_against_the_strong_hits(refusal):
    rng = np.random.default_rng(0)
    z = np.append(rng.normal(7, 1, 60), rng.normal(-0.45, 1.25, 3000))
    table = pl.DataFrame({"logFC": z, "AveExpr": rng.random(len(z)), "P.Value": 2 * ndtr(-abs(z))})
    assert "are negative too" in " ".join(refusal(1, table).split())


def test_inspect_shows_the_same_stop(cli, refusal):
    table, *flags = arguments("zeros for untested rows")
    assert "exactly 0" in refusal(1, table, *flags)
    shown = cli("inspect", "in.csv", *flags)
    assert shown.code == 0 and "exactly 0" in " ".join((shown.stdout + shown.stderr).split())


def test_a_scan_that_is_answered_runs_with_no_warning(run_test):
    table, *flags = arguments("an inflated methylation scan")
    run = run_test(table, *flags, "--inflation", "auto")
    assert run.warnings == [] and run.summary["lambda_gc"] == pytest.approx(1.96, rel=0.1)
    assert run.results.filter(pl.col("signal").is_null(), adaptgmm_rejected="true").height <= 1


def test_the_benchmark_s_limit_does_not_grow_with_its_own_noise():
    fdp = np.tile([0.0, 0.14], 100)
    assert fdp.mean() > false_share_limit(fdp, np.zeros(200)) == 0.06
