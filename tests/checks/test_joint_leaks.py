"""Covariates that give the statistic only together, and correlated ones that do not."""

import numpy as np
import pytest
from scipy import stats

from adaptgmm_cli.checks import leaks
from adaptgmm_cli.checks.evidence import Evidence, Provenance
from adaptgmm_cli.engine import procedure
from adaptgmm_cli.engine.covariates import Covariate
from adaptgmm_cli.engine.inputs import Hypotheses
from adaptgmm_cli.engine.settings import Settings


def expression(rng, n):
    """Three samples against three, over five decades, noisier where they are low."""
    level = rng.normal(4, 2.5, (n, 1))
    noise = np.sqrt(0.02 + 1 / (1 + np.exp(level))) * rng.lognormal(0, 0.3, (n, 1))
    effect = rng.normal(size=(n, 1)) * (rng.random((n, 1)) < 0.1) * [1, 1, 1, 0, 0, 0]
    logs = level + effect + noise * rng.normal(size=(n, 6))
    return stats.ttest_ind(logs[:, :3], logs[:, 3:], axis=1).pvalue, np.exp(logs)


def group_means(rng, n):
    p, values = expression(rng, n)
    return p, values[:, :3].mean(axis=1), 1.4 * values[:, 3:].mean(axis=1)


def one_mean_and_the_overall_log(rng, n):
    p, values = expression(rng, n)
    return p, values[:, :3].mean(axis=1), np.log(values).mean(axis=1) - 4


def every_sample(rng, n):
    p, values = expression(rng, n)
    return p, *values.T


def case_frequency(rng, n):
    truth = rng.uniform(0.02, 0.98, n)
    cases, controls = (rng.binomial(size, truth) / size for size in (40_000, 360_000))
    overall = 0.1 * cases + 0.9 * controls
    z = (cases - controls) / np.sqrt(overall * (1 - overall) * (1 / 40_000 + 1 / 360_000))
    return 2 * stats.norm.sf(abs(z)), cases, overall


def case_frequency_and_maf(rng, n):
    p, cases, overall = case_frequency(rng, n)
    return p, cases, np.minimum(overall, 1 - overall)


def detection_rates(rng, n):
    cells = rng.poisson(rng.lognormal(-1, 1, (n, 1)), (n, 200))
    ours, theirs = cells[:, :80], cells[:, 80:]
    p = np.nan_to_num(stats.mannwhitneyu(ours, theirs, axis=1).pvalue, nan=1)
    return p, *((group > 0).mean(axis=1).round(3) for group in (ours, theirs))


def one_sided_sum(rng, n):
    a, b = 20 * rng.normal(size=(2, n))
    z = rng.normal(size=n)
    return stats.norm.sf(z), a, b, z + a - 2 * b


def hypotheses(p, *values):
    return Hypotheses(p=p, covariates=tuple(Covariate(f"x{j}", x) for j, x in enumerate(values)))


def problems(data):
    return list(leaks.check(Evidence(procedure.begin(data, Settings()), Provenance())))


def leaking(data):
    return tuple(
        n for one in problems(data) if one.code == "covariate_leak" for n in one.covariates
    )


@pytest.mark.parametrize(
    "make",
    [
        group_means,
        one_mean_and_the_overall_log,
        every_sample,
        case_frequency,
        case_frequency_and_maf,
        detection_rates,
        one_sided_sum,
    ],
)
@pytest.mark.parametrize(("n", "n_others"), [(500, 0), (3000, 8)])
def test_the_guilty_columns_are_named(make, n, n_others):
    rng = np.random.default_rng(0)
    p, *guilty = make(rng, n)
    found = set(leaking(hypotheses(p, *guilty, *rng.lognormal(size=(n_others, n)))))
    assert len(found) >= min(len(guilty), 3)
    assert found <= {f"x{j}" for j in range(len(guilty))}


def test_gaps_and_untested_rows_do_not_hide_a_leak():
    rng = np.random.default_rng(1)
    p, a, b = group_means(rng, 3000)
    a[:900], b[900:1000], p[1000:2000] = np.nan, np.inf, 1
    assert "'x0', 'x1' together" in problems(hypotheses(p, a, b))[0].cause


@pytest.mark.parametrize("n", [150, 600, 5000])
def test_fair_covariates_pass_however_correlated(n):
    for seed in range(4):
        rng = np.random.default_rng(seed)
        p, values = expression(rng, n)
        mean = values.mean(axis=1)
        elsewhere = mean * rng.lognormal(0, 0.05, (3, n))
        found = problems(hypotheses(p, mean, values.std(axis=1), *elsewhere))
        assert not [one for one in found if one.code == "covariate_leak" or one.covariates[1:]]


def test_a_difference_that_only_marks_the_signals_is_fair():
    rng = np.random.default_rng(0)
    level, noise, z = rng.normal(size=(3, 5000))
    theta = rng.normal(0, 3, 5000) * (rng.random(5000) < 0.3)
    earlier_study = level + 0.1 * (theta + noise)
    assert leaking(hypotheses(2 * stats.norm.sf(abs(z + theta)), level, earlier_study)) == ()
