"""The table that a scientist would get from a study: from a moderated t-test, or from R."""

import subprocess
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl
from scipy.optimize import brentq
from scipy.special import digamma, polygamma, stdtr

from .studies import Study, log_values


def moderated_t(study: Study) -> pl.DataFrame:
    """Smyth's (2004) test, under limma's column names. The prior follows the mean."""
    logs = log_values(study.values)
    effect, unit_variance, squares, df = _least_squares(logs, _columns(study))
    variances, means = np.maximum(squares / df, 1e-8), np.nanmean(logs, axis=1)
    spread = np.log(variances) - digamma(df / 2) + np.log(df / 2)
    trend = np.polynomial.Polynomial.fit(means, spread, 4)(means)
    excess = max((spread - trend).var(ddof=1) - polygamma(1, df / 2).mean(), 1e-3)
    half = brentq(lambda x: polygamma(1, x) - excess, 1e-3, 1e5)
    prior = np.exp(trend + digamma(half) - np.log(half))
    pooled = (2 * half * prior + df * variances) / (2 * half + df)
    t = effect / np.sqrt(pooled * unit_variance)
    p = 2 * stdtr(df + 2 * half, -np.abs(t))
    return pl.DataFrame(
        {"gene": study.genes, "logFC": effect, "AveExpr": means, "t": t, "P.Value": p}
    )


def _columns(study: Study) -> np.ndarray:
    """The design matrix. Its first column stands for `treated` against `control`."""
    condition = study.terms["condition"]
    others = [
        labels == level
        for labels in study.terms.values()
        for level in np.setdiff1d(labels, ["control", "treated"])
    ]
    return np.column_stack([condition == "treated", np.ones(len(condition)), *others])


def _least_squares(logs: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """For each row: the first coefficient, its variance in units of the errors', the residual sum
    of squares and its degrees of freedom."""
    fits, present = np.empty((4, len(logs))), np.isfinite(logs)
    patterns = present[:1] if present.all() else np.unique(present, axis=0)
    for pattern in patterns:
        rows, x = (present == pattern).all(axis=1), columns[pattern]
        y, solve = logs[rows][:, pattern], np.linalg.pinv(x)
        fits[0, rows], fits[1, rows] = y @ solve[0], solve[0] @ solve[0]
        fits[2, rows] = ((y - y @ (x @ solve)) ** 2).sum(axis=1)
        fits[3, rows] = len(x) - np.linalg.matrix_rank(x)
    return fits


def run_in_r(program: str, studies: list[Study], alpha: float) -> list[pl.DataFrame]:
    """For each study, the table of DESeq2 or limma-voom; or, for "rivals", the verdicts of IHW and
    of sva with BH, on the values and the table that `moderated_t` has."""
    with tempfile.TemporaryDirectory() as name:
        folders = [Path(name, str(i)) for i in range(len(studies))]
        for folder, study in zip(folders, studies, strict=True):
            folder.mkdir()
            if program == "rivals":
                moderated_t(study).write_csv(folder / "table.csv")
                study = replace(study, values=log_values(study.values))
            study.matrix().write_csv(folder / "matrix.csv")
            study.sheet().write_csv(folder / "samples.csv")
        script = Path(__file__).with_name("programs.R")
        command = ["Rscript", script, program, str(alpha), *folders]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        return [
            pl.read_csv(folder / "result.csv", null_values="NA", infer_schema_length=None)
            for folder in folders
        ]
