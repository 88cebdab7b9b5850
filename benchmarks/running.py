"""Runs adaptgmm on a table as a user would, where the run may stop."""

import warnings
from typing import Any

import polars as pl

from adaptgmm_cli import AdaptWarning, Discoveries, adapt_gmm_frame
from adaptgmm_cli.engine.notices import UnusableDataError
from adaptgmm_cli.errors import QuestionError

from .bounds import ALPHA


def run_or_stop(table: pl.DataFrame, **options: Any) -> Discoveries | None:
    """None if a check stops the run. Warnings are left to the summary."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AdaptWarning)
        try:
            return adapt_gmm_frame(table, **{"alpha": ALPHA} | options)
        except (UnusableDataError, QuestionError):
            return None


def warning_codes(run: Discoveries | None) -> list[str]:
    return [warning["code"] for warning in run.summary["warnings"]] if run else []
