"""Runs every method on a cell's studies, and records each one's errors."""

import warnings
from pathlib import Path

import numpy as np
import polars as pl

from adaptgmm_cli import AdaptWarning, adapt_gmm_frame
from adaptgmm_cli.engine.procedures import bh

from .programs import moderated_t, run_in_r
from .splits import Cell, Study, draw_study

ALPHA = 0.05
# Warnings that tell the user that the FDR may not hold.
DOUBTS = {"wide_null", "inflated_nulls", "null_depends_on_covariate", "correlated_rows"}


def measure(folder: Path, cell: Cell, numbers: range, kept: Path | None) -> pl.DataFrame:
    """One row for each study and method. R's tables are slow to make, and may be `kept`."""
    studies = [draw_study(folder, cell, number) for number in numbers]
    if cell.program == "moderated t":
        tables = [moderated_t(study) for study in studies]
    elif kept is None:
        tables = run_in_r(cell.program, studies, ALPHA)
    else:
        paths = [kept / f"{cell.name}, {number}.parquet" for number in numbers]
        if not all(path.exists() for path in paths):
            for path, table in zip(paths, run_in_r(cell.program, studies, ALPHA), strict=True):
                table.write_parquet(path)
        tables = [pl.read_parquet(path) for path in paths]
    return pl.DataFrame(
        [
            {"cell": cell.name, **vars(cell), "study": number, **record}
            for number, study, table in zip(numbers, studies, tables, strict=True)
            for record in _records(cell, study, table)
        ]
    )


def _records(cell: Cell, study: Study, table: pl.DataFrame) -> list[dict[str, object]]:
    effect = table["log2FoldChange" if cell.program == "DESeq2" else "logFC"].to_numpy()
    is_false = np.sign(effect) != np.sign(study.effects) if cell.is_real else study.effects == 0
    verdicts = {"IHW": (table["ihw"].fill_null(False).to_numpy(), False)} if "ihw" in table else {}
    samples = {"matrix": study.matrix(), "samples": study.sheet(), "design": study.design}
    for method, options in (("default", {}), ("robust", {"robust": True}), ("matrix", samples)):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", AdaptWarning)
            found = adapt_gmm_frame(table.drop("ihw", strict=False), alpha=ALPHA, **options)
        codes = {warning["code"] for warning in found.summary["warnings"]}
        verdicts[method] = found.rejected, bool(codes & DOUBTS)
    verdicts["BH"] = found.p <= bh.threshold(found.p[~np.isnan(found.p)], ALPHA), False
    return [
        {
            "method": method,
            "found": int(rejected.sum()),
            "true": int((rejected & ~is_false).sum()),
            "fdp": float((rejected & is_false).sum() / max(rejected.sum(), 1)),
            "warned": warned,
        }
        for method, (rejected, warned) in verdicts.items()
    ]
