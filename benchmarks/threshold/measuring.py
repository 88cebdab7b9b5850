"""Draws a study, runs every method at every threshold, and records each one's errors."""

import subprocess
import warnings
import zlib
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

from adaptgmm_cli import AdaptWarning, adapt_gmm_frame

from ..expression.cohorts import COHORTS, CONTRASTS, Sources, read_cohort
from ..expression.measuring import ALPHA
from ..expression.studies import Study, difference, kept_genes, log_values, shifted, two_groups

THRESHOLDS = (0.26, 0.58, 1.0)  # in log2: changes of 1.2, 1.5 and 2 times


def draw_study(sources: Sources, contrast: str, size: int, number: int) -> Study:
    """Like samples are split at random, and every gene gets its change in the real contrast."""
    rng = np.random.default_rng([zlib.crc32(f"threshold, {contrast}".encode()), size, number])
    name, *groups = CONTRASTS[contrast]
    cohort = read_cohort(sources, name)
    effects = difference(cohort, *(cohort.groups[group] for group in groups))
    samples = rng.permutation(cohort.groups[COHORTS[name][0]])[: 2 * size]
    shifts = np.outer(effects, np.repeat([-0.5, 0.5], size))
    values = shifted(cohort.values[:, samples], shifts, rng)
    return Study(cohort.genes, values, two_groups(size), effects).take(
        kept_genes(values, number, rng)
    )


def measure(
    sources: Sources, contrast: str, size: int, number: int, with_rivals: bool, ashr: Path | None
) -> pl.DataFrame:
    """One row for each threshold and method. `ashr` is an Rscript that has that package."""
    study = draw_study(sources, contrast, size, number)
    folder = sources.scratch / f"threshold, {contrast}, {size}, {number}".replace("/", "-")
    tables = {"limma": _from_r("Rscript", "limma", study, folder)}
    if with_rivals and study.values.dtype.kind == "i":
        tables["DESeq2"] = _from_r("Rscript", "DESeq2", study, folder)
    if with_rivals and ashr:
        tables["ashr"] = _from_r(ashr, "ashr", study, folder)
    records = []
    for delta in THRESHOLDS:
        is_false = np.abs(study.effects) <= delta
        records += [
            {"cohort": CONTRASTS[contrast][0], "contrast": contrast, "size": size, "study": number}
            | {"delta": delta, "n_beyond": int((~is_false).sum()), "method": method}
            | {"true": int((rejected & ~is_false).sum())}
            | {"fdp": float((rejected & is_false).sum() / max(rejected.sum(), 1))}
            for method, rejected in _lists(tables, delta)
        ]
    return pl.DataFrame(records)


def _lists(tables: dict[str, pl.DataFrame], delta: float) -> Iterator[tuple[str, np.ndarray]]:
    def theirs(program: str) -> np.ndarray:
        return tables[program][f"beyond_{delta:g}"].to_numpy() <= ALPHA

    def ours(program: str) -> np.ndarray:
        usual = tables[program].drop("^beyond_.*$", "df", strict=False)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", AdaptWarning)
            return adapt_gmm_frame(usual, alpha=ALPHA, null="interval", delta=delta).rejected

    limma = tables["limma"]
    yield (
        "BH, then a cut",
        ((limma["adj.P.Val"] <= ALPHA) & (limma["logFC"].abs() > delta)).to_numpy(),
    )
    yield "treat", theirs("limma")
    yield "adaptgmm", ours("limma")
    if "ashr" in tables:
        yield "ashr", theirs("ashr")
    if "DESeq2" in tables:
        yield "DESeq2's lfcThreshold", theirs("DESeq2")
        yield "adaptgmm on DESeq2", ours("DESeq2")


def _from_r(rscript: str | Path, program: str, study: Study, folder: Path) -> pl.DataFrame:
    """R's results do not depend on adaptgmm, so those that the folder holds are used again."""
    if not folder.exists():
        folder.mkdir()
        study.matrix().write_csv(folder / "matrix.csv")
        replace(study, values=log_values(study.values)).matrix().write_csv(folder / "logs.csv")
        study.sheet().write_csv(folder / "samples.csv")
    if not (path := folder / f"{program}.csv").exists():
        script = Path(__file__).with_name("programs.R")
        subprocess.run([rscript, script, program, folder, *map(str, THRESHOLDS)], check=True)
    return pl.read_csv(path, null_values="NA", infer_schema_length=None)
