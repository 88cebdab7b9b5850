"""`--loci` on simulated scans. A reported locus is true if its lead is within 500 kb of a causal
variant that no other has claimed: a signal that is reported twice counts once as false."""

import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np
import polars as pl
from scipy.special import ndtr

from adaptgmm_cli import adapt_gmm_frame
from adaptgmm_cli.engine.procedures import bh

from ..markdown import print_header, print_row
from .genotypes import MEGABASE, Panel
from .judging import ALPHA, Bounds

EFFECT_SD = 3.6
ANNOTATED, ENRICHMENT = 0.05, 15
NEAR = MEGABASE // 2
GIANTS, GIANT_Z, GIANT_REACH = 5, 40, 4 * MEGABASE
BATCH = 10
RUNS, QUICK_RUNS = 60, 10


@dataclass(frozen=True)
class Design:
    causal: int
    covariates: Literal["informative", "useless", "stretches"]
    twist: Literal["", "other effect sizes", "long LD", "two chromosomes", "strict"] = ""
    least_gain: float = 0.0  # over Simes + BH
    least_over_threshold: float = 0.0  # over 5e-8
    runs: int = RUNS
    quick: bool = False

    @property
    def name(self) -> str:
        return ", ".join(filter(None, [f"{self.causal:,} causal", self.covariates, self.twist]))


DESIGNS = [
    Design(0, "informative", runs=100, quick=True),
    Design(0, "useless", runs=100),
    Design(0, "stretches", runs=100),
    Design(20, "informative"),
    Design(20, "useless", least_gain=0.97),
    Design(20, "stretches", least_gain=0.97),
    Design(150, "informative", least_gain=1.2, least_over_threshold=2, runs=100, quick=True),
    Design(150, "useless", least_gain=0.97, quick=True),
    Design(150, "stretches", least_gain=0.97),
    Design(1000, "informative", runs=20),
    Design(1000, "useless", least_gain=0.97, runs=20),
    Design(1000, "stretches", least_gain=0.97, runs=20, quick=True),
    Design(150, "informative", "other effect sizes"),
    Design(150, "informative", "long LD", quick=True),
    Design(1000, "informative", "two chromosomes"),
    Design(150, "informative", "strict", runs=20),
]


@dataclass(frozen=True)
class Scan:
    z: np.ndarray
    other_z: np.ndarray  # of an independent study
    annotated: np.ndarray
    causal: np.ndarray


def draw_scans(panel: Panel, design: Design, runs: int) -> Iterator[Scan]:
    """An informative other study has half of our causal variants, and as many of its own."""
    rng, n = np.random.default_rng(zlib.crc32(design.name.encode())), len(panel.pos)
    is_informative = design.covariates == "informative"
    k = design.causal
    other_k = k or 150
    shared = k // 2 * is_informative
    for _ in range(runs // BATCH):
        annotations, effects = rng.random((BATCH, n)) < ANNOTATED, []
        for annotated in annotations:
            odds = 1 + (ENRICHMENT - 1) * annotated * is_informative
            picks = rng.choice(n, k + other_k - shared, replace=False, p=odds / odds.sum())
            picks, sizes = rng.permutation(picks), rng.normal(0, EFFECT_SD, len(picks))
            theirs = sizes[k - shared :]
            if design.twist == "other effect sizes":
                theirs = rng.normal(0, EFFECT_SD, other_k)
            effects += [(picks[:k], sizes[:k]), (picks[k - shared :], theirs)]
        z = panel.scans(effects, rng)
        for i, annotated in enumerate(annotations):
            scan = Scan(z[2 * i], z[2 * i + 1], annotated, effects[2 * i][0])
            yield _with_giants(panel, scan, rng) if design.twist == "long LD" else scan


def _with_giants(panel: Panel, scan: Scan, rng: np.random.Generator) -> Scan:
    """Signals so strong that faint LD lights up 8 megabases, as in the MHC."""
    giants, z, place = rng.choice(len(scan.z), GIANTS), scan.z.copy(), panel.place
    for giant in giants:
        rows = np.abs(place - place[giant]) <= GIANT_REACH
        z[rows] += GIANT_Z * (panel.genotypes[rows] @ panel.genotypes[giant])
    return Scan(z, scan.other_z, scan.annotated, np.append(scan.causal, giants))


def _test(panel: Panel, design: Design, scan: Scan, seed: int) -> pl.DataFrame:
    rows = panel.chrom <= (2 if design.twist == "two chromosomes" else 22)
    table = pl.DataFrame({"chrom": panel.chrom, "pos": panel.pos, "place": panel.place})
    table = table.with_columns(p=2 * ndtr(-np.abs(scan.z))).filter(rows)
    if design.covariates == "stretches":
        stretch = np.unique(panel.place // (10 * MEGABASE), return_inverse=True)[1]
        notes = {"x": np.random.default_rng(seed).random(stretch[-1] + 1)[stretch]}
    else:
        notes = {"enhancer": scan.annotated * 1.0, "other_p": 2 * ndtr(-np.abs(scan.other_z))}
    annotations = pl.DataFrame(notes).with_columns(chrom=panel.chrom, pos=panel.pos)
    strict = design.twist == "strict"
    found = adapt_gmm_frame(table, p="p", annotations=annotations, loci=True, strict_blocks=strict)
    return found.table


def true_loci(leads: np.ndarray, causal: np.ndarray) -> int:
    """The largest matching of leads to causal variants near them."""
    n, free = 0, iter(np.sort(causal))
    variant = next(free, np.inf)
    for lead in np.sort(leads):
        while variant < lead - NEAR:
            variant = next(free, np.inf)
        if variant <= lead + NEAR:
            n, variant = n + 1, next(free, np.inf)
    return n


def measure(panel: Panel, quick: bool, bounds: Bounds) -> None:
    titles = ("true loci", "by 5e-8", "by Simes + BH", "times 5e-8", "times BH")
    print_header("scans", "runs", "false share (s.e.)", "BH's", *titles)
    for design in DESIGNS:
        if quick and not design.quick:
            continue
        runs = QUICK_RUNS if quick else design.runs
        counts = []
        for seed, scan in enumerate(draw_scans(panel, design, runs)):
            loci = _test(panel, design, scan, seed)
            p, leads = loci["adaptgmm_p"].to_numpy(), loci["place"].to_numpy()
            lists = (loci["adaptgmm_rejected"], loci["p"] < 5e-8, p <= bh.threshold(p, ALPHA))
            picks = (leads[np.asarray(found)] for found in lists)
            counts.append([(len(x), true_loci(x, panel.place[scan.causal])) for x in picks])
        found, true = np.transpose(counts, (2, 1, 0))
        false_shares = (found - true) / np.maximum(found, 1)
        cells = [
            bounds.false_share(design.name, false_shares[0]),
            f"{false_shares[2].mean():.3f}",
            *(f"{mean:.1f}" for mean in true.mean(axis=1)),
            bounds.gain(design.name, true[0], true[1], design.least_over_threshold),
            bounds.gain(design.name, true[0], true[2], design.least_gain),
        ]
        print_row([design.name, runs, *cells])
