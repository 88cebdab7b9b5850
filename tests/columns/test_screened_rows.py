"""Programs that raise p to 1, drop rows, average p over draws or add controls."""

import numpy as np
import polars as pl
import pytest
from scipy.special import ndtr, ndtri
from scipy.stats import false_discovery_control as adjust

from benchmarks.programs import NULLS, averaged, null_thirds, screened

NO_ADAPT = ("bh", "cross-weighting")
UNSAFE = (
    "set size, genes correlated by 0.01",
    "distance, correlated with a causal variant",
    "introns, 5 samples a group",
)


def raised(level=None):
    h, _ = screened(np.random.default_rng(0), level)
    return pl.DataFrame({"p": h.p, "x": h.covariates[0].values})


def as_ancombc(p):
    w = -ndtri(p / 2) * np.resize([-1, 1], len(p))
    w[p == 1] = np.random.default_rng(0).normal(size=np.sum(p == 1))
    columns = {"lfc_b": w / 3, "se_b": 1 / 3, "W_b": w, "p_b": p, "q_b": adjust(p)}
    return pl.DataFrame({"taxon": [f"t{i}" for i in range(len(p))]} | columns)


def aldex():
    h, _ = averaged(np.random.default_rng(1), draws=64)
    columns = {"rab.all": h.covariates[0].values, "we.ep": h.p}
    return pl.DataFrame(columns | {"we.eBH": np.minimum(1.15 * adjust(h.p), 0.99)})


def test_a_program_s_screen_gets_bh_and_its_unscreened_table_does_not(run_test, prepared):
    summary = run_test(as_ancombc(raised()["p"].to_numpy())).summary
    assert summary["procedure"] == "bh"
    assert summary["n_rejected"] == summary["n_rejected_bh"] > 0
    unscreened = as_ancombc(raised(1)["p"].to_numpy())
    assert not prepared(unscreened).groups[0].hypotheses.origin.distortion


@pytest.mark.parametrize("level", [None, 0.5, 0.75])
def test_a_screen_shows_in_the_values_of_an_unknown_table(run_test, level):
    run = run_test(raised(level), "--covariates", "x")
    assert run.summary["procedure"] == "cross-weighting"
    assert "many rows have p = 1" in run.stderr


def test_adapt_on_demand_is_warned_of(run_test):
    assert "distorted_nulls" in run_test(raised(), "--procedure", "adapt").warnings
    assert "distorted_nulls" not in run_test(raised(1), "--procedure", "adapt").warnings


@pytest.mark.parametrize("scenario", ["heap-at-one", "half-at-one"])
def test_a_harmless_point_mass_keeps_its_gain(cli, run_test, scenario):
    assert cli("simulate", scenario, "-o", "screened.tsv").code == 0
    summary = run_test("screened.tsv", "--p", "p", "--covariates", "x").summary
    assert summary["procedure"] == "adapt"
    assert summary["n_rejected"] > summary["n_rejected_bh"]


def test_rows_dropped_by_their_effect_are_refused_and_never_get_adapt(run_test, refusal):
    rng, n = np.random.default_rng(0), 6000
    x, se = rng.random(n), rng.lognormal(-1, 1, n)
    z = rng.normal(3 * (rng.random(n) < 0.5 * x**2))
    table = pl.DataFrame({"p": 2 * ndtr(-abs(z)), "logFC": z * se, "x": x})
    flags = ("--covariates", "x", "--dependence", "independent")
    assert run_test(table, *flags).summary["procedure"] == "adapt"
    cut = table.filter(pl.col("logFC").abs() > 0.1)
    assert "filtered by their effect" in refusal(1, cut, *flags)
    run = run_test(cut, *flags, "--allow-filtered")
    assert run.summary["procedure"] in NO_ADAPT and "preselected_on_effect" in run.warnings


