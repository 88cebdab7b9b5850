from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import false_discovery_control

from adaptgmm_cli.engine import in_memory, procedure
from adaptgmm_cli.engine.covariates import Covariate
from adaptgmm_cli.engine.inputs import Hypotheses
from adaptgmm_cli.engine.settings import Settings
from adaptgmm_cli.engine.weighted_bh import cross_weighting as weighted_bh
from adaptgmm_cli.simulate.tables import simulate


def backend(hypotheses):
    return in_memory.InMemory(procedure.begin(hypotheses, Settings()))


@pytest.fixture
def blocked(make):
    return make(n=2000)[0].with_grouping(blocks=np.arange(2000) // 20)


def test_a_fold_s_weights_ignore_its_own_p_values_and_have_mean_one(blocked):
    folds = backend(blocked).folds()[0]
    assert all(len(set(block)) == 1 for block in folds.reshape(-1, 20))
    before = backend(blocked)._weights()[0]
    changed = replace(blocked, p=np.where(folds == 2, 1 - blocked.p, blocked.p))
    after = backend(changed)._weights()[0]
    assert after[folds == 2] == pytest.approx(before[folds == 2], rel=1e-5)
    assert after[folds == 1] != pytest.approx(before[folds == 1], rel=1e-2)
    assert np.bincount(folds, before) / np.bincount(folds) == pytest.approx(
        np.ones(weighted_bh.N_FOLDS)
    )
    x = blocked.covariates[0].values
    assert before[x > 1].mean() > 10 * before[x < -1].mean()


def test_without_covariates_it_is_storey_s_procedure_or_by(blocked):
    alone, p = replace(blocked, covariates=()), blocked.p
    strict = in_memory.run(alone, Settings(strict_blocks=True))
    assert strict.qvalue == pytest.approx(false_discovery_control(p, method="by"))
    by_block = 2 * (p > 0.5).reshape(100, 20).mean(axis=1)
    pi0 = by_block.mean() + 2 / 100 + by_block.std() / 10
    assert pi0 < 0.9
    expected = pi0 * false_discovery_control(p)
    assert in_memory.run(alone, Settings()).qvalue == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(
    "settings", [Settings(), Settings(procedure="adapt")], ids=["auto", "adapt"]
)
def test_the_share_of_nulls_is_not_estimated_under_shared_noise(blocked, settings):
    shared = replace(blocked, covariates=()).with_origin(dependence="shared noise")
    assert in_memory.run(shared, settings).qvalue == pytest.approx(
        false_discovery_control(blocked.p)
    )


def test_one_block_gives_bh_and_says_so(blocked):
    result = in_memory.run(blocked.with_grouping(blocks=np.zeros(2000, int)), Settings())
    assert np.array_equal(result.rejected, result.rejected_bh)
    assert [warning.code for warning in result.warnings] == ["one_block"]


def test_chance_patterns_among_correlated_blocks_seldom_become_weights():
    def uses_noise(seed):
        table = simulate("blocks-noise", seed=seed)
        covariates = (Covariate("x", table["x"]),)
        hypotheses = Hypotheses(p=table["p"], covariates=covariates).with_grouping(
            blocks=table["block"]
        )
        return bool(in_memory.run(hypotheses, Settings()).model["covariates"])

    assert sum(map(uses_noise, range(12))) <= 3
