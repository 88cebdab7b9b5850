"""The table that a scientist would get from a study: from a moderated t-test, or from R."""

import subprocess
import tempfile
from pathlib import Path

import numpy as np
import polars as pl
from scipy.optimize import brentq
from scipy.special import digamma, polygamma, stdtr

from .splits import Study, log_values


def moderated_t(study: Study) -> pl.DataFrame:
    """Smyth's (2004) test, under limma's column names. For counts the prior follows the mean."""
    logs = log_values(study.values)
    blocks = (
        np.ones((logs.shape[1], 1))
        if study.pair is None
        else np.eye(study.pair.max() + 1)[study.pair]
    )
    design = np.column_stack([study.treated, blocks])
    solve = np.linalg.pinv(design)
    df = design.shape[0] - design.shape[1]
    variances = np.maximum(((logs - logs @ (design @ solve)) ** 2).sum(axis=1) / df, 1e-8)
    means, spread = logs.mean(axis=1), np.log(variances) - digamma(df / 2) + np.log(df / 2)
    trend = np.polynomial.Polynomial.fit(means, spread, 4 * study.is_counts)(means)
    excess = max((spread - trend).var(ddof=1) - polygamma(1, df / 2), 1e-3)
    half = brentq(lambda x: polygamma(1, x) - excess, 1e-3, 1e5)
    prior = np.exp(trend + digamma(half) - np.log(half))
    pooled = (2 * half * prior + df * variances) / (2 * half + df)
    effect = logs @ solve[0]
    t = effect / np.sqrt(pooled * (solve[0] @ solve[0]))
    p = 2 * stdtr(df + 2 * half, -np.abs(t))
    return pl.DataFrame(
        {"gene": study.genes, "logFC": effect, "AveExpr": means, "t": t, "P.Value": p}
    )


def run_in_r(program: str, studies: list[Study], alpha: float) -> list[pl.DataFrame]:
    """DESeq2's or limma-voom's table for each study, with IHW's verdicts in the column `ihw`."""
    with tempfile.TemporaryDirectory() as name:
        folders = [Path(name, str(i)) for i in range(len(studies))]
        for folder, study in zip(folders, studies, strict=True):
            folder.mkdir()
            study.matrix().write_csv(folder / "counts.csv")
            study.sheet().write_csv(folder / "samples.csv")
        script = Path(__file__).with_name("programs.R")
        subprocess.run(["Rscript", script, program, str(alpha), *folders], check=True)
        return [
            pl.read_csv(folder / "table.csv", null_values="NA", infer_schema_length=None)
            for folder in folders
        ]
