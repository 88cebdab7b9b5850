"""`wide_null`: when it is raised, and what it says."""

import numpy as np
import pytest
from scipy.special import ndtr

from adaptgmm_cli.engine import procedure
from adaptgmm_cli.engine.checks.width import widths
from adaptgmm_cli.engine.diagnose import diagnose
from adaptgmm_cli.engine.inputs import Covariate, Hypotheses
from adaptgmm_cli.engine.settings import Settings


def table(seed=0, n=6000, top_width=1.0, centre=0.0):
    """One row in ten has an effect. The nulls in the top quarter of x have their own width."""
    rng = np.random.default_rng(seed)
    x = rng.random(n)
    z = rng.normal(centre, np.where(x > 0.75, top_width, 1))
    z += (rng.random(n) < 0.1) * rng.normal(0, 4, n)
    sign = np.sign(z).astype(np.int8)
    return Hypotheses(p=2 * ndtr(-abs(z)), sign=sign, covariates=(Covariate("x", x),))


@pytest.mark.parametrize("sd", [0.7, 1, 1.5, 2])
def test_the_width_is_the_nulls_whatever_the_clear_effects(sd):
    rng = np.random.default_rng(0)
    z = np.append(rng.normal(0, sd, 200_000), rng.normal(8, 1, 100_000))
    found, _ = widths(2 * ndtr(-abs(z)), np.zeros(len(z), int))
    assert found[0] == pytest.approx(sd, rel=0.02)


@pytest.mark.parametrize("n", [300, 2000, 20_000])
def test_independent_noise_with_sparse_effects_is_not_warned_of(n):
    assert not any(diagnose(table(seed, n), Settings()).warnings for seed in range(10))


def test_a_wide_quarter_gets_one_warning_with_the_robust_count():
    hypotheses = table(top_width=1.6)
    (warning,) = procedure.run(hypotheses, Settings()).warnings
    robust = procedure.run(hypotheses, Settings(robust=True))
    assert warning.code == "wide_null" and "'x'" in warning.message
    assert "--matrix" in warning.message and "--robust" in warning.message
    assert warning.message.endswith(f"It would find {robust.rejected.sum()}.")
    assert "wide_null" not in [warning.code for warning in robust.warnings]


def test_z_scores_off_centre_are_warned_of():
    (warning,) = diagnose(table(centre=0.5), Settings()).warnings
    assert warning.code == "wide_null" and "centred at 0." in warning.message


def test_a_wholly_inflated_table_keeps_its_own_code():
    z = np.random.default_rng(0).normal(0, 1.4, 20_000)
    (warning,) = procedure.run(Hypotheses(p=2 * ndtr(-abs(z))), Settings()).warnings
    assert warning.code == "inflated_nulls"
