"""The choice among procedures, `--robust`, and the hits that must not be lost."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import ndtr
from scipy.stats import false_discovery_control

from adaptgmm_cli.engine import in_memory, procedure
from adaptgmm_cli.engine.adapt.choice import _expected_hits, choose
from adaptgmm_cli.engine.adapt.rounds import line_up
from adaptgmm_cli.engine.adapt.working_model import WorkingModel
from adaptgmm_cli.engine.covariates import Covariate
from adaptgmm_cli.engine.inputs import Hypotheses
from adaptgmm_cli.engine.settings import Settings
from adaptgmm_cli.simulate.tables import simulate


def sparse(seed, n=5000, signals=6):
    rng = np.random.default_rng(seed)
    z = rng.normal(size=n) + 4.3 * (np.arange(n) < signals)
    return Hypotheses(p=ndtr(-z), covariates=(Covariate("x", rng.random(n)),))


def test_few_hits_and_a_useless_covariate_give_the_list_of_bh():
    for seed in range(5):
        result = in_memory.run(sparse(seed), Settings())
        assert result.procedure == "bh" and "no covariate helps" in result.reason
        assert result.qvalue == pytest.approx(false_discovery_control(result.p))


def test_the_proved_setting_always_reveals():
    assert in_memory.run(sparse(0), Settings(procedure="adapt")).procedure == "adapt"


def test_an_informative_covariate_and_many_hits_go_to_adapt(make):
    assert in_memory.run(make(n=3000)[0], Settings()).procedure == "adapt"


def test_the_choice_cannot_see_a_colour(make, start):
    """Every masked p-value is swapped for its mirror image, which turns all hits into misses."""
    settings = Settings(alpha=0.1, alpha_m=0.25, lambda_=0.25, nu=0.75)
    hypotheses = make()[0]
    p = (np.ceil(hypotheses.p * 2**45) + np.arange(1500)) / 2**45  # folds exactly, with no ties
    swapped = np.select([p < 0.25, p < 0.75], [0.75 - 2 * p, (0.75 - p) / 2], p)

    def chosen(values):
        model = WorkingModel(start(replace(hypotheses, p=values), settings)[1].view, settings)
        queue = line_up(model)
        return choose(model, queue, 0.1, 0.1), _expected_hits(model, queue, 0.1, 0.1)

    assert chosen(p) == chosen(swapped) and chosen(p)[0][0] == "adapt"


@pytest.mark.parametrize("options", [{}, {"procedure": "adapt"}, {"robust": True}])
@pytest.mark.parametrize("n_zeros", [12, 150])
def test_like_rows_at_the_smallest_p_get_one_decision(options, n_zeros):
    rng = np.random.default_rng(n_zeros)
    p = np.append(np.zeros(n_zeros), rng.integers(1, 1001, 4000) / 1000)
    kind = np.append(np.arange(n_zeros) % 2, rng.integers(4, size=4000))
    hypotheses = Hypotheses(p=p, covariates=(Covariate("kind", kind, categorical=True),))
    for seed in range(3):
        qvalue = in_memory.run(hypotheses, Settings(seed=seed, **options)).qvalue
        assert all(len(set(qvalue[(p == 0) & (kind == k)])) == 1 for k in (0, 1))


def test_robust_gains_from_a_covariate():
    table = simulate("logistic", rows=6000)
    hypotheses = Hypotheses(z=table["z"], covariates=(Covariate("x", table["x"]),))
    theta = table["theta"]
    result = in_memory.run(hypotheses, Settings(robust=True))
    assert result.procedure == "cross-weighting"
    assert (result.rejected & (theta != 0)).sum() > 1.5 * (result.rejected_bh & (theta != 0)).sum()
    assert (theta[result.rejected] == 0).mean() < 0.05


def test_robust_gains_nothing_from_a_wide_bulk():
    rng = np.random.default_rng(0)
    p = 2 * ndtr(-abs(rng.normal(0, 2, 8000)))
    hypotheses = Hypotheses(p=p, covariates=(Covariate("x", rng.random(8000)),))
    default, robust = (in_memory.run(hypotheses, Settings(robust=r)) for r in (False, True))
    n_bh = (false_discovery_control(p) <= 0.05).sum()
    assert robust.rejected.sum() <= 1.02 * n_bh and default.rejected.sum() > 1.15 * n_bh


@pytest.mark.parametrize("printed", [np.floor, np.round, np.ceil])
def test_bh_gets_rounded_p_values_that_are_hardly_too_small(printed):
    n = 400_000
    p = printed((np.arange(n) + 0.5) / n * 1000) / 1000
    seen = procedure.begin(Hypotheses(p=p), Settings()).prepared
    valid = np.sort(seen.valid_p)
    excess = (np.arange(1, n + 1) / n / valid)[valid >= 0.001]
    assert excess.max() < 1.15 and excess[4000:].mean() == pytest.approx(1, abs=0.01)
    if printed is not np.ceil:  # counts of permutations plus one are valid as they are
        assert len(np.unique(seen.valid_p[p == 0.005])) == 1
