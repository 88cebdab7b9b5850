"""What the API returns."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import polars as pl

from ..analysis import Analysis
from ..engine.arrays import Bools, Floats
from ..outputs.results import decisions, lead_rows, results_frame, trace_frame
from ..outputs.summary import summarise
from ..report.methods import methods_paragraph
from ..tables.atomic import check_destinations, write_files
from .keywords import in_python


class AdaptWarning(UserWarning):
    """A warning about the run. Its text starts with the warning's code."""


@dataclass(frozen=True, repr=False)
class Discoveries:
    """The arrays follow the rows of `table`: the input's, or one for each unit or locus.

    Attributes:
        rejected: True for each discovery.
        qvalue: At most alpha for a discovery, and NaN for a row that was not tested.
        q_blue: The paper's q_i, which is not a q-value.
        p: The p-values that were tested.
        table: The input with the result columns; a pandas frame for a pandas frame, else polars.
        trace: The estimated false discovery proportion at each step.
        summary: The counts, settings and warnings, as in the command's JSON file.
        methods: A paragraph for a paper's methods, which says what this run did.
    """

    rejected: Bools
    qvalue: Floats
    q_blue: Floats
    p: Floats
    table: Any
    trace: pl.DataFrame
    summary: dict[str, Any]
    methods: str = ""
    _page: Callable[[], bytes] = field(default=bytes, compare=False)
    _inputs: tuple[Path, ...] = field(default=(), compare=False)

    @property
    def n_rejected(self) -> int:
        return int(self.rejected.sum())

    def write_report(self, path: str | PathLike[str]) -> None:
        """Write the report, with its figures and references, as one HTML file."""
        check_destinations([Path(path)], self._inputs)
        write_files({Path(path): lambda file: file.write(self._page())})

    def __repr__(self) -> str:
        counts = ("n_rejected", "n_rejected_bh", "n_tested", "alpha")
        return f"Discoveries({', '.join(f'{key}={self.summary[key]}' for key in counts)})"


def collect(analysis: Analysis, given: Mapping[str, Any], pandas_frame: Any = None) -> Discoveries:
    """`given` holds the caller's arguments, by name."""
    only_discoveries = given.get("only_discoveries")
    if given.get("fail_on_warning"):
        analysis.refuse_doubts()
    for notice in analysis.warnings:
        message = in_python(notice.message, analysis.prepared.table.columns)
        warnings.warn(f"{notice.code}: {message}", AdaptWarning, stacklevel=4)
    analysis, page = _lasting(analysis)
    ours = {column.name: column.to_numpy() for column in decisions(analysis).collect()}
    if pandas_frame is None:
        table = results_frame(analysis, typed=True).collect()
    else:
        leads = lead_rows(analysis)
        table = (pandas_frame if leads is None else pandas_frame.iloc[leads]).assign(**ours)
        table = table[ours["adaptgmm_rejected"]] if only_discoveries else table
    if only_discoveries:
        ours = {name: values[ours["adaptgmm_rejected"]] for name, values in ours.items()}
    return Discoveries(
        rejected=ours["adaptgmm_rejected"],
        qvalue=ours["adaptgmm_qvalue"],
        q_blue=ours["adaptgmm_q_blue"],
        p=ours["adaptgmm_p"],
        table=table,
        trace=trace_frame(analysis),
        summary=summarise(analysis),
        methods=methods_paragraph(analysis)[0],
        _page=page,
    )


def _lasting(analysis: Analysis) -> tuple[Analysis, Callable[[], bytes]]:
    """With a function that gives the report. That is called when the table's files may have gone.
    So the table is read now; or, if it may be too large for that, the report is drawn now."""
    table = analysis.prepared.table
    if analysis.is_partitioned or (table.scans and analysis.only_discoveries):
        return analysis, partial(bytes, _render(analysis))
    table = replace(table, frame=table.frame.collect().lazy(), scans=(), fetch=None)
    analysis = replace(analysis, prepared=replace(analysis.prepared, table=table))
    return analysis, partial(_render, analysis)


def _render(analysis: Analysis) -> bytes:
    from ..report.page import render_report  # slow to import

    return render_report(analysis)
