"""What the API returns."""

import warnings
from dataclasses import dataclass
from typing import Any

import polars as pl

from ..analysis import Analysis
from ..engine.arrays import Bools, Floats
from ..outputs.results import lead_rows, results_frame, verdicts
from ..outputs.summary import summarise
from ..outputs.trace import trace_frame


class AdaptWarning(UserWarning):
    """One of the command's warnings. Its text opens with the code."""


@dataclass(frozen=True, repr=False)
class Discoveries:
    """Arrays follow the rows of `table`: the input's, or one for each unit or locus. A row that was
    not tested has NaN, and is not rejected."""

    rejected: Bools
    qvalue: Floats
    q_blue: Floats  # the paper's q_i, which is not a q-value
    p: Floats
    table: Any  # the command's results: a pandas frame for a pandas frame, else a polars one
    trace: pl.DataFrame
    summary: dict[str, Any]

    @property
    def n_rejected(self) -> int:
        return int(self.rejected.sum())

    def __repr__(self) -> str:
        counts = ("n_rejected", "n_rejected_bh", "n_tested", "alpha")
        return f"Discoveries({', '.join(f'{key}={self.summary[key]}' for key in counts)})"


def collect(
    analysis: Analysis, only_discoveries: bool = False, pandas_frame: Any = None
) -> Discoveries:
    for notice in analysis.warnings:
        warnings.warn(f"{notice.code}: {notice.message}", AdaptWarning, stacklevel=3)
    ours = {column.name: column.to_numpy() for column in verdicts(analysis).collect()}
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
    )
