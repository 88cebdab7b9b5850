"""Adaptive weighted BH, the default for correlated tests of the point null."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import ndtr
from scipy.stats import false_discovery_control

from adaptgmm_cli.engine import in_memory, procedure
from adaptgmm_cli.engine.covariates import Covariate
from adaptgmm_cli.engine.inputs import Hypotheses, Origin
from adaptgmm_cli.engine.settings import Settings
from adaptgmm_cli.engine.steps import NullProportion

N = 6000


def genes(z, **fields):
    sign = np.sign(z).astype(np.int8)
    return Hypotheses(p=2 * ndtr(-abs(z)), sign=sign, origin=Origin("shared noise"), **fields)


def study(seed=0, share=0.15, up=0.5):
    """Effects are likelier at large x, and this share of them go up. Also which rows are null."""
    rng = np.random.default_rng(seed)
    x = rng.random(N)
    effects = (rng.random(N) < 3 * share * x**2) * np.where(rng.random(N) < up, 3, -3)
    return genes(rng.normal(effects), covariates=(Covariate("x", x),)), effects == 0


@pytest.mark.parametrize("share", [0.02, 0.3])
@pytest.mark.parametrize(("is_liberal", "most"), [(False, 2), (True, 1)])
def test_the_reported_weights_and_null_proportion_give_the_list(share, is_liberal, most):
    result = in_memory.run(study(share=share)[0].with_origin(is_liberal=is_liberal), Settings())
    p, w = result.p, result.weights
    by_storey = (w.max() + w[p > 0.05].sum()) / (N * 0.95)
    found = np.mean(false_discovery_control(p) <= 0.05)
    by_discoveries = 1 - most * found * min(found / 0.15, 1)
    proportion = min(max(by_storey, by_discoveries), 1)
    assert w.mean() == pytest.approx(1) and w.std() > 0.3
    assert result.step(NullProportion).proportion == pytest.approx(proportion, rel=1e-5)
    adjusted = false_discovery_control(np.minimum(p / w, 1))
    assert np.array_equal(result.rejected, (adjusted <= 0.05 / proportion) & (p <= 0.05))


def test_it_gains_from_the_covariate_and_the_sign_at_the_nominal_fdr():
    fdp, gains = [], []
    for seed in range(12):
        hypotheses, is_null = study(seed, up=0.95)
        signed, unsigned = (
            in_memory.run(h, Settings()) for h in (hypotheses, replace(hypotheses, sign=None))
        )
        lists = signed.rejected, unsigned.rejected, signed.rejected_bh
        fdp.append(is_null[signed.rejected].mean())
        gains.append([np.count_nonzero(found & ~is_null) for found in lists])
    with_sign, without, by_bh = np.mean(gains, axis=0)
    assert with_sign > 1.05 * without and without > 1.1 * by_bh
    assert np.mean(fdp) < 0.05 + 2 * np.std(fdp) / np.sqrt(len(fdp))


def test_it_learns_where_each_sign_is_likely():
    rng = np.random.default_rng(0)
    x = rng.random(N)
    z = rng.normal((rng.random(N) < 0.15) * np.where(x > 0.5, 3, -3))
    weights = in_memory.run(genes(z, covariates=(Covariate("x", x),)), Settings()).weights
    is_likely = (z > 0) == (x > 0.5)
    assert weights[is_likely].mean() > 3 * weights[~is_likely].mean()


def test_a_fold_s_weights_ignore_its_own_p_values():
    hypotheses, _ = study(up=0.9)
    folds, _ = in_memory.InMemory(procedure.begin(hypotheses, Settings())).folds()
    changed = replace(hypotheses, p=np.where(folds == 2, hypotheses.p**0.5, hypotheses.p))
    before, after = (in_memory.run(h, Settings()).weights for h in (hypotheses, changed))
    assert after[folds == 2] == pytest.approx(before[folds == 2], rel=1e-5)
    assert after[folds == 1] != pytest.approx(before[folds == 1], rel=1e-3)


def test_a_moderated_standard_error_informs_the_default_alone():
    hypotheses, _ = study()
    (x,) = hypotheses.covariates
    bare = replace(hypotheses, covariates=(), sign=None)
    with_se = replace(bare, moderated_se=x.values)
    assert np.corrcoef(in_memory.run(with_se, Settings()).weights, x.values)[0, 1] > 0.7
    for settings in (Settings(robust=True), Settings(procedure="adapt")):
        ours, without = (in_memory.run(h, settings).qvalue for h in (with_se, bare))
        assert np.array_equal(ours, without)


def test_robust_uses_neither_the_sign_nor_the_null_proportion():
    hypotheses, _ = study(share=0.3, up=0.95)
    robust, unsigned = (
        in_memory.run(h, Settings(robust=True))
        for h in (hypotheses, replace(hypotheses, sign=None))
    )
    assert robust.step(NullProportion) is None and np.array_equal(robust.qvalue, unsigned.qvalue)


@pytest.mark.parametrize("settings", [Settings(), Settings(robust=True)], ids=["default", "robust"])
def test_the_trace_counts_the_q_values_down_to_the_list(settings):
    result = in_memory.run(study()[0], settings)
    trace = result.trace
    assert len(trace.step) > 50 and trace.n_masked is None and trace.n_blue is None
    assert trace.n_red.tolist() == [np.count_nonzero(result.qvalue <= q) for q in trace.fdp_hat]
    assert (
        trace.n_red[-1] == result.rejected.sum() and trace.fdp_hat[-2] > 0.05 >= trace.fdp_hat[-1]
    )
    assert np.array_equal(trace.step, N - trace.n_red)
