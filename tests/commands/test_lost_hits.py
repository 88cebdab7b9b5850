"""BH's discoveries that are not ours are counted, and named."""

from pathlib import Path

import numpy as np
import polars as pl
import pytest
from scipy.stats import false_discovery_control


@pytest.fixture
def three_hits():
    p = np.append([2e-8, 1e-9, 3e-7], np.random.default_rng(0).uniform(0.001, 1, 3000))
    return pl.DataFrame({"gene": [f"g{i}" for i in range(len(p))], "p": p})


def test_lost_hits_are_named_strongest_first(run_test, three_hits, tmp_path):
    run = run_test(three_hits, "--p", "p", "--mask", "paper", "--report", "r.html")
    assert (run.summary["n_rejected"], run.summary["n_bh_only"]) == (0, 3)
    assert "the strongest: g1 (p = 1e-09), g0 (p = 2e-08), g2 (p = 3e-07)." in run.stderr
    assert ">g1<" in (tmp_path / "r.html").read_text()


def test_a_run_that_goes_to_bh_says_why_and_writes_everything(run_test, three_hits, tmp_path):
    run = run_test(three_hits, "--p", "p", "--dependence", "independent")
    assert (run.summary["n_rejected"], run.summary["n_bh_only"]) == (3, 0)
    assert f"Used plain BH, because {run.summary['procedure_reason']}." in run.stderr
    assert (tmp_path / "out.trace.tsv").read_text().startswith("step\t")


def test_the_count_against_scipy(run_test):
    run = run_test(Path(__file__).parents[2] / "sample_data/all_limma.tsv", "--procedure", "adapt")
    theirs = false_discovery_control(run.results["P.Value"].cast(float)) <= 0.05
    n = (theirs & (run.results["adaptgmm_rejected"] == "false").to_numpy()).sum()
    assert run.summary["n_bh_only"] == n > 0
    assert f"{n} of BH's discoveries are not among these." in run.stderr


def test_a_chosen_model_is_not_set_aside_for_weighted_bh(study, run_test):
    flags = (study.drop("gene"), "--p", "p", "--covariates", "x", "--alpha", 0.02)
    assert run_test(*flags).summary["procedure"] == "cross-weighting"
    assert run_test(*flags, "--classifier", "logit").summary["procedure"] == "adapt"