def test_means_over_draws_need_not_reach_one_but_may_not_be_cut(run_test, refusal):
    table = aldex()
    assert table["we.ep"].max() < 0.9
    run = run_test(table)
    assert run.summary["procedure"] in NO_ADAPT and not run.warnings
    for kept in (pl.col("we.ep") < 0.05, pl.col("we.ep") < 0.45, pl.col("we.eBH") < 0.1):
        assert "--allow-filtered" in refusal(1, table.filter(kept))
    tapering = pl.DataFrame({"rab.all": 1, "we.ep": np.geomspace(1e-12, 0.3, 40)})
    assert "only the top hits" in refusal(1, tapering)


@pytest.mark.parametrize("has_errors", [False, True])
def test_maaslin_s_hits_are_refused_though_some_p_are_large(run_test, refusal, has_errors):
    rng = np.random.default_rng(0)
    p = 2 * ndtr(-abs(rng.normal(4 * (rng.random((1000, 2)) < 0.15))))
    table = pl.DataFrame({
        "feature": np.arange(1000).repeat(2), "metadata": "diet",
        "model": ["abundance", "prevalence"] * 1000,
        "pval_individual": p.ravel(), "qval_individual": adjust(p.ravel()),
        "qval_joint": adjust(1 - (1 - p.min(1)) ** 2).repeat(2),
    } | ({"error": "NA"} if has_errors else {}))  # fmt: skip
    assert "filtered_table" not in run_test(table).warnings
    hits = table.filter(pl.min_horizontal("^qval.*$") <= 0.1)
    assert hits["pval_individual"].max() > 0.95
    assert "Give all_results.tsv" in refusal(1, hits)
    assert "filtered_table" in run_test(hits, "--allow-filtered").warnings


def test_a_table_with_no_large_p_is_refused(refusal):
    p = ndtr(-np.random.default_rng(0).normal(7, 1.2, 500))
    table = pl.DataFrame({"p_val": p, "pct.1": 0.5, "pct.2": 0.4})
    assert "only the top hits" in refusal(1, table)
    assert "only the top hits" in refusal(1, table.select("p_val"))


def test_each_gene_s_best_variant_is_refused_and_its_remedy_gets_bh(run_test, refusal, fixtures):
    rng, n = np.random.default_rng(0), 2000
    best = rng.beta(1, 300, n) * np.where(rng.random(n) < 0.2, 1e-3, 1)
    table = pl.DataFrame({"p-value": best, "BF": np.minimum(300 * best, 1), "TESTS": 300})
    assert all(words in refusal(1, table) for words in ("each gene's best variant", "--p BF"))
    assert run_test(table, "--p", "BF").summary["procedure"] == "bh"
    path = fixtures / "tensorqtl_permutations.txt"
    assert "--p pval_beta" in refusal(1, path, "--p", "pval_nominal")


@pytest.mark.parametrize(
    ("id", "count", "p", "others"),
    [
        ("Gene", "sgRNA", "a|p-value", ["a|beta"]),
        ("id", "num", "neg|p-value", ["neg|score", "pos|score"]),
        ("GENE", "numObs", "pval_synth", ["normZ"]),
    ],
)
def test_a_screen_s_controls_are_left_out(run_test, id, count, p, others):
    rng, n = np.random.default_rng(0), 3000
    is_control, x = np.arange(n) < 300, rng.random(n)
    values = ndtr(-rng.normal(3.5 * (rng.random(n) < 0.4 * x**2)))
    values[is_control] = ndtr(-rng.normal(1.1, 0.5, 300))  # all a little off, and none far
    table = pl.DataFrame({
        id: [f"Non-Targeting {i}" if is_control[i] else f"g{i}" for i in range(n)],
        count: np.where(is_control, 1, 4), p: values, "x": x,
    } | dict.fromkeys(others))  # fmt: skip
    run = run_test(table)
    assert run.summary["columns"]["covariates"] == []
    assert "true" not in run.results["adaptgmm_rejected"][:300]
    assert "number of guides" in run_test(table, "--covariates", f"{count},x").stderr
    whole, genes = (run_test(rows, "--covariates", "x") for rows in (table, table[300:]))
    assert "Left out 300 rows (control)" in whole.stderr and "control" not in genes.stderr
    assert whole.results["adaptgmm_status"][:300].to_list() == ["control"] * 300
    assert whole.summary["columns"]["covariates"] == ["x"]
    assert whole.results[300:].equals(genes.results)


