"""`--loci` on an outbred stock of mice, whose LD reaches megabases, tested by a mixed model.

A reported locus is true if its lead is within half a locus's width of a causal variant that no
other has claimed. Bonferroni's hits are clumped, and judged, by the same distance.
"""

import numpy as np
import polars as pl
from scipy.special import stdtr

from adaptgmm_cli import adapt_gmm_frame

from ..markdown import print_header, print_row
from .genotypes import HLC, Panel, read_panel
from .judging import ALPHA, OURS, Bounds
from .rivals import clump
from .scans import true_loci

CAUSAL, RUNS, QUICK_RUNS = 10, 100, 8
EXPLAINED = (0.15, 0.3)  # the shares of the trait's variance that the causal variants have
_HERITABILITIES = np.linspace(0, 0.95, 39)


class MixedModel:
    """The variance is a mix of the kinship matrix and the identity, whose proportions are fitted
    once for each trait by maximum likelihood, as in EMMAX (Kang and others 2010)."""

    def __init__(self, panel: Panel) -> None:
        genotypes = panel.genotypes
        sizes, axes = np.linalg.eigh(genotypes.T @ genotypes)
        self._sizes, self._axes = np.maximum(sizes, 0) / sizes.mean(), axes
        self._rotated = genotypes @ axes
        self._squared = self._rotated**2

    def p_values(self, trait: np.ndarray) -> np.ndarray:
        y, n = (trait - trait.mean()) @ self._axes, len(trait)
        variances = np.outer(_HERITABILITIES, self._sizes) + (1 - _HERITABILITIES[:, None])
        deviances = n * np.log((y**2 / variances).sum(axis=1)) + np.log(variances).sum(axis=1)
        weights = (1 / variances[deviances.argmin()]).astype(np.float32)
        covariances = self._rotated @ (weights * y).astype(np.float32)
        r2 = covariances**2 / (self._squared @ weights) / (weights @ y**2)
        return 2 * stdtr(n - 2, -np.sqrt((n - 2) * r2 / (1 - r2)))


def measure(_: Panel, quick: bool, bounds: Bounds) -> None:
    panel, rng = read_panel(HLC.with_name("mouse_hs1940"), autosomes=19), np.random.default_rng(0)
    model, n = MixedModel(panel), panel.genotypes.shape[1]
    titles = ("false share (s.e.)", "true loci", "Bonferroni", "times Bonferroni", "widths in Mb")
    print_header("mice", "runs", *titles)
    for share in EXPLAINED[-1:] if quick else EXPLAINED:
        name, runs, widths = f"mice, {CAUSAL} causal explain {share:.0%}", [], []
        for _run in range(QUICK_RUNS if quick else RUNS):
            causal = rng.choice(len(panel.pos), CAUSAL, replace=False)
            genetic = rng.normal(size=CAUSAL) @ panel.genotypes[causal]
            trait = genetic * np.sqrt(share) / genetic.std() + rng.normal(0, np.sqrt(1 - share), n)
            p = model.p_values(trait)
            columns = {"chrom": panel.chrom, "pos": panel.pos, "place": panel.place, "p": p}
            found = adapt_gmm_frame(pl.DataFrame(columns), p="p", loci=True, inflation=1)
            widths.append(found.summary["locus_width"])
            near, hits = widths[-1] // 2, np.argsort(p)[: np.count_nonzero(p * len(p) <= ALPHA)]
            leads = {
                OURS: found.table["place"].to_numpy()[found.rejected],
                "Bonferroni": clump(panel.place[hits], near),
            }
            places = panel.place[causal]
            runs.append({k: (len(x), true_loci(x, places, near)) for k, x in leads.items()})
        by = bounds.tally(name, runs)
        ours, theirs = by[OURS], by["Bonferroni"]
        counts = zip(*np.unique(widths, return_counts=True), strict=True)
        cells = [bounds.false_share(name, ours), f"{ours.true.mean():.1f}"]
        cells += [f"{theirs.fdr:.3f}, {theirs.true.mean():.1f}"]
        cells += [bounds.ratio(name, ours.true, theirs.true, 1.0)]
        cells += [", ".join(f"{width / 1e6:g} ({k})" for width, k in counts)]
        print_row([name, len(runs), *cells])
