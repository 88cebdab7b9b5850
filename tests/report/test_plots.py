"""The numbers behind the plots, against cases worked out independently."""

from types import SimpleNamespace

import numpy as np
import polars as pl
import pytest
from scipy.stats import false_discovery_control

from adaptgmm_cli.analysis import analyse
from adaptgmm_cli.columns.choices import Choices
from adaptgmm_cli.engine.bulk import Bulk
from adaptgmm_cli.engine.covariates import Covariate
from adaptgmm_cli.engine.inputs import Hypotheses
from adaptgmm_cli.engine.result import Result
from adaptgmm_cli.engine.settings import Settings
from adaptgmm_cli.report.covariates import (
    find_boundary,
    plot_boundary,
    plot_strata,
    spread_categories,
    spread_numbers,
)
from adaptgmm_cli.report.page import COVARIATE_BYTES, MAX_RUNS
from adaptgmm_cli.report.row_plots import plot_volcano
from adaptgmm_cli.report.run_plots import count_by_level, plot_widths
from adaptgmm_cli.report.style import plot_style, to_svg
from adaptgmm_cli.tables.table import Table


def decisions(p, rejected):
    cut = p[false_discovery_control(p) <= 0.05].max(initial=-1)
    qvalue = np.where(rejected, 0.04, 1)
    bulk = Bulk(1.0, False, 0.0)
    return Result(0.05, p, qvalue, p, np.ones(len(p)), cut, bulk)


def test_boundary_recovers_known_cut_offs():
    rng = np.random.default_rng(0)
    x, p = rng.lognormal(size=40_000), rng.random(40_000) ** 4
    cuts = np.array([0, 1e-3, 0.02, 0.1])
    quartile = np.searchsorted(np.quantile(x, [0.25, 0.5, 0.75]), x)
    boundary = find_boundary(spread_numbers(x, 4), decisions(p, p < cuts[quartile]))
    np.testing.assert_allclose(boundary, [np.nan, *cuts[1:]], rtol=0.03)


def test_discovery_curves_match_scipys_bh():
    p = np.random.default_rng(0).random(2000) ** 5
    levels, ours, theirs = count_by_level(decisions(p, p < 0.01))
    assert list(theirs) == [(false_discovery_control(p) <= level).sum() for level in levels]
    assert (ours[50], ours[-1]) == (0, (p < 0.01).sum())


@pytest.mark.parametrize(
    ("values", "names", "strata"),
    [
        ([3, 1, 4, 2], ["1", "2", "3", "4"], [2, 0, 3, 1]),
        ([0, 1, 1, 1, 1, 1, 1, 1, 1], ["0", "1"], [0] + [1] * 8),
        ([5, np.nan, 5], ["5", "missing"], [0, 1, 0]),
        ([np.inf, -np.inf], ["-inf", "inf"], [1, 0]),
        ([np.nan, np.nan], ["missing"], [0, 0]),
    ],
)
def test_awkward_numbers_get_strata(values, names, strata):
    spread = spread_numbers(np.array(values, float), 4)
    assert (spread.stratum_names, list(spread.strata)) == (names, strata)
    assert ((spread.x >= 0) & (spread.x <= 1)).all()


def test_a_point_mass_leaves_room_for_the_other_values():
    values = np.r_[np.zeros(9980), np.arange(1, 21)]
    spread = spread_numbers(values, 4)
    assert spread.x[:9980].max() <= 0.5 <= spread.x[9980:].min()
    assert list(spread.ticks.values()) == ["0", "0", "0", "9", "18"]
    assert spread.stratum_names == ["0", "1 to 20"]


def test_a_point_mass_just_short_of_a_quartile_leaves_no_sliver():
    spread = spread_numbers(np.r_[np.zeros(497), np.arange(1, 504)], 4)
    assert spread.stratum_names == ["0", "1 to 253", "254 to 503"]


def test_widths_are_drawn_only_by_a_covariate_that_splits_the_rows():
    rng, n = np.random.default_rng(0), 8000
    p = rng.random(n)
    run = SimpleNamespace(
        result=decisions(p, np.zeros(n, bool)), group=SimpleNamespace(hypotheses=Hypotheses(p=p))
    )
    with plot_style():
        assert plot_widths(run, Covariate("rare", (np.arange(n) < 20) * rng.random(n))) is None
        (axes,) = plot_widths(run, Covariate("even", rng.random(n))).axes
    np.testing.assert_allclose([bar.get_height() for bar in axes.patches], [1] * 4, atol=0.07)


def test_small_categories_are_pooled():
    codes = np.repeat(np.arange(8), [1, 9, 8, 2, 7, 6, 5, 3])
    spread = spread_categories(codes, "abcdefgh")
    assert spread.stratum_names == ["b", "c", "e", "f", "g", "3 others"]
    assert list(np.bincount(spread.strata)) == [9, 8, 7, 6, 5, 6]


@pytest.mark.parametrize("n", [15_000, 500_000])
def test_the_busiest_plots_fit_a_groups_share_of_the_page(n):
    """Decisions at random over the whole plot compress worst."""
    rng = np.random.default_rng(0)
    result = decisions(10 ** -rng.uniform(0, 4, n), rng.random(n) < 0.5)
    spread = spread_numbers(rng.random(n), 25)
    with plot_style():
        pair = sum(len(to_svg(plot("x", spread, result))) for plot in (plot_boundary, plot_strata))
    assert 4 / 3 * pair < COVARIATE_BYTES / MAX_RUNS


def test_the_volcano_does_not_clip_its_strongest_hits(study):
    effects, p = study["beta"].to_numpy().copy(), study["p"].to_numpy().copy()
    effects[:3], p[:3] = (9, 14, -25), (1e-40, 1e-120, 1e-250)
    table = Table.from_frame(pl.DataFrame({"p": p, "beta": effects}))
    analysis = analyse(table, Choices(p="p", effect="beta"), Settings())
    (axes,) = plot_volcano(analysis.prepared, analysis.runs[0]).axes
    points = np.vstack([line.get_xydata() for line in axes.lines])
    x, y = points[np.argsort(points[:, 1])[-3:]].T
    assert x == pytest.approx([9, 14, -25], abs=0.2) and np.diff(y).min() > 1
    assert y.max() < axes.get_ylim()[1]


def test_the_report_draws_the_mask_after_adapt_and_otherwise_the_weights(report, study):
    flags = (study, "--p", "p", "--covariates", "x")
    for flag, is_adapt in ((["--procedure", "adapt"], True), (["--robust"], False)):
        texts = {text for plot in report(*flags, *flag).plot_texts for text in plot}
        assert ({"red", "blue"} <= texts, "Weight" in texts) == (is_adapt, not is_adapt)


def test_the_volcano_names_the_strongest_and_the_strongest_gained(report, study):
    run = report(study, "--effect", "beta", "--se", "se", "--covariates", "x")
    found = run.results.filter(adaptgmm_rejected="true").sort(pl.col("p").cast(float))
    (texts,) = (texts for texts in run.plot_texts if "beta" in texts and "-log10 p" in texts)
    assert {found["gene"][0], found["gene"][run.summary["n_rejected_bh"]]} <= set(texts)
    assert "Volcano" not in report(study.select("gene", "p")).html
