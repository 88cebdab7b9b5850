"""`--units` on simulated cis-eQTL studies, where neighbouring genes share variants and noise."""

import zlib

import numpy as np
import polars as pl
from scipy.special import ndtr
from scipy.stats import false_discovery_control

from adaptgmm_cli import adapt_gmm_frame

from ..markdown import print_header, print_row
from .genotypes import MEGABASE, Panel
from .judging import ALPHA, OURS, Bounds

GENES = 600
EFFECT_SD, TYPICAL_DISTANCE = 5.0, 50_000
CO_EXPRESSION = 0.5  # the correlation of a gene's noise with that of the gene before it
RUNS, QUICK_RUNS = 30, 4
# The share of genes with an eQTL, whether it lies near the gene, and the least gain.
DESIGNS = [(0.0, True, 0.0), (0.1, True, 1.0), (0.5, True, 1.0), (0.5, False, 0.97)]


def draw_study(panel: Panel, share: float, is_near: bool, rng: np.random.Generator) -> pl.DataFrame:
    """All pairs within a megabase, for genes on chromosomes 1 and 2."""
    place, n_people = panel.place, panel.genotypes.shape[1]
    starts = np.sort(rng.choice(place[panel.chrom <= 2], GENES)) + rng.integers(0, 10_000, GENES)
    noise, parts = rng.standard_normal(n_people), []
    for gene, start in enumerate(starts):
        rows = slice(*np.searchsorted(place, [start - MEGABASE, start + MEGABASE]))
        distance, genotypes = place[rows] - start, panel.genotypes[rows]
        fresh = rng.standard_normal(n_people)
        trait = noise = CO_EXPRESSION * noise + np.sqrt(1 - CO_EXPRESSION**2) * fresh
        if truth := rng.random() < share:
            odds = np.exp(-np.abs(distance) / TYPICAL_DISTANCE * is_near)
            causal = rng.choice(len(odds), p=odds / odds.sum())
            trait = noise + rng.normal(0, EFFECT_SD) * genotypes[causal]
        p = 2 * ndtr(-np.abs(genotypes @ trait))
        parts.append((np.full(len(p), gene), distance, p, np.full(len(p), truth)))
    columns = map(np.concatenate, zip(*parts, strict=True))
    return pl.DataFrame(dict(zip(("gene", "tss_distance", "p", "truth"), columns, strict=True)))


def _count(study: pl.DataFrame) -> dict[str, tuple[int, int]]:
    """Each method's genes, and the true ones. Rows find the genes that they touch."""
    found = adapt_gmm_frame(study, p="p", covariates="tss_distance", units="gene")
    truth = found.table["truth"].to_numpy()
    by_rows = study["gene"].filter(false_discovery_control(study["p"]) <= ALPHA)
    picks = {
        OURS: found.rejected,
        "BH on rows": np.isin(found.table["gene"], by_rows),
        "Simes + BH": false_discovery_control(found.p) <= ALPHA,
    }
    return {method: (genes.sum(), (genes & truth).sum()) for method, genes in picks.items()}


def measure(panel: Panel, quick: bool, bounds: Bounds) -> None:
    others = ("BH on rows", "Simes + BH")
    titles = ("false share (s.e.)", "true genes", *others, "times Simes + BH")
    print_header("eQTL studies", "runs", *titles)
    runs = QUICK_RUNS if quick else RUNS
    for share, is_near, least_gain in DESIGNS[1:3] if quick else DESIGNS:
        name = f"{share:.0%} of genes" + bool(share) * (", near" if is_near else ", anywhere")
        rng = np.random.default_rng(zlib.crc32(name.encode()))
        by = bounds.tally(
            name, [_count(draw_study(panel, share, is_near, rng)) for _ in range(runs)]
        )
        cells = [
            bounds.false_share(name, by[OURS]),
            f"{by[OURS].true.mean():.1f}",
            *(f"{by[method].fdr:.3f}, {by[method].true.mean():.1f}" for method in others),
            bounds.ratio(name, by[OURS].true, by["Simes + BH"].true, least_gain),
        ]
        print_row([name, runs, *cells])
