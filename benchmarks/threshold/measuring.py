"""Draws a study, runs every method at every threshold, and records each one's errors."""

import zlib
from collections.abc import Iterator
from itertools import product

import numpy as np
import polars as pl

from ..bounds import ALPHA
from ..expression.cohorts import COHORTS, CONTRASTS, Sources, read_cohort
from ..expression.programs import tables_from_r
from ..expression.studies import Study, difference, kept_genes, shifted, two_groups
from ..running import run_or_stop

OURS, OWN_TEST = "adaptgmm", "the program's own test"
THRESHOLDS = (0.26, 0.58, 1.0)  # in log2: changes of 1.2, 1.5 and 2 times, as in programs.R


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
    sources: Sources, program: str, contrast: str, size: int, n_studies: int
) -> pl.DataFrame:
    """One row for each study, threshold and method. The `program` is treat or lfcThreshold."""
    studies = [draw_study(sources, contrast, size, number) for number in range(n_studies)]
    folder = sources.scratch / f"{contrast}, {size}".replace("/", "-")
    tables, records = tables_from_r(program, studies, folder), []
    design = {"program": program, "cohort": CONTRASTS[contrast][0], "contrast": contrast}
    for number, delta in product(range(n_studies), THRESHOLDS):
        is_false = np.abs(studies[number].effects) <= delta
        records += [
            design
            | {"size": size, "study": number, "delta": delta, "method": method, "stopped": stopped}
            | {"true": int((rejected & ~is_false).sum())}
            | {"fdp": float((rejected & is_false).sum() / max(rejected.sum(), 1))}
            for method, rejected, stopped in _lists(tables[number], delta)
        ]
    return pl.DataFrame(records)


def _lists(table: pl.DataFrame, delta: float) -> Iterator[tuple[str, np.ndarray, bool]]:
    """With whether the run stopped, which leaves its user with the program's own test."""
    own = table[f"beyond_{delta:g}"].to_numpy() <= ALPHA
    found = run_or_stop(table.drop("^beyond_.*$"), null="interval", delta=delta)
    yield OWN_TEST, own, False
    yield OURS, found.rejected if found else own, found is None
    names = ("padj", "log2FoldChange") if "padj" in table.columns else ("adj.P.Val", "logFC")
    adjusted, effect = (table[name].to_numpy() for name in names)
    yield "BH, then a cut by fold change", (adjusted <= ALPHA) & (np.abs(effect) > delta), False
