"""What removing the shared noise does to the verdicts, on known truth."""

import numpy as np
import polars as pl
import pytest
from adaptgmm_cli.engine.denoising.retest import _hedge
from scipy import stats

from adaptgmm_cli import adapt_gmm_frame
from adaptgmm_cli.engine.denoising.linear import Fit, Spaces
from adaptgmm_cli.engine.denoising.variances import moderate

pytestmark = pytest.mark.filterwarnings("ignore::adaptgmm_cli.AdaptWarning")


def denoise(study, table=None, design=("group",)):
    table = study.table() if table is None else table
    samples = {"matrix": study.matrix, "samples": study.sheet, "design": list(design)}
    return adapt_gmm_frame(table, p="p", effect="change", **samples)


def bh(table):
    return stats.false_discovery_control(table["p"].fill_null(1)) <= 0.05


def test_more_true_discoveries_than_bh_at_a_held_fdr(experiment):
    ours, theirs = [], []
    for seed in range(6):
        study = experiment(seed)
        ours.append(study.errors(denoise(study).rejected))
        theirs.append(study.errors(bh(study.table())))
    (true, fdr), (true_bh, _) = np.mean(ours, axis=0), np.mean(theirs, axis=0)
    assert fdr < 0.06 and true > 1.5 * true_bh


def test_null_p_values_become_uniform(experiment):
    study = experiment(drift=1.2)
    table = denoise(study).table.filter(study.effects == 0)
    assert (table["adaptgmm_p"] < 0.1).mean() > 0.25
    assert 0.06 < (table["adaptgmm_p_denoised"] < 0.1).mean() < 0.12
    assert table["adaptgmm_p"].equals(table["p"])


def test_real_effects_along_a_factor_are_not_subtracted(experiment):
    """A drift of four standard deviations is no accident of sampling."""
    study = experiment(drift=4)
    found = denoise(study)
    assert found.summary["denoising"]["share_removed"] == 0
    assert found.n_rejected >= found.summary["n_rejected_bh"] > 1000


def test_no_discovery_contradicts_the_table_s_sign(experiment):
    study = experiment(drift=1.2)
    table = study.table()
    reversed_ = (table["change"].to_numpy() * study.effects) < 0
    assert reversed_.sum() > 5 and not denoise(study).rejected[reversed_].any()


def test_missing_values(experiment):
    study = experiment()
    study.logs[np.random.default_rng(1).random(study.logs.shape) < 0.1] = np.nan
    true, false_share = study.errors(denoise(study).rejected)
    assert false_share < 0.1 and true > 1.3 * study.errors(bh(study.table()))[0]


def test_a_paired_design(experiment):
    study = experiment(size=10, pairs=3)
    table = study.table(paired=True)
    found = denoise(study, table, ("pair", "group"))
    assert found.summary["denoising"]["residual_df"] == 9
    assert found.summary["denoising"]["tested_term"] == "group"
    true, false_share = study.errors(found.rejected)
    assert false_share < 0.1 and true > 1.3 * study.errors(bh(table))[0]


def test_a_numeric_design(experiment):
    study = experiment(drift=0.5)
    dose = np.repeat([0.0, 1], 8) + np.random.default_rng(0).normal(0, 0.2, 16)
    study.sheet = study.sheet.select("sample", dose=dose)
    r, p = stats.pearsonr(study.logs, dose[None], axis=1)
    table = pl.DataFrame({"gene": study.genes, "change": r, "p": p})
    true, false_share = study.errors(denoise(study, table, ("dose",)).rejected)
    assert false_share < 0.1 and true > 1.3 * study.errors(bh(table))[0]


def test_the_order_of_rows_and_samples_changes_no_verdict(experiment):
    study, rng = experiment(), np.random.default_rng(0)
    rows = rng.permutation(2000)
    samples = {"matrix": study.matrix.reverse(), "samples": study.sheet[rng.permutation(16)]}
    again = adapt_gmm_frame(
        study.table()[rows], p="p", effect="change", design=["group"], **samples
    )
    assert np.array_equal(again.rejected, denoise(study).rejected[rows])


def test_the_hedged_p_value_is_valid():
    one, other = np.random.default_rng(0).random((2, 50_000))
    assert stats.kstest(_hedge(one, other)[0], "uniform").pvalue > 0.01
    assert (_hedge(one, one)[0] >= one).all()
    assert _hedge(np.array([0.5]), np.array([1e-12]))[0] == pytest.approx(1e-11)


def test_least_squares_with_gaps_against_numpy():
    rng = np.random.default_rng(0)
    terms, logs = rng.normal(size=(9, 2)), rng.normal(size=(1, 9))
    logs[0, [2, 7]] = np.nan
    seen = ~np.isnan(logs[0])
    squares = np.linalg.lstsq(np.column_stack([np.ones(9), terms])[seen], logs[0, seen])[1]
    fit = Fit.of(logs, Spaces.of([terms], 9))
    assert (fit.residuals**2).sum() == pytest.approx(squares[0]) and fit.df[0] == 4


def test_moderation_finds_the_prior_that_made_the_variances():
    rng = np.random.default_rng(0)
    true = 8 / rng.chisquare(8, 40_000)
    squares = true * rng.chisquare(5, 40_000)
    found = moderate(squares, np.full(40_000, 5.0))
    assert found.df[0] == pytest.approx(13, rel=0.05)
    assert found.values == pytest.approx((8 + squares) / 13, rel=0.06)
