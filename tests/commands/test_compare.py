from pathlib import Path

import polars as pl
import pytest
from scipy.stats import false_discovery_control

FLAGS = ["t.tsv", "--z", "z", "--covariates", "x", "--null", "one-sided"]


@pytest.fixture
def table(cli):
    cli("simulate", "logistic-one-sided", "--rows", 1500, "-o", "t.tsv")
    return pl.read_csv("t.tsv", separator="\t")


def test_counts_are_those_of_each_method_alone(table, cli, run_test):
    outcome = cli("compare", *FLAGS, "--truth", "truth", "--alpha", "0.2,0.1", "-o", "c.csv")
    assert "voids" in outcome.stderr and "Boca-Leek" in outcome.stdout
    results = pl.read_csv("c.csv")
    assert results.height == 14
    rows = results.filter(alpha=0.1).rows_by_key("method", named=True, unique=True)
    glm = ["--model", "glm", "--classifier", "logit", "--mask"]
    alone = {"AdaPT-GLM": [*glm, "symmetric"], "AdaPT-GLM_g": [*glm, "paper"]}
    alone["AdaPT-GMM"] = ["--procedure", "adapt"]
    alone["default"] = []
    for method, flags in alone.items():
        run = run_test(*FLAGS, *flags, "--alpha", 0.1)
        found = table.filter(run.results["adaptgmm_rejected"] == "true")["truth"]
        assert rows[method]["n_rejected"] == len(found) > 0
        assert rows[method]["fdp"] == pytest.approx(1 - found.mean())
        assert rows[method]["power"] == pytest.approx(found.sum() / table["truth"].sum())
    adjusted = false_discovery_control(run.results["adaptgmm_p"].cast(float))
    assert rows["BH"]["n_rejected"] == (adjusted <= 0.1).sum()


def test_no_method_s_count_goes_under_another_s_name(study, cli, run_test):
    table = study.drop("gene").with_columns(block=pl.int_range(pl.len()) // 4)
    flags = ["in.csv", "--p", "p", "--covariates", "x", "--alpha", 0.02]
    flags += ["--dependence", "independent"]

    def compared(*more):
        assert cli("compare", *flags, *more, "-o", "c.csv").code == 0
        return dict(pl.read_csv("c.csv").select("method", "n_rejected").rows())

    def tested(*more):
        return run_test(table, *flags[1:], *more).summary

    default, adapt, robust = tested(), tested("--procedure", "adapt"), tested("--robust")
    assert default["procedure"] == "cross-weighting"
    assert compared()["AdaPT-GMM"] == adapt["n_rejected"] != default["n_rejected"]
    both = compared("--robust")
    assert (both["AdaPT-GMM"], both["weighted BH"]) == (adapt["n_rejected"], robust["n_rejected"])
    assert both["default"] == default["n_rejected"]
    in_blocks = compared("--blocks", "block")
    assert list(in_blocks) == ["BH", "Storey", "Boca-Leek", "weighted BH", "default"]
    assert in_blocks["weighted BH"] == tested("--blocks", "block")["n_rejected"]


def test_the_default_keeps_linked_variants_in_blocks_as_test_does(cli, run_test):
    scan = Path(__file__).parents[2] / "sample_data/trait.glm.linear.gz"
    flags = ["--inflation", "1", "--alpha", "0.05"]
    assert cli("compare", scan, *flags, "-o", "c.csv").code == 0
    counts = dict(pl.read_csv("c.csv").select("method", "n_rejected").rows())
    assert counts["default"] == run_test(scan, *flags).summary["n_rejected"] != counts["AdaPT-GMM"]


def test_the_truth_may_be_the_true_effect(table, cli):
    flags = [*FLAGS, "--alpha", 0.1, "-o", "-", "--truth"]
    assert cli("compare", *flags, "theta").stdout == cli("compare", *flags, "truth").stdout != ""


@pytest.mark.parametrize(
    "flags", [["--alpha", "0.1,2"], ["--alpha", "a"], ["--truth", "no"], ["-o", "t.tsv"]]
)
def test_wrong_flags(flags, table, cli):
    outcome = cli("compare", *FLAGS, *flags)
    assert outcome.code == 2 and outcome.stderr.startswith("Error: ")
