"""`--loci` on simulated scans. A reported locus is true if its lead is within 500 kb of a causal
variant that no other has claimed: a signal that is reported twice counts once as false."""

import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np
import polars as pl
from scipy.special import ndtr

from adaptgmm_cli import adapt_gmm_frame
from adaptgmm_cli.engine.notices import UnusableDataError
from adaptgmm_cli.errors import QuestionError

from ..markdown import print_header, print_row
from .genotypes import MEGABASE, Panel
from .judging import OURS, Bounds
from .rivals import NEAR, rival_leads

EFFECT_SD = 3.6
ANNOTATED, ENRICHMENT = 0.05, 15
GIANTS, GIANT_Z, GIANT_REACH = 5, 40, 4 * MEGABASE
# Where the panel has LD over megabases: the MHC, the inversion at 8p23 and four centromeres.
LONG_LD = [(6, 25, 35), (8, 7, 13), (3, 84, 98), (5, 44, 52), (11, 46, 58), (12, 32, 41)]
CHANCE_R = 0.2  # 427 people seldom show a larger correlation by chance
BATCH, QUICK_RUNS = 10, 6


@dataclass(frozen=True)
class Design:
    causal: int
    covariates: Literal["informative", "useless", "stretches"]
    # "fresh" changes nothing but the seed, which comes from the name.
    twist: Literal[
        "", "unequal effects", "giants", "long LD", "two chromosomes", "strict", "fresh"
    ] = ""
    overlap: float = 0.0  # the correlation that shared samples give to the two studies' noise
    least_gain: float = 0.0  # over Simes + BH
    held_over_threshold: float = 0.0  # the measured gain over 5e-8, to be kept within its error
    runs: int = 30
    quick: bool = False

    @property
    def name(self) -> str:
        overlap = f"overlap {self.overlap:g}" if self.overlap else ""
        parts = [f"{self.causal:,} causal", self.covariates, self.twist, overlap]
        return ", ".join(filter(None, parts))


