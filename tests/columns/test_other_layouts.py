"""Ordinary files whose columns are easy to misread."""

import numpy as np
import polars as pl
import pytest
from scipy.stats import chi2, false_discovery_control, norm, t

N = 2000


def said(run):
    return " ".join(run.stderr.split())


@pytest.fixture
def estimates():
    rng = np.random.default_rng(0)
    se = rng.uniform(0.1, 0.3, N)
    return (rng.normal(size=N) + rng.choice([0, -5, 5], N, p=[0.94, 0.03, 0.03])) * se, se


def test_genomic_control_is_not_taken_for_degrees_of_freedom(run_test, estimates):
    beta, se = estimates
    table = pl.DataFrame({"beta": beta, "se": se, "p": chi2.sf((beta / se) ** 2 / 1.2, 1)})
    run = run_test(table, "--effect", "beta", "--se", "se")
    assert "1.2" in said(run) and "df" not in said(run)
    assert run.results["adaptgmm_p"].cast(float).to_numpy() == pytest.approx(table["p"], rel=0.01)


@pytest.mark.parametrize("name", ["Pr(>|t|)", "dose_Pr(>|t|)", "P>|t|"])
def test_a_regression_s_p_values_give_the_degrees_of_freedom(run_test, estimates, name):
    beta, se = estimates
    prefix = "dose_" * name.startswith("dose")
    columns = {f"{prefix}Estimate": beta, f"{prefix}Std. Error": se}
    table = pl.DataFrame(columns | {name: 2 * t.sf(abs(beta / se), 4)})
    for flags in ((), ("--effect", f"{prefix}Estimate", "--se", f"{prefix}Std. Error")):
        ours = run_test(table, *flags).results["adaptgmm_p"].cast(float).to_numpy()
        assert ours == pytest.approx(table[name], rel=1e-6)


def test_limma_s_wide_table_takes_a_threshold(run_test, estimates):
    beta, se = estimates
    columns = {"AveExpr": np.arange(N) % 97}
    for label, rows in (("b", slice(None)), ("c", slice(None, None, -1))):
        columns |= {f"Coef.{label}": beta[rows], f"t.{label}": (beta / se)[rows]}
        columns[f"P.value.{label}"] = 2 * t.sf(abs(beta / se), 20.5)[rows]
    run = run_test(pl.DataFrame(columns), "--term", "b", "--null", "interval", "--delta", 0.2)
    treat = t.sf((abs(beta) - 0.2) / se, 20.5) + t.sf((abs(beta) + 0.2) / se, 20.5)
    assert run.results["adaptgmm_p"].cast(float).to_numpy() == pytest.approx(treat, rel=1e-4)


def test_groups_that_are_ranked_side_by_side_are_matched_by_their_own_names(run_test):
    rng = np.random.default_rng(1)
    effects, by_gene, ranked = rng.normal(0, 3, N) * (rng.random(N) < 0.2), {}, {}
    for group in "TB":
        z = effects + rng.normal(size=N)
        own = {"names": np.array([f"ENSG{i:011}" for i in range(N)]), "logfoldchanges": z / 5}
        own |= {"pvals": (p := 2 * norm.sf(abs(z))), "pvals_adj": false_discovery_control(p)}
        by_gene |= {f"{group}_{name}": values for name, values in own.items()}
        ranked |= {f"{group}_{name}": values[np.argsort(-z)] for name, values in own.items()}
    flags = ("--term", "T", "--related", "B", "--overlap", "none")
    runs = [run_test(pl.DataFrame(columns), *flags) for columns in (by_gene, ranked)]
    first, second = (set(run.results.filter(adaptgmm_rejected="true")["T_names"]) for run in runs)
    assert runs[1].summary["related"][0]["used"]
    assert len(first ^ second) <= 0.05 * len(first)


def test_positions_under_plain_names_mean_variants_in_ld(run_test, estimates):
    beta, se = estimates
    row = np.arange(N)
    columns = {"CHR": 1 + row // 200, "BP": 1 + row % 200 * 10**5, "P": 2 * norm.sf(abs(beta / se))}
    run = run_test(pl.DataFrame(columns), "--inflation", 1)
    assert run.summary["dependence"] == "linkage" and "--loci" in run.stderr


def test_a_separate_cohort_with_tied_p_values_is_used(run_test):
    """Burden tests of genes with a single carrier give many equal p-values, which are in the
    file's order when sorted."""
    rng = np.random.default_rng(2)
    effects, genes = 4 * (rng.random(N) < 0.05), [f"gene{i}" for i in range(N)]
    p = 2 * norm.sf(abs(effects + rng.normal(size=(2, N))))
    is_rare = (effects == 0) & (rng.random(N) < 0.3)
    p[0, is_rare] = 1
    other = pl.DataFrame({"gene": genes, "p": p[1]}).head(N * 6 // 10)
    other.write_csv("other.csv")
    flags = ("--p", "p", "--related", "other.csv", "--overlap", "none")
    run = run_test(pl.DataFrame({"gene": genes, "p": p[0]}), *flags)
    assert "related_unused" not in run.warnings
