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
def test_lambda_is_that_of_the_test_for_any_effect(run_test, refusal, null):
    z = 2 * noise()
    expected = np.median(z**2) / stats.chi2.median(1)
    assert f"lambda = {expected:.2f}" in refusal(2, table(z), *COLUMNS, "--loci", *null)
    run = run_test(table(z), *COLUMNS, "--loci", "--inflation", 1, *null)
    assert run.summary["lambda_gc"] == pytest.approx(expected, abs=1e-3)
    assert not run.warnings and run.summary["n_rejected"] > 0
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
    cut = table(z).filter(abs(z) > 1.96).select(z=pl.col("beta") / pl.col("se"))
    assert "filtered at a threshold" in refusal(1, cut, "--z", "z", *null)


@NULLS
def test_a_slight_shift_is_allowed_for_and_a_large_one_stops(run_test, refusal, null):
    z = noise() + 6 * (np.arange(10_000) % 40 == 0) * np.resize([1] * 40 + [-1] * 40, 10_000)
    slight, large = (
        table(z - shift).select("beta", "se").sample(fraction=1, shuffle=True, seed=0)
        for shift in (0.45, 1)
    )
    assert "--allow-miscalibrated" in refusal(1, large, *COLUMNS, *null)
    run = run_test(slight, *COLUMNS, *null)
    assert "shifted to the negative side" in run.stderr


@NULLS
def test_correlated_neighbours_are_noticed(run_test, null):
    z = np.convolve(noise(10_009), np.ones(10), "valid") / np.sqrt(10)
    z += 6 * np.resize([1] * 10 + [0] * 490 + [-1] * 10 + [0] * 490, 10_000)
    run = run_test(table(z).select("beta", "se"), *COLUMNS, *null)
    assert "treated_as_correlated" in run.warnings
