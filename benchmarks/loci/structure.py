"""`--loci` on traits with no causal variant, which follow the people's population structure.

A run that stops reports no locus.
"""

import numpy as np
import polars as pl
from scipy.special import ndtr, ndtri, stdtr

from adaptgmm_cli import Discoveries

from ..markdown import print_header, print_row
from ..running import run_or_stop
from .genotypes import Panel
from .judging import OURS, Bounds

RUNS, QUICK_RUNS, LEAST_LAMBDA = 120, 4, 1.3
# The first component sets apart about 20 people, and inflates some variants far more than others.
# With no component, a null scan's chi-squares are all multiplied by 1.3 to 2.
DESIGNS = {"the first component": 1, "even inflation": 0, "the first ten components": 10}


def measure(panel: Panel, quick: bool, bounds: Bounds) -> None:
    genotypes, rng = panel.genotypes, np.random.default_rng(0)
    axes = np.linalg.eigh(genotypes.T @ genotypes)[1][:, ::-1]
    titles = ("lambda", "stopped", "FDR (s.e.)", "`--inflation auto`: stopped", "FDR (s.e.)")
    titles += ("`--inflation 1`: median false loci",)
    print_header("structure", "runs", *titles, file="loci-structure")
    for name, k in list(DESIGNS.items())[: 2 if quick else None]:
        runs: list[list[Discoveries | None]] = []
        while len(runs) < (QUICK_RUNS if quick else RUNS):
            if k:
                p = _p_values(genotypes, axes[:, :k] @ rng.normal(size=k), rng)
            else:
                (z,) = panel.scans([(np.zeros(0, int), np.zeros(0))] * 2, rng)[:1]
                p = 2 * ndtr(-np.abs(z) * np.sqrt(rng.uniform(LEAST_LAMBDA, 2)))
            if (ndtri(np.median(p) / 2) / ndtri(0.25)) ** 2 >= LEAST_LAMBDA:
                table = pl.DataFrame({"chrom": panel.chrom, "pos": panel.pos, "p": p})
                options = ({}, {"inflation": "auto"}, {"inflation": 1})
                runs.append([run_or_stop(table, p="p", loci=True, **one) for one in options])
        default, controlled, ignored = zip(*runs, strict=True)
        lambdas = [run.summary["lambda_gc"] for run in ignored]
        cells = [f"{min(lambdas):.2f} to {max(lambdas):.2f}"]
        for how, some in (("", default), (", genomic control", controlled)):
            design = f"structure, {name}{how}"
            counts = [{OURS: (run.n_rejected if run else 0, 0)} for run in some]
            cells.append(f"{np.mean([run is None for run in some]):.0%}")
            cells.append(bounds.false_share(design, bounds.tally(design, counts)[OURS]))
        print_row([name, len(runs), *cells, f"{np.median([run.n_rejected for run in ignored]):g}"])


def _p_values(genotypes: np.ndarray, structure: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """By plain regression. Structure has a random share of the trait's variance."""
    share, n = rng.uniform(0.05, 0.6), len(structure)
    trait = structure / structure.std() * np.sqrt(share) + rng.normal(0, np.sqrt(1 - share), n)
    trait -= trait.mean()
    r = (genotypes @ (trait / np.linalg.norm(trait)).astype(np.float32)).astype(np.float64)
    return 2 * stdtr(n - 2, -np.abs(r) * np.sqrt((n - 2) / (1 - r**2)))
