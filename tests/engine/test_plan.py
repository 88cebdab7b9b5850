"""The policy, and the q-values that each of its routes gives."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import false_discovery_control

from adaptgmm_cli.engine import in_memory
from adaptgmm_cli.engine.plan import CEILING, RULES, Facts, Formula, Plan, make_plan, spread
from adaptgmm_cli.engine.settings import Settings

METHOD = (Path(__file__).parents[2] / "docs" / "method.md").read_text(encoding="utf-8")
FACTS = Facts(5000, "unknown", False, True, False, 0, "")


def test_the_manual_has_the_rules_in_their_order_and_the_ceiling():
    table = METHOD.split("| route | because |")[1].split("\n\n")[0]
    rows = re.findall(r"^\| ([^|]+) \| ([^|]+) \|", table, re.MULTILINE)
    assert rows == [(rule.route, rule.reason.format(blue_doubt="...")) for rule in RULES]
    assert f"q = max(p, min(q_w, max(q_A, q_w / {CEILING:g}, q_min)))" in METHOD


@pytest.mark.parametrize(
    ("settings", "facts", "route"),
    [
        ({}, {}, "forecast"),
        ({}, {"dependence": "shared noise"}, "genes"),
        ({}, {"shifted_side": -1}, "genes"),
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


def test_the_formula_for_genes_by_hand():
    """Weighted BH's hit; a near miss; one that AdaPT lacks; a far miss; a large p; the top hit."""
    p = np.array([1e-3, 4e-3, 4e-3, 0.02, 0.06, 1e-9])
    q_w = np.array([0.03, 0.1, 0.1, 0.2, 0.04, 0.002])
    q_a = np.array([0.5, 0.01, 0.08, 0.01, 0.01, 0.001])
    formula = Formula(Plan("genes", "", caps_p=True), 0.05, least=0.002)
    found = formula.genes(p, None, q_w, q_w, q_a, q_w)
    assert found == pytest.approx([0.03, 0.04, 0.08, 0.08, 0.06, 0.002])


def test_tied_levels_are_spaced_out_but_not_across_alpha():
    levels = np.array([0.2, 0.2, 0.04, 0.04, 0.01, 0.01, 0.01])
    assert spread(levels, 0.05) == pytest.approx([0.6, 0.2, 0.045, 0.04, 0.03, 0.02, 0.01])


@pytest.mark.parametrize("kind", ["signed p", "interval", "one-sided"])
def test_genes_get_the_robust_list_and_more_with_no_large_p(make, kind):
    hypotheses = replace(make(kind, n=4000)[0], dependence="shared noise")
    ours, robust = (in_memory.run(hypotheses, Settings(robust=b)) for b in (False, True))
    assert ours.rejected[robust.rejected].all() and ours.rejected.sum() > robust.rejected.sum()
    assert (ours.qvalue >= ours.p).all() and (robust.qvalue >= robust.p).all()


@pytest.mark.parametrize("dependence", ["independent", "shared noise", "linkage"])
def test_q_values_have_no_plateau_no_heap_and_bh_s_count_at_every_level(make, dependence):
    hypotheses = replace(make("signed p", n=6000)[0], dependence=dependence)
    qvalue, by_bh = (
        in_memory.run(hypotheses, Settings()).qvalue,
        false_discovery_control(hypotheses.p),
    )
    for level in (0.05, 0.01, 1e-3, 1e-4, 1e-6):
        assert (qvalue <= level).sum() >= 0.95 * (by_bh <= level).sum() > 0
    assert np.unique(qvalue[qvalue <= 0.05], return_counts=True)[1].max() < 15
    assert (qvalue > 0.99).sum() <= 1.1 * (by_bh > 0.99).sum()
