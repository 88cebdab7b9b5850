"""What the matrix does to the decisions, on known truth."""

import numpy as np
import polars as pl
import pytest
from scipy import stats

from adaptgmm_cli import adapt_gmm_frame
from adaptgmm_cli.engine.matrix.agreement import Fit, Spaces, moderate
from adaptgmm_cli.engine.matrix.denoising import Denoised, find_additions

pytestmark = pytest.mark.filterwarnings("ignore::adaptgmm_cli.AdaptWarning")


def alone(study, table=None, **options):
    """Under limma's names, so that the table is recognised."""
    table = study.table() if table is None else table
    table = table.rename({"change": "logFC", "p": "P.Value"}).with_columns(AveExpr=1.0)
    return adapt_gmm_frame(table, **options)


def denoise(study, table=None, design=("group",), **options):
    samples = {"matrix": study.matrix, "samples": study.sheet, "design": list(design)}
    return alone(study, table, **samples, **options)


def bh(table):
    return stats.false_discovery_control(table["p"].fill_null(1)) <= 0.05


def test_more_true_discoveries_than_bh_at_a_held_fdr(experiment):
    ours, theirs = [], []
    # By chance, the factor's means in two groups of 8 differ with a standard deviation of 1/2.
    for seed, drift in enumerate(stats.norm.ppf((np.arange(12) + 0.5) / 12, scale=0.5)):
        study = experiment(seed, drift=drift)
        ours.append(study.errors(denoise(study).rejected))
        theirs.append(study.errors(bh(study.table())))
    (true, fdr), (true_bh, _) = np.mean(ours, axis=0), np.mean(theirs, axis=0)
    assert fdr < 0.06 and true > 1.5 * true_bh


def test_null_p_values_come_nearer_to_uniform(experiment):
    study = experiment(drift=1.2)
    table = denoise(study).table.filter(study.effects == 0)
    assert (table["adaptgmm_p"] < 0.1).mean() > 0.25
    assert 0.06 < (table["adaptgmm_p_denoised"] < 0.1).mean() < 0.15
    assert table["adaptgmm_p"].equals(table["P.Value"])


@pytest.mark.parametrize("options", [{}, {"robust": True}, {"procedure": "adapt"}, {"alpha": 0.2}])
@pytest.mark.parametrize("drift", [0, 0.6, 4])
def test_the_list_only_grows_and_by_rows_with_evidence_of_their_own(experiment, drift, options):
    """A drift of four standard deviations is a real effect along the factor."""
    study = experiment(drift=drift)
    before, after = alone(study, **options), denoise(study, **options)
    added = after.rejected & ~before.rejected
    assert after.rejected[before.rejected].all() and (drift == 4 or added.sum() > 10)
    assert after.summary["denoising"]["n_added"] == added.sum()
    assert (after.p[added] <= options.get("alpha", 0.05)).all()
    assert (study.table()["change"].to_numpy() * study.effects)[added].min(initial=0) >= 0
    assert np.array_equal(after.qvalue[~added], before.qvalue[~added])
    assert after.summary["warnings"] == before.summary["warnings"]


def test_the_step_up_by_hand():
    """Of 1,000 rows 20 are listed, so the j-th candidate needs p <= 0.01 (20 + j) / 1000."""
    p, own, qvalue, before = np.full(1000, 0.5), np.full(1000, 0.01), np.ones(1000), np.ones(1000)
    p[:6] = [2.12e-4, 2.18e-4, 2.32e-4, 1e-9, 1e-9, 1e-9]
    own[3], before[4], is_adjusted = 0.06, -1, np.arange(1000) >= 0
    qvalue[5], qvalue[-19:] = 0.01, 0.01
    denoised = Denoised(own, before, stats.norm.isf(p / 2), is_adjusted, None, 8, None)
    found = find_additions(denoised, qvalue, 0.05, 0)
    assert found.rows.tolist() == [0, 1] and found.qvalue == pytest.approx([1.09 / 22] * 2)
    assert not len(find_additions(denoised, qvalue, 0.05, barred_side=1).rows)
    assert not len(find_additions(denoised, np.ones(1000), 0.05, 0).rows)  # too short a list


def test_missing_values(experiment):
    study = experiment(drift=0.3)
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
    study = experiment(drift=0.2)
    dose = np.repeat([0.0, 1], 8) + np.random.default_rng(0).normal(0, 0.2, 16)
    study.sheet = study.sheet.select("sample", dose=dose)
    r, p = stats.pearsonr(study.logs, dose[None], axis=1)
    table = pl.DataFrame({"gene": study.genes, "change": r, "p": p})
    true, false_share = study.errors(denoise(study, table, ("dose",)).rejected)
    assert false_share < 0.1 and true > 1.3 * study.errors(bh(table))[0]


def test_the_order_of_rows_and_samples_changes_no_decision(experiment):
    study, rng = experiment(), np.random.default_rng(0)
    rows = rng.permutation(2000)
    samples = {"matrix": study.matrix.reverse(), "samples": study.sheet[rng.permutation(16)]}
    again = alone(study, study.table()[rows], design=["group"], **samples)
    assert np.array_equal(again.rejected, denoise(study).rejected[rows])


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
