"""Lambda, its correction and the checks give the same answers under every null."""

import numpy as np
import polars as pl
import pytest
from scipy import stats

COLUMNS = ("--effect", "beta", "--se", "se")
NULLS = pytest.mark.parametrize(
    "null",
    [
        (),
        ("--null", "one-sided"),
        ("--null", "one-sided", "--alternative", "less"),
        ("--null", "interval", "--delta", "0.05"),
    ],
    ids=" ".join,
)


def table(z):
    row = np.arange(len(z))
    places = {"chrom": 1 + row * 20 // len(z), "pos": 1 + row % (len(z) // 20) * 200_000}
    return pl.DataFrame({"beta": z / 10, "se": 0.1} | places)


def noise(n=10_000):
    return np.random.default_rng(0).normal(size=n)


@NULLS
def test_lambda_is_that_of_the_test_for_any_effect(run_test, null):
    z = 2 * noise()
    expected = np.median(z**2) / stats.chi2.median(1)
    run = run_test(table(z), *COLUMNS, "--loci", *null)
    assert run.summary["lambda_gc"] == pytest.approx(expected, abs=1e-3)
    assert "inflated_nulls" in run.warnings and run.summary["n_rejected"] > 0
    run = run_test(table(z), *COLUMNS, "--loci", "--inflation", "auto", *null)
    assert run.summary["lambda_gc"] == pytest.approx(expected, abs=1e-3)
    assert run.summary["n_rejected"] == 0


def test_a_correction_widens_the_standard_errors(run_test):
    z = noise(500)
    flags = ("--null", "interval", "--delta", "0.05", "--inflation", "4")
    p = stats.norm.sf((abs(z) - 0.5) / 2) + stats.norm.sf((abs(z) + 0.5) / 2)
    ours = run_test(table(z), *COLUMNS, *flags).results["adaptgmm_p"].cast(float)
    np.testing.assert_allclose(ours, p, rtol=1e-9)


@NULLS
def test_a_table_that_was_cut_is_refused(refusal, null):
    z = noise(40_000)
    assert "cut" in refusal(1, table(z).filter(abs(z) > 1.96), *COLUMNS, *null)


@NULLS
def test_a_shift_is_noticed(run_test, null):
    z = noise() - 0.6 + 6 * (np.arange(10_000) % 40 == 0) * np.resize([1] * 40 + [-1] * 40, 10_000)
    run = run_test(
        table(z).select("beta", "se").sample(fraction=1, shuffle=True, seed=0), *COLUMNS, *null
    )
    assert "shifted to the negative side" in run.stderr


@NULLS
def test_correlated_neighbours_are_noticed(run_test, null):
    z = np.convolve(noise(10_009), np.ones(10), "valid") / np.sqrt(10)
    z += 6 * np.resize([1] * 10 + [0] * 490 + [-1] * 10 + [0] * 490, 10_000)
    run = run_test(table(z).select("beta", "se"), *COLUMNS, *null)
    assert "correlated_rows" in run.warnings
