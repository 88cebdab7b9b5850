"""docs/reference.md names everything that a user can meet."""

import re
import runpy
from pathlib import Path

import typer

from adaptgmm_cli.columns.findings import Status
from adaptgmm_cli.commands.app import app
from adaptgmm_cli.policy import FDR_WARNINGS

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs/reference.md").read_text()
NAMED = set(re.findall(r"`([\w-]+)", PAGE))


def test_the_flags_are_the_command_s():
    options = (
        o for command in typer.main.get_command(app).commands.values() for o in command.params
    )
    flags = {name for option in options for name in option.opts if name.startswith("-")}
    assert flags == {name for name in NAMED if re.match(r"--?\w", name)}


def test_the_codes_are_the_source_s():
    listed = re.findall(r"^\| `(\w+)`", PAGE.split("## Codes")[1].split("\n## ")[0], re.MULTILINE)
    assert set(listed) == set(runpy.run_path(str(ROOT / "tests/release/interface.py"))["codes"]())


def test_every_column_key_and_status_is_named(run_test, study, tmp_path):
    run = run_test(study.select("p", batch=1), "--p", "p", "--by", "batch")
    trace = (tmp_path / "out.trace.tsv").read_text().splitlines()[0].split()
    statuses = [status.name.lower() for status in Status]
    assert {*run.results.columns[2:], *trace, *run.summary, *statuses} <= NAMED


def test_the_warnings_that_fail_a_job_are_those_that_the_reference_says_bear_on_the_fdr():
    table = PAGE.split("### Problems that bear on the FDR")[1].split("###")[0]
    assert set(re.findall(r"^\| `(\w+)`", table, re.MULTILINE)) == FDR_WARNINGS


def test_fail_on_warning_stops_only_a_run_in_doubt(run_test, refusal, study):
    flags = ("--p", "p", "--fail-on-warning", "--report", "r.html", "--multiqc", "mq")
    leak = ("--covariates", "z", "--allow-leak")
    assert "covariate_leak" in refusal(1, study, *flags, *leak)
    harmless = run_test(study.with_columns(flat=1), *flags, "--covariates", "flat")
    assert harmless.warnings == ["covariate_dropped"]
