import polars as pl
import pytest

from adaptgmm_cli.checks.review import review
from adaptgmm_cli.columns.choices import Choices
from adaptgmm_cli.engine.notices import UnusableDataError
from adaptgmm_cli.engine.settings import Settings
from adaptgmm_cli.prepare import prepare
from adaptgmm_cli.tables.formats import Source
from adaptgmm_cli.tables.read import open_table
from adaptgmm_cli.tables.table import Table


@pytest.fixture
def prepared():
    """Prepares a frame or a file, without running the test."""

    def run(source, annotations=None, **choices):
        second = None if annotations is None else Table.from_frame(annotations, "notes")
        if isinstance(source, pl.DataFrame):
            return prepare(Table.from_frame(source), Choices(**choices), Settings(), second)
        with open_table(Source((source,))) as table:
            return prepare(table, Choices(**choices), Settings(), second)

    return run


@pytest.fixture
def warnings(prepared):
    """The codes of the warnings that preparing and checking give; or of the refusal."""

    def run(*tables, **choices):
        try:
            found = prepared(*tables, **choices)
            checked = [review(g.hypotheses, Settings(), found.provenance) for g in found.groups]
        except UnusableDataError as error:
            return [f"refused {error.notice.code}"]
        of_rows = [
            n for run in checked for n in run.template.warnings if n.code != "rounded_values"
        ]
        return [notice.code for notice in (*found.findings.warnings, *of_rows)]

    return run
