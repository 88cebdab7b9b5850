"""What the report says for each kind of run."""

import re
import subprocess
import sys

import matplotlib
import numpy as np
import polars as pl
import pytest

P_AND_X = ("--p", "p", "--covariates", "x")


def test_bytes_depend_on_neither_the_run_nor_the_users_plot_settings(report, study):
    first = report(study, *P_AND_X).html
    with matplotlib.rc_context({"lines.linewidth": 9, "text.usetex": True}):
        assert report(study, *P_AND_X).html == first


def test_plots_that_would_overfill_the_page_are_left_out(report, study, monkeypatch):
    monkeypatch.setattr("adaptgmm_cli.report.page.COVARIATE_BYTES", 120_000)
    run = report(study, "--p", "p", "--covariates", "se,x")
    assert "Discoveries along x" in run.html and "Discoveries along se" not in run.html
    assert "plots of 1 less informative covariate are left" in run.html


def test_the_stop_that_is_shown_adds_up(report, study):
    run = report(study, "--p", "p", "--mask", "paper", "--alpha", "0.1")
    red, blue = (int(re.search(f'class="{c}">(\\d+)<', run.html)[1]) for c in ("red", "blue"))
    assert red == run.summary["n_rejected"] > 0
    assert (1 + blue) / (run.summary["mask"]["zeta"] * red) <= 0.1
    assert "united" not in run.methods
    n_others = sum(model["averaged"] for model in run.summary["model"]["candidates"]) - 1
    assert (f"averaged with {n_others} other" in run.methods) == (n_others > 0)


def test_methods_tell_of_repairs_left_out_rows_and_the_share_of_bh(report):
    rng = np.random.default_rng(1)
    p = np.append(rng.random(1900), [1e-9] * 97 + [np.nan] * 3).round(2)
    run = report(pl.DataFrame({"p": p}), "--p", "p", "--seed", "7", "--procedure", "adapt")
    assert {"step": "revealing", "level": 0.049} in run.summary["steps"]
    for words in ("1,997 hypotheses", "seed 7", "3 missing p", "rounded", "without covariates"):
        assert words in run.methods
    assert "at level 0.049" in run.methods and "remaining 0.001" in run.methods
    assert "would" not in run.methods
    assert run.html.index("rounded_values") < run.html.index('id="n_tested"')


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (("--interval", "-0.1,0.3"), "lies between -0.1 and 0.3."),
        (("--null", "one-sided", "--alternative", "less", "--df", "50"), "is at least 0."),
    ],
)
def test_methods_state_the_null(report, study, flags, words):
    run = report(study.drop("p", "z").head(60), "--effect", "beta", "--se", "se", *flags)
    assert words in run.methods
    assert ("t distribution" in run.methods) == ("--df" in flags)


def test_a_model_with_no_parameter_count(report, study):
    run = report(study, *P_AND_X, "--classifier", "forest", "--components", "2", "--mask", "paper")
    assert None in [model["n_parameters"] for model in run.summary["model"]["candidates"]]
    assert run.summary["model"]["description"] in run.methods and ">None<" not in run.html


def test_no_discoveries(report):
    table = pl.DataFrame({"p": np.random.default_rng(2).uniform(0.001, 1, 300)})
    assert "<h1>No discoveries" in report(table, "--p", "p").html
    run = report(table, "--p", "p", "--procedure", "adapt")
    assert run.summary["n_rejected"] == 0
    assert "<h1>No discoveries" in run.html and "It never reached" in run.html
    assert "Top discoveries" not in run.html
    assert "stop" not in run.plot_texts[1]


def test_blocks_have_no_mask_and_claim_none(report, study):
    table = study.with_columns(block=pl.int_range(pl.len()) // 4)
    run = report(table, *P_AND_X, "--blocks", "block", "--strict-blocks")
    assert "Benjamini and Yekutieli" in run.methods and "masked" not in run.methods
    assert "averaged" not in run.html
    assert "Ignatiadis N" in run.html and "The cut-off was tightened" in run.html
    assert "Rows were revealed" not in run.html

    unweighted = report(table, "--p", "p", "--blocks", "block")
    assert "no learned weights" in unweighted.methods and "Ignatiadis" not in unweighted.html


def test_groups_with_different_procedures(report, study):
    table = study.with_columns(set=pl.Series(["small"] * 30 + ["large"] * 370))
    run = report(table, "--p", "p", "--by", "set", "--procedure", "adapt")
    assert [group["procedure"] for group in run.summary["groups"]] == ["adapt", "bh"]
    for group in run.summary["groups"]:
        cells = "".join(f"<td>{group[n]}</td>" for n in ("n_tested", "n_rejected", "n_rejected_bh"))
        assert f">{group['group']}</td>{cells}" in run.html
    assert "In 1 group we used AdaPT-GMM" in run.methods
    assert "In 1 group we used the Benjamini-Hochberg" in run.methods


def test_categories_from_annotations_keep_their_names_and_rows(report, study, tmp_path):
    table = study.select("gene", p=pl.when(pl.col("x") > 0.1).then("p"))
    names = np.array(["gone", "low", "high"])[np.searchsorted([0.1, 0.7], study["x"])]
    kinds = study.select("gene", kind=pl.Series(names))
    kinds.tail(380).reverse().write_csv(tmp_path / "kinds.csv")
    run = report(table, "--p", "p", "--annotations", "kinds.csv", "--on", "gene")
    (strata,) = (texts for texts in run.plot_texts if "p-value, by kind" in texts)
    n_high = (study["x"].tail(380) > 0.7).sum()
    assert strata[strata.index("high") - 1] == str(n_high)
    assert "missing" in strata and "gone" not in strata


def test_plotting_libraries_load_only_for_a_report(study, tmp_path):
    study.write_csv(tmp_path / "in.csv")
    code = (
        "import sys; from adaptgmm_cli.__main__ import main;"
        "print(main(['test', 'in.csv', '--p', 'p']), {'matplotlib', 'jinja2'} & set(sys.modules))"
    )
    done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True)
    assert done.stdout.split() == [b"0", b"set()"]
