"""The policy, and the q-values that each of its routes gives."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import false_discovery_control

from adaptgmm_cli.engine import in_memory
from adaptgmm_cli.engine.plan import RULES, Facts, Formula, Plan, make_plan, spread
from adaptgmm_cli.engine.settings import Null, Settings

METHOD = (Path(__file__).parents[2] / "docs" / "method.md").read_text(encoding="utf-8")
FACTS = Facts(
    n_rows=5000,
    dependence="unknown",
    null=Null(),
    no_effect=0.0,
    has_blocks=False,
    has_correlated_neighbours=False,
    n_tests=None,
    has_covariates=True,
    has_fair_signs=True,
    is_wald=False,
    has_related=False,
    weights_share_noise=False,
    is_wide=False,
    excess_width=1.0,
    shifted_side=0,
    blue_doubt="",
)
INTERVAL, ABOVE_MINUS_ONE = Null("interval", delta=1), Null("one-sided", -1)


def test_the_manual_has_the_rules_in_their_order():
    table = METHOD.split("| route | because |")[1].split("\n\n")[0]
    rows = re.findall(r"^\| ([^|]+) \| ([^|]+) \|", table, re.MULTILINE)
    assert rows == [
        (rule.route, rule.reason.format(blue_doubt="...", correlation="...")) for rule in RULES
    ]


@pytest.mark.parametrize(
    ("settings", "facts", "route"),
    [
        ({}, {}, "forecast"),
        ({}, {"has_correlated_neighbours": True}, "adaptive BH"),
        ({"procedure": "adapt"}, {"n_tests": 9000}, "plain BH"),
        ({}, {"dependence": "shared noise"}, "adaptive BH"),
        ({}, {"shifted_side": -1}, "adaptive BH"),
        ({}, {"is_wide": True}, "adaptive BH"),
        ({}, {"is_wide": True, "dependence": "independent"}, "forecast"),
        ({}, {"null": INTERVAL}, "forecast"),
        ({}, {"null": INTERVAL, "dependence": "shared noise"}, "limited AdaPT"),
        ({}, {"null": Null("one-sided"), "is_wide": True}, "limited AdaPT"),
        ({}, {"null": ABOVE_MINUS_ONE, "dependence": "shared noise"}, "weighted BH"),
        ({}, {"dependence": "shared noise", "blue_doubt": "rows were dropped"}, "weighted BH"),
        ({}, {"dependence": "linkage"}, "weighted BH"),
        ({"robust": True}, {"dependence": "shared noise"}, "weighted BH"),
        ({"procedure": "adapt"}, {"dependence": "shared noise", "shifted_side": 1}, "AdaPT"),
        ({"procedure": "adapt"}, {"has_blocks": True}, "weighted BH"),
        ({"procedure": "adapt"}, {"n_rows": 99}, "plain BH"),
        ({"mask": "paper"}, {"n_rows": 99}, "AdaPT"),
    ],
)
def test_each_route(settings, facts, route):
    assert make_plan(Settings(**settings), replace(FACTS, **facts)).route == route


def test_a_threshold_on_wald_tests_gets_half_of_alpha(make):
    known = make("interval", n=4000)[0].with_origin(dependence="shared noise")
    ours, wald = (
        in_memory.run(h, Settings()) for h in (known, known.with_origin(se_is_known=False))
    )
    assert (ours.reveal_alpha, wald.reveal_alpha) == (0.05, 0.025)
    assert wald.rejected[false_discovery_control(wald.p) <= 0.025].all()
    assert 0 < wald.trace.fdp_hat[-1] <= 0.025 < ours.trace.fdp_hat[-1]


def test_the_formula_for_limited_adapt_by_hand():
    """Found by BH; by AdaPT; by neither; not under the point null; with a large p; the top row."""
    p = np.array([1e-3, 4e-3, 4e-3, 4e-3, 0.06, 1e-9])
    q_bh = np.array([0.03, 0.1, 0.1, 0.1, 0.3, 0.002])
    q_a = np.array([0.5, 0.02, 0.08, 0.01, 0.01, 0.001])
    q_0 = np.array([0.001, 0.01, 0.01, 0.07, 0.04, 1e-8])
    formula = Formula(Plan("limited AdaPT", "", caps_p=True), 0.05, global_p=0.002)
    found = formula.limited_adapt(p, None, q_0, q_a, q_bh)
    assert found == pytest.approx([0.03, 0.02, 0.08, 0.07, 0.06, 0.002])


def test_tied_levels_are_spaced_out_but_not_across_alpha():
    levels = np.array([0.2, 0.2, 0.04, 0.04, 0.01, 0.01, 0.01])
    assert spread(levels, 0.05) == pytest.approx([0.6, 0.2, 0.045, 0.04, 0.03, 0.02, 0.01])


@pytest.mark.parametrize(("kind", "gain"), [("interval", 1.2), ("one-sided", 1)])
def test_on_correlated_rows_adapt_rejects_only_what_the_point_null_test_does(make, kind, gain):
    hypotheses = make(kind, n=4000)[0].with_origin(dependence="shared noise")
    ours, point = (in_memory.run(h, Settings()) for h in (hypotheses, hypotheses.for_any_effect))
    assert ours.procedure == "adapt" and point.rejected[ours.rejected].all()
    assert ours.rejected.sum() > gain * ours.rejected_bh.sum()
    assert np.array_equal(ours.weights, point.weights) and (ours.qvalue >= ours.p).all()


@pytest.mark.parametrize("dependence", ["independent", "shared noise", "linkage"])
def test_q_values_have_no_plateau_no_point_mass_and_bh_s_count_at_every_level(make, dependence):
    hypotheses = make("signed p", n=6000)[0].with_origin(dependence=dependence)
    qvalue, by_bh = (
        in_memory.run(hypotheses, Settings()).qvalue,
        false_discovery_control(hypotheses.p),
    )
    for level in (0.05, 0.01, 1e-3, 1e-4, 1e-6):
        assert (qvalue <= level).sum() >= 0.95 * (by_bh <= level).sum() > 0
    assert np.unique(qvalue[qvalue <= 0.05], return_counts=True)[1].max() < 15
    assert (qvalue > 0.99).sum() <= 1.1 * (by_bh > 0.99).sum()
