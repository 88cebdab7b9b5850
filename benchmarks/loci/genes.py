"""`--units` on simulated cis-eQTL studies, where neighbouring genes share variants and noise."""

import zlib

import numpy as np
import polars as pl
from scipy.special import ndtr

from adaptgmm_cli import adapt_gmm_frame
from adaptgmm_cli.engine.procedures import bh

from ..markdown import print_header, print_row
from .genotypes import MEGABASE, Panel
from .judging import ALPHA, Bounds

GENES = 600
EFFECT_SD, TYPICAL_DISTANCE = 5.0, 50_000
CO_EXPRESSION = 0.5  # the correlation of a gene's noise with that of the gene before it
RUNS, QUICK_RUNS = 60, 8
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


def measure(panel: Panel, quick: bool, bounds: Bounds) -> None:
    titles = ("false share (s.e.)", "BH's", "true genes", "by Simes + BH", "times BH")
    print_header("eQTL studies", "runs", *titles)
    runs = QUICK_RUNS if quick else RUNS
    for share, is_near, least_gain in DESIGNS:
        name = f"{share:.0%} of genes" + bool(share) * (", near" if is_near else ", anywhere")
        rng, counts = np.random.default_rng(zlib.crc32(name.encode())), []
        for _ in range(runs):
            study = draw_study(panel, share, is_near, rng)
            found = adapt_gmm_frame(study, p="p", covariates="tss_distance", units="gene")
            truth = found.table["truth"].to_numpy()
            lists = (found.rejected, found.p <= bh.threshold(found.p, ALPHA))
            counts.append([(picked.sum(), (picked & truth).sum()) for picked in lists])
        n_found, true = np.transpose(counts, (2, 1, 0))
        false_shares = (n_found - true) / np.maximum(n_found, 1)
        cells = [bounds.false_share(name, false_shares[0]), f"{false_shares[1].mean():.3f}"]
        cells += [f"{mean:.1f}" for mean in true.mean(axis=1)]
        print_row([name, runs, *cells, bounds.gain(name, true[0], true[1], least_gain)])
