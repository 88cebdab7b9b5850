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


def tables_from_r(program: str, studies: list[Study], folder: Path) -> list[pl.DataFrame]:
    """Each study's table, by one of the programs in programs.R. They do not depend on adaptgmm, so
    those that the folder already holds are used again."""
    folder = folder.with_name(f"{program}, {folder.name}")
    folder.mkdir(exist_ok=True)
    paths = [folder / f"{number}.parquet" for number in range(len(studies))]
    missing = {path: one for path, one in zip(paths, studies, strict=True) if not path.exists()}
    for path, table in zip(missing, _run_in_r(program, [*missing.values()]), strict=True):
        table.write_parquet(path)
    return [pl.read_parquet(path) for path in paths]


def _run_in_r(program: str, studies: list[Study]) -> list[pl.DataFrame]:
    if not studies:
        return []
    with tempfile.TemporaryDirectory() as name:
        folders = [Path(name, str(i)) for i in range(len(studies))]
        for folder, study in zip(folders, studies, strict=True):
            folder.mkdir()
            study.matrix().write_csv(folder / "matrix.csv")
            replace(study, values=log_values(study.values)).matrix().write_csv(folder / "logs.csv")
            study.sheet().write_csv(folder / "samples.csv")
        script = Path(__file__).with_name("programs.R")
        subprocess.run(["Rscript", script, program, *folders], check=True)
        return [
            pl.read_csv(folder / "result.csv", null_values="NA", infer_schema_length=None)
            for folder in folders
        ]