def test_control_guides_are_left_out_but_not_a_gene_with_such_a_name(run_test):
    names = [f"NonTargeting_{i}" for i in range(100)] + [f"CTRL_{i}" for i in range(4)]
    names += [f"s{i}" for i in range(2896)]
    p = np.random.default_rng(0).random(3000)
    table = pl.DataFrame({"sgrna": names, "control_mean": 300, "treat_mean": 300, "p.twosided": p})
    statuses = run_test(table).results["adaptgmm_status"]
    assert statuses.to_list() == ["control"] * 100 + ["tested"] * 2900


def test_structural_zeros_are_left_out_or_else_asked_about(run_test, refusal):
    rng, n = np.random.default_rng(0), 300
    w, is_tested = rng.normal(8 * (np.arange(n) > 280)), np.arange(n) >= 20
    columns = {"W": w, "p_val": 2 * ndtr(-abs(w)) * is_tested, "diff_abn": False}
    table = pl.DataFrame({"taxon": [f"t{i}" for i in range(n)]} | columns)
    assert "struc_zero" in refusal(1, table)  # a global test has no standard errors
    run = run_test(table.with_columns(lfc=w / 3, se=is_tested / 3))
    assert "true" not in run.results["adaptgmm_rejected"][:20]
    assert "struc_zero" not in run.stderr + run_test(table[20:]).stderr


def test_seurat_s_remedy_lifts_its_cut_by_the_share_of_cells(refusal):
    """That cut keeps a rare null gene only if the small cluster has it often, by chance."""
    rng, sizes = np.random.default_rng(0), np.array([30, 1000])
    cells = rng.binomial(sizes, rng.uniform(0.01, 0.08, (5000, 1)))
    pct, pooled = cells / sizes, cells.sum(1) / sizes.sum()
    z = (pct[:, 0] - pct[:, 1]) / np.sqrt(pooled * (1 - pooled) * np.sum(1 / sizes))
    table = pl.DataFrame({"p_val": 2 * ndtr(-abs(z)), "pct.1": pct[:, 0], "pct.2": pct[:, 1]})
    is_small = pl.col("p_val") < 0.05
    kept = table.filter(pct.max(1) >= 0.1)
    assert table.select(is_small.mean()).item() < 0.06
    assert kept.select(is_small.mean()).item() > 0.15
    assert "min.pct = 0" in refusal(1, kept.filter(is_small))


@pytest.mark.parametrize(
    ("p", "others", "level", "remedy"),
    [
        ("pval", "feature metadata coef", 0.25, "all_results.tsv"),
        ("p.value", "Conc Fold", 0.05, "th = 1"),
        ("pvalue", "meth.diff", 0.01, "calculateDiffMeth()"),
        ("pval_beta", "num_var pval_perm rank", 0.05, "every gene's row"),
        ("p-value", "SNP gene t-stat", 1e-4, "pvOutputThreshold = 1"),
    ],
)
def test_a_program_s_own_list_of_hits_is_refused(refusal, p, others, level, remedy):
    rng = np.random.default_rng(0)
    values = 2 * ndtr(-abs(rng.normal(4 * (rng.random(2000) < 0.3))))
    hits = values[adjust(values) <= level]
    assert remedy in refusal(1, pl.DataFrame({p: hits} | dict.fromkeys(others.split(), 1)))


@pytest.mark.parametrize("name", [name for name in NULLS if name not in UNSAFE])
def test_small_null_p_values_do_not_gather_along_a_default_covariate(name):
    thirds = null_thirds(name)
    error = np.sqrt(0.95 / 0.05 / len(thirds[0]))
    assert max(np.mean(p < 0.05) / 0.05 for p in thirds) < 1 + 3.5 * error