DESIGNS = [
    Design(0, "informative", runs=80, quick=True),
    Design(0, "useless", runs=80),
    Design(0, "stretches", runs=80),
    Design(20, "informative", runs=50),
    Design(20, "useless", least_gain=0.97, runs=50),
    Design(20, "stretches", least_gain=0.97, runs=50),
    Design(150, "informative", least_gain=1.2, held_over_threshold=1.95, runs=120, quick=True),
    Design(150, "useless", least_gain=0.97),
    Design(150, "stretches", least_gain=0.97),
    Design(1000, "informative", runs=10),
    Design(1000, "useless", least_gain=0.97, runs=10),
    Design(1000, "stretches", least_gain=0.97, runs=10, quick=True),
    Design(150, "informative", "unequal effects", runs=20),
    Design(150, "informative", "giants", runs=20),
    Design(150, "informative", "long LD", quick=True),
    Design(1000, "informative", "two chromosomes"),
    Design(150, "informative", overlap=0.1),
    Design(150, "informative", overlap=0.2),
    Design(1000, "informative", overlap=0.2, runs=10),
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
    for done in range(0, runs, BATCH):
        annotations, effects = rng.random((min(BATCH, runs - done), n)) < ANNOTATED, []
        for annotated in annotations:
            odds = 1 + (ENRICHMENT - 1) * annotated * is_informative
            picks = rng.choice(n, k + other_k - shared, replace=False, p=odds / odds.sum())
            picks, sizes = rng.permutation(picks), rng.normal(0, EFFECT_SD, len(picks))
            theirs = sizes[k - shared :]
            if design.twist == "unequal effects":
                theirs = rng.normal(0, EFFECT_SD, other_k)
            effects += [(picks[:k], sizes[:k]), (picks[k - shared :], theirs)]
        z = panel.scans(effects, rng, design.overlap)
        for i, annotated in enumerate(annotations):
            scan = Scan(z[2 * i], z[2 * i + 1], annotated, effects[2 * i][0])
            add = {"giants": _with_giants, "long LD": _with_long_ld}.get(design.twist)
            yield add(panel, scan, rng) if add else scan


def _with_giants(panel: Panel, scan: Scan, rng: np.random.Generator) -> Scan:
    """Signals so strong that weak LD spreads them over 8 megabases."""
    giants, z, place = rng.choice(len(scan.z), GIANTS), scan.z.copy(), panel.place
    for giant in giants:
        rows = np.abs(place - place[giant]) <= GIANT_REACH
        z[rows] += GIANT_Z * (panel.genotypes[rows] @ panel.genotypes[giant])
    return Scan(z, scan.other_z, scan.annotated, np.append(scan.causal, giants))


def _with_long_ld(panel: Panel, scan: Scan, rng: np.random.Generator) -> Scan:
    """A signal in each region of long LD, with a z from 6 to 30, seen as far as its LD."""
    z, added = scan.z.copy(), []
    for chrom, start, end in LONG_LD:
        is_inside = (panel.pos > start * MEGABASE) & (panel.pos < end * MEGABASE)
        rows = np.flatnonzero((panel.chrom == chrom) & is_inside)
        added.append(rng.choice(rows))
        r = panel.genotypes[rows] @ panel.genotypes[added[-1]]
        z[rows] += 6 * 5 ** rng.random() * r * (np.abs(r) > CHANCE_R)
    return Scan(z, scan.other_z, scan.annotated, np.append(scan.causal, added))


def as_table(panel: Panel, design: Design, scan: Scan, seed: int) -> pl.DataFrame:
    if design.covariates == "stretches":
        stretch = panel.place // (10 * MEGABASE)
        covariates = {"x": np.random.default_rng(seed).random(stretch[-1] + 1)[stretch]}
    else:
        covariates = {"enhancer": scan.annotated * 1.0, "other_p": 2 * ndtr(-np.abs(scan.other_z))}
    columns = {"chrom": panel.chrom, "pos": panel.pos, "place": panel.place}
    table = pl.DataFrame(columns | {"p": 2 * ndtr(-np.abs(scan.z))} | covariates)
    return table.filter(pl.col("chrom") <= 2) if design.twist == "two chromosomes" else table


def our_leads(table: pl.DataFrame, design: Design) -> tuple[np.ndarray, bool] | None:
    """And whether the run asked about inflation, of which these scans have none but from their
    signals. None if the other study is refused."""
    options = {"covariates": table.columns[4:], "strict_blocks": design.twist == "strict"}
    run = partial(adapt_gmm_frame, table, p="p", loci=True, **options)
    try:
        found, has_asked = run(), False
    except QuestionError:
        found, has_asked = run(inflation=1), True
    except UnusableDataError as error:
        if not design.overlap or error.notice.code != "shared_samples":
            raise
        return None
    return found.table["place"].to_numpy()[found.rejected], has_asked


def true_loci(leads: np.ndarray, causal: np.ndarray, near: int = NEAR) -> int:
    """The largest matching of leads to causal variants near them."""
    n, free = 0, iter(np.sort(causal))
    variant = next(free, np.inf)
    for lead in np.sort(leads):
        while variant < lead - near:
            variant = next(free, np.inf)
        if variant <= lead + near:
            n, variant = n + 1, next(free, np.inf)
    return n


def measure(panel: Panel, quick: bool, bounds: Bounds) -> None:
    others = ("5e-8", "BH on rows", "Simes + BH")
    titles = ("false share (s.e.)", "true loci", *others, "times 5e-8", "times Simes + BH")
    print_header("scans", "runs", *titles)
    asked: dict[bool, list[bool]] = {True: [], False: []}  # by whether the signals are sparse
    for design in DESIGNS:
        if quick and not design.quick:
            continue
        name, n_runs, runs = design.name, QUICK_RUNS if quick else design.runs, []
        for seed, scan in enumerate(draw_scans(panel, design, n_runs)):
            table, causal = as_table(panel, design, scan, seed), panel.place[scan.causal]
            if (ours := our_leads(table, design)) is not None:
                leads = rival_leads(table["place"].to_numpy(), table["p"].to_numpy())
                leads[OURS], has_asked = ours
                asked[design.causal <= 150].append(has_asked)
                runs.append({method: (len(x), true_loci(x, causal)) for method, x in leads.items()})
        counted = f"{len(runs)}" + f" ({n_runs - len(runs)} more refused)" * (len(runs) < n_runs)
        if len(runs) < 2:
            print_row([name, counted, *[""] * len(titles)])
            continue
        by = bounds.tally(name, runs)
        cells = [
            bounds.false_share(name, by[OURS]),
            f"{by[OURS].true.mean():.1f}",
            *(f"{by[method].fdr:.3f}, {by[method].true.mean():.1f}" for method in others),
            bounds.ratio(
                name, by[OURS].true, by["5e-8"].true, design.held_over_threshold, held=True
            ),
            bounds.ratio(name, by[OURS].true, by["Simes + BH"].true, design.least_gain),
        ]
        print_row([name, counted, *cells])
    sparse = bounds.at_most("asked about inflation", float(np.mean(asked[True])), 0.05)
    dense = np.mean(asked[False])
    print(
        f"\nAsked about inflation: {sparse} with up to 150 causal variants, and else {dense:.2f}."
    )
