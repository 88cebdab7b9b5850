"""Runs every method on a design's studies, and records each one's errors."""

from typing import Any

import numpy as np
import polars as pl
from scipy.special import ndtri

from adaptgmm_cli import Discoveries
from adaptgmm_cli.engine import bh

from ..bounds import ALPHA
from ..expression.cohorts import Sources
from ..running import run_or_stop, warning_codes
from .studies import Contrasts, Design, draw_contrasts

COVARIATE_STUDIES = 3  # The first studies of a sparse design also run with --covariates.


def measure(sources: Sources, design: Design, number: int) -> pl.DataFrame:
    """One row for each method and tested contrast. A run that stops counts as BH's list."""
    study = draw_contrasts(sources, design, number)
    tested = study.tables if design.samples == "cell types" else study.tables[:1]
    runs = _our_runs(design, study, number)
    by_bh = np.array([bh.adjust(table["P.Value"].to_numpy()) <= ALPHA for table in tested])
    lists = {method: run.rejected if run else by_bh for method, run in runs.items()}
    related = runs["related"]
    lists["alone"] = related.table["adaptgmm_without_related"].to_numpy() if related else by_bh
    lists["BH"] = by_bh
    if design.overlap:
        lists["fixed weights"] = fixed_weights(*study.tables, design.overlap) <= ALPHA

    def record(method: str, j: int, rejected: np.ndarray) -> dict[str, object]:
        is_false = study.effects[j] == 0
        if design.is_real:
            is_false = np.sign(tested[j]["logFC"].to_numpy()) != np.sign(study.effects[j])
        return vars(design) | {
            "study": number,
            "contrast": j,
            "method": method,
            "true": int((rejected & ~is_false).sum()),
            "fdp": float((rejected & is_false).sum() / max(rejected.sum(), 1)),
            "warnings": " ".join(warning_codes(runs.get(method))),
            "stopped": method in runs and runs[method] is None,
        }

    shaped = {method: found.reshape(len(tested), -1) for method, found in lists.items()}
    return pl.DataFrame(
        [record(method, *one) for method, found in shaped.items() for one in enumerate(found)]
    )


def fixed_weights(table: pl.DataFrame, other: pl.DataFrame, overlap: str) -> np.ndarray:
    """The q-values of weighted BH, with weights that are set by the other study alone, in the
    manner of iGWAS (Fortney et al. 2015). It is told the overlap too."""
    z, x = (
        -ndtri(t["P.Value"].to_numpy() / 2) * np.sign(t["t"].to_numpy()) for t in (table, other)
    )
    slope = 0.5 * (overlap == "controls")
    agreement = np.sign(z) * (x - slope * z) / np.sqrt(1 - slope**2)
    own, flipped = (np.exp(1.5 * np.clip(side * agreement, 0, 3)) for side in (1, -1))
    weights = 0.1 + 0.9 * own / np.mean((own + flipped) / 2)
    return bh.adjust(table["P.Value"].to_numpy() / weights)


def _our_runs(design: Design, study: Contrasts, number: int) -> dict[str, Discoveries | None]:
    table, other = study.tables[:2]
    runs: dict[str, dict[str, Any]] = {"related": {"related": other, "overlap": design.overlap}}
    if design.samples == "cell types":
        table = pl.concat(t.with_columns(cells=pl.lit(j)) for j, t in enumerate(study.tables))
        runs = {"related": {"by": "cells", "borrow": True}}
    elif study.whole and design.pattern in ("shared", "dense", "dense, none"):
        samples = {"matrix": study.whole.matrix(), "samples": study.whole.sheet()}
        runs["related, matrix"] = {"related": other, "design": ["condition"], **samples}
    if design.pattern in ("dense", "dense, none") or design.samples == "earlier":
        runs["nothing stated"] = {"related": other}
    if design.pattern == "shared" and design.samples != "cell types" and number < COVARIATE_STUDIES:
        table = table.with_columns(other_t=other["t"])
        runs["as a covariate"] = {"covariates": ["AveExpr", "other_t"], "allow_leak": True}
    return {method: run_or_stop(table, **options) for method, options in runs.items()}
