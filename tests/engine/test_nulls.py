import numpy as np
import pytest
from scipy import integrate, stats

from adaptgmm_cli.engine import in_memory, nulls
from adaptgmm_cli.engine.inputs import Hypotheses
from adaptgmm_cli.engine.settings import Null, Settings

Z, SE = np.array([-3.0, -0.4, 0.2, 1.7, 6.0]), np.array([1.1, 0.5, 2.0, 0.7, 1.3])


def p_of(null, **more):
    return in_memory.run(Hypotheses(z=Z, se=SE, null=null, **more), Settings()).p


def test_p_values_against_scipy():
    assert p_of(Null()) == pytest.approx(2 * stats.norm.sf(abs(Z), scale=SE))
    assert p_of(Null(value=1)) == pytest.approx(2 * stats.norm.sf(abs(Z - 1), scale=SE))
    assert p_of(Null("one-sided", 0.5)) == pytest.approx(stats.norm.sf(Z, 0.5, SE))
    less = Null("one-sided", alternative="less")
    assert p_of(less) == pytest.approx(stats.norm.cdf(Z, scale=SE))
    assert p_of(Null(), df=4.0) == pytest.approx(2 * stats.t.sf(abs(Z / SE), 4))


def test_the_interval_p_value_is_the_tail_mass_at_the_null_s_edge():
    def outside(z, se):  # for theta = 2, the edge of [-1, 2], whose centre is 0.5
        return 1 - integrate.quad(stats.norm(2, se).pdf, 0.5 - abs(z - 0.5), 0.5 + abs(z - 0.5))[0]

    assert p_of(Null("interval", 0.5, 1.5)) == pytest.approx(list(map(outside, Z, SE)))


@pytest.mark.parametrize("kind", ["one-sided", "point", "interval"])
@pytest.mark.parametrize("d", [0.01, 1.0, 30.0])
def test_the_statistic_inverts_p_and_the_jacobian_is_its_slope(kind, d):
    p = np.array([1e-290, 1e-30, 1e-4, 0.05, 0.3, 0.6, 0.9])
    u = nulls.statistic(kind, p, d)
    assert nulls.p_value(kind, u, d) == pytest.approx(p, rel=1e-4, abs=0)
    slope = (nulls.p_value(kind, u - 1e-5, d) - nulls.p_value(kind, u + 1e-5, d)) / 2e-5
    ratio = np.exp(nulls.log_jacobian(kind, u, d)) / slope
    assert ratio == pytest.approx(np.sqrt(2 * np.pi) / (2 if kind == "point" else 1), rel=1e-4)
