"""`--loci` on traits with no causal variant, which follow the people's population structure."""

import numpy as np
import polars as pl
from scipy.special import ndtr, ndtri, stdtr

from adaptgmm_cli import adapt_gmm_frame

from ..markdown import print_header, print_row
from .genotypes import Panel
from .judging import OURS, Bounds, Tally

RUNS, QUICK_RUNS, LEAST_LAMBDA, LEAST_WARNED = 120, 4, 1.3, 0.9
# The first component sets apart about 20 people, and inflates some variants far more than others.
# With no component, a null scan's chi-squares are all multiplied by 1.3 to 2.
DESIGNS = {"the first component": 1, "even inflation": 0, "the first ten components": 10}


def measure(panel: Panel, quick: bool, bounds: Bounds) -> None:
    genotypes, rng = panel.genotypes, np.random.default_rng(0)
    axes = np.linalg.eigh(genotypes.T @ genotypes)[1][:, ::-1]
    titles = ("lambda", "median loci", "runs with over 2", "warned")
    titles += ("`--inflation auto`: FDR (s.e.)", "a false locus and no warning")
    print_header("structure", "runs", *titles, file="loci-structure")
    for name, k in list(DESIGNS.items())[: 2 if quick else None]:
        plain, corrected = [], []
        while len(plain) < (QUICK_RUNS if quick else RUNS):
            if k:
                p = _p_values(genotypes, axes[:, :k] @ rng.normal(size=k), rng)
            else:
                (z,) = panel.scans([(np.zeros(0, int), np.zeros(0))] * 2, rng)[:1]
                p = 2 * ndtr(-np.abs(z) * np.sqrt(rng.uniform(LEAST_LAMBDA, 2)))
            if (ndtri(np.median(p) / 2) / ndtri(0.25)) ** 2 >= LEAST_LAMBDA:
                table = pl.DataFrame({"chrom": panel.chrom, "pos": panel.pos, "p": p})
                plain.append(adapt_gmm_frame(table, p="p", loci=True).summary)
                corrected.append(adapt_gmm_frame(table, p="p", loci=True, inflation="auto").summary)
        lambdas, counts = ([run[key] for run in plain] for key in ("lambda_gc", "n_rejected"))
        warned = [_has(run, "inflated_nulls") for run in plain if run["n_rejected"] > 2]
        bounds.at_most(f"{name}, not warned", 1 - float(np.mean(warned or [1])), 1 - LEAST_WARNED)
        found = [(run["n_rejected"], 0) for run in corrected]
        silent = [(run["n_rejected"] * (not _has(run, "uneven_inflation")), 0) for run in corrected]
        ours = bounds.tally(f"structure, {name}", [{OURS: one} for one in found])[OURS]
        cells = [f"{min(lambdas):.2f} to {max(lambdas):.2f}", f"{np.median(counts):g}", len(warned)]
        cells += [f"{np.mean(warned or [1]):.0%}", f"{ours.fdr:.3f} ({ours.error:.3f})"]
        print_row([name, len(plain), *cells, bounds.false_share(name, Tally(silent))])


def _has(summary: dict, code: str) -> bool:
    return any(warning["code"] == code for warning in summary["warnings"])


def _p_values(genotypes: np.ndarray, structure: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """By plain regression. Structure has a random share of the trait's variance."""
    share, n = rng.uniform(0.05, 0.6), len(structure)
    trait = structure / structure.std() * np.sqrt(share) + rng.normal(0, np.sqrt(1 - share), n)
    trait -= trait.mean()
    r = (genotypes @ (trait / np.linalg.norm(trait)).astype(np.float32)).astype(np.float64)
    return 2 * stdtr(n - 2, -np.abs(r) * np.sqrt((n - 2) / (1 - r**2)))
