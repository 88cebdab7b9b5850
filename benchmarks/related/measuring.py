"""Runs every method on a design's studies, and records each one's errors."""

import subprocess
import warnings
from pathlib import Path

import numpy as np
import polars as pl
from scipy.special import ndtri

from adaptgmm_cli import AdaptWarning, adapt_gmm_frame
from adaptgmm_cli.engine import bh

from ..expression.cohorts import Sources
from ..expression.measuring import ALPHA
from .studies import Contrasts, Design, draw_contrasts

RIVAL_STUDIES = 5  # the first so many of each design also get the other methods


def measure(sources: Sources, design: Design, number: int, mashr: Path | None) -> pl.DataFrame:
    """One row for each method and tested contrast. `mashr` is an Rscript that has that package."""
    study = draw_contrasts(sources, design, number)
    tested = study.tables if design.samples == "cell types" else study.tables[:1]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AdaptWarning)
        lists, is_warned = _our_lists(design, study, number < RIVAL_STUDIES)
    p = [table["P.Value"].to_numpy() for table in tested]
    lists["BH"] = np.array([one <= bh.threshold(one, ALPHA) for one in p])
    if mashr and number < RIVAL_STUDIES:
        file = sources.scratch / f"mashr, {design.name}, {number}.csv"
        lists["mashr"] = _mashr(mashr, study, file)[: len(tested)] < ALPHA

    def record(method: str, j: int, rejected: np.ndarray) -> dict[str, object]:
        is_false = study.effects[j] == 0
        if design.samples == "real":
            is_false = np.sign(tested[j]["logFC"].to_numpy()) != np.sign(study.effects[j])
        return vars(design) | {
            "study": number,
            "contrast": j,
            "method": method,
            "true": int((rejected & ~is_false).sum()),
            "fdp": float((rejected & is_false).sum() / max(rejected.sum(), 1)),
            "warned": is_warned.get(method, False),
        }

    shaped = {method: found.reshape(len(tested), -1) for method, found in lists.items()}
    return pl.DataFrame(
        [record(method, *one) for method, found in shaped.items() for one in enumerate(found)]
    )


def _our_lists(
    design: Design, study: Contrasts, with_rivals: bool
) -> tuple[dict[str, np.ndarray], dict[str, bool]]:
    """By method: the verdicts, and whether a covariate was warned of or would have been refused."""
    table, other = study.tables[:2]
    runs: dict[str, dict] = {"related": {"related": other}}
    if design.samples == "cell types":
        table = pl.concat(t.with_columns(cells=pl.lit(j)) for j, t in enumerate(study.tables))
        runs = {"related": {"by": "cells", "borrow": True}}
    elif study.whole and design.pattern != "unrelated":
        samples = {"matrix": study.whole.matrix(), "samples": study.whole.sheet()}
        runs["related, matrix"] = {"related": other, "design": ["condition"], **samples}
    if with_rivals and design.samples != "cell types":
        table = table.with_columns(other_t=other["t"])
        runs["default"] = {}
        runs["as a covariate"] = {"covariates": ["AveExpr", "other_t"], "allow_leak": True}
    lists, is_warned = {}, {}
    for method, options in runs.items():
        found = adapt_gmm_frame(table, alpha=ALPHA, **options)
        lists[method] = found.rejected
        is_warned[method] = any("--related" in w["message"] for w in found.summary["warnings"])
    return lists, is_warned


def _mashr(rscript: Path, study: Contrasts, file: Path) -> np.ndarray:
    """Shape (contrasts, genes). It does not depend on adaptgmm, so a kept file is used again."""
    if not file.exists():
        scores = {
            f"z{j}": -ndtri(table["P.Value"].to_numpy() / 2) * np.sign(table["t"].to_numpy())
            for j, table in enumerate(study.tables)
        }
        pending = file.with_suffix(".pending")
        pl.DataFrame(scores).write_csv(pending)
        command = [rscript, Path(__file__).with_name("mashr.R"), pending]
        subprocess.run(command, check=True, capture_output=True)
        pending.rename(file)
    return pl.read_csv(file, infer_schema_length=None).to_numpy().T
