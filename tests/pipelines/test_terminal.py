"""What a run prints where a person or a log file reads it."""

import os
import re
import subprocess
import sys

import polars as pl
import pytest


def test_an_ordinary_run_prints_five_lines_and_leaves_repairs_to_the_summary(run_test, study):
    p = pl.when(pl.col("p") > 0.99).then(1.000001).otherwise(pl.col("p").round_sig_figs(3))
    run = run_test(study.select(p=p), "--p", "p")
    first, *others = run.stderr.splitlines()
    assert first.startswith(f"{run.summary['n_rejected']} discoveries at FDR 0.05")
    assert [line.split()[0] for line in others] == ["Tested", "Assumed", "Used", "Wrote"]
    assert len(run.summary["repairs"]) > 1


def test_small_groups_share_one_warning_with_their_sizes(run_test, study):
    frame = study.head(300).with_columns(group=pl.int_range(pl.len()) % 15)
    run = run_test(frame, "--p", "p", "--covariates", "x", "--by", "group")
    (warning,) = re.findall(r"Warning \(few_rows\).*", run.stderr)
    assert warning.count("(20 rows)") == 15
    assert "x (not used by the model)" in run.stderr


def test_letters_that_a_windows_pipe_lacks_are_escaped(study, tmp_path):
    study.select("p", 长度="x").write_csv(tmp_path / "in.csv")
    command = [sys.executable, "-m", "adaptgmm_cli", "inspect", tmp_path / "in.csv"]
    printed = subprocess.check_output(command, env=os.environ | {"PYTHONIOENCODING": "cp1252"})
    assert rb"\u957f\u5ea6" in printed


def test_the_help_opens_with_the_flags_that_most_runs_need(cli):
    flags = re.findall(r"^\W (--[\w-]+)", cli("test", "--help").stdout, re.MULTILINE)
    first = "alpha p covariates output report related overlap matrix samples design units loci"
    assert flags[:12] == [f"--{name}" for name in first.split()]


@pytest.mark.parametrize("command", ["", "test", "inspect", "compare", "simulate"])
def test_the_help_shows_no_python_type_and_only_names_the_model_s_flags(cli, command):
    text = cli(*command.split(), "--help").stdout
    assert "Usage" in text and not re.search(r"<(bool|str|int|float|Path)>|list\[|None", text)
    assert ("--spline-df" in text) == (command in ("test", "inspect", "compare"))
    assert "Spline degrees" not in text


def test_the_name_in_multiqc_can_be_given(run_test, study, tmp_path):
    assert not run_test(study, "--p", "p", "--multiqc", "qc", "--multiqc-name", "new").warnings
    assert (tmp_path / "qc/new.adaptgmm_stats_mqc.json").is_file()
