"""Loci: how wide they must be for the reach of LD, and how the windows of one signal are joined."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .. import bh
from ..arrays import Floats, Ints
from ..arrays.correlation import correlation_at, correlation_of
from ..inputs import Hypotheses
from ..steps import Joining
from .members import Members

GENOME_WIDE = 5e-8  # the usual threshold in human scans

# Set by hand on benchmarks.loci, with real human genotypes.
GAP = 0.5  # in window widths; closer hits belong together
MAX_REACH = 10  # in widths, from the strongest window of a run of hits
# A peak with a share s of its neighbour's -log p could come from r^2 = s with that one's lead. It
# can be a satellite of that neighbour only if s is at most this.
HIGHEST_SATELLITE = 0.2
SATELLITE_REACH = 0.4  # A satellite lies within this number of widths, divided by s.
FARTHEST_SATELLITE = 5  # in widths
SPARSE = 1.5  # the most usual spacings that one gap between variants counts for
MAX_VOID = 10  # A void of more widths than this counts in full.
# A table with more of its length between windows than this is a selection of regions or variants,
# whose voids say nothing about the genome.
MAX_VOID_SHARE = 0.15

USUAL_WIDTH = 1_000_000  # bases, as is usual in human scans
# Chosen on benchmarks.loci.
MIN_LEVEL = 0.1  # Windows that BH finds at this level may be signals.
# Chosen on benchmarks.loci, on people and mice.
# Loci are too narrow if the p-values of rows that they would separate correlate more than this.
MIN_CORRELATION = 0.05
STANDARD_ERRORS = 4.0
WIDTHS_PER_LAG = 4  # a locus, over the first distance with no correlation
# Set by hand; checked by benchmarks.loci, where no human chromosome may pass.
MIN_OF_NEIGHBOURS = 0.1  # Loci are narrowed only if neighbouring rows have this correlation.
FADED = 0.05  # of the neighbours' correlation, where LD counts as ended
NARROWEST = 15_625  # bases
WIDEST = 10**9


@dataclass(frozen=True)
class EffectiveDistance:
    """Distance along the genome, as far as a table tells how LD fades over it.

    Variants are few where recombination is rare, above all around a centromere, and a stretch with
    none shows no break in LD. So a stretch with k variants counts as at most 1.5 k usual spacings.
    """

    positions: Ints  # each window's first and last
    marks: Floats  # the effective distance of each from the first
    shortens_voids: bool

    @classmethod
    def over(
        cls, first: Ints, last: Ints, sizes: Ints, width: int, one_locus: tuple[int, int] | None
    ) -> "EffectiveDistance":
        """From each window's first and last position and its number of rows, in genome order."""
        positions = np.column_stack([first, last]).ravel()
        steps = np.diff(positions).astype(np.float64)
        within, between = steps[::2], steps[1::2]  # views
        is_near = between <= MAX_VOID * width
        if shortens_voids := bool(between[is_near].sum() <= MAX_VOID_SHARE * within.sum()):
            spacing = SPARSE * width / np.median(sizes)
            np.minimum(within, sizes * spacing, out=within)
            np.minimum(between, spacing, out=between, where=is_near)
        if one_locus:
            steps *= 1 - np.diff(np.clip(positions, *one_locus)) / np.maximum(np.diff(positions), 1)
        return cls(positions, np.append(0, np.cumsum(steps)), shortens_voids)

    def read(self, positions: Ints) -> Floats:
        return np.interp(positions, self.positions, self.marks)


@dataclass(frozen=True)
class Peaks:
    """Runs of windows with hits, in genome order."""

    windows: tuple[Ints, Ints]  # the first and the last
    hits: tuple[Floats, Floats]  # the first and the last, by effective distance
    height: Floats  # -log p
    strong: tuple[Floats, Floats]  # the first and the last with p below GENOME_WIDE, or NaN

    def has_trough(self, top: int, new: int, reach: float) -> bool:
        """Whether `new` is strong, and beyond the `reach` of all that are, as far as `top`."""
        first, last = self.strong
        gaps = first[new] - last[top:new] if new > top else first[new + 1 : top + 1] - last[new]
        return bool(np.fmin.reduce(gaps) > reach)

    def gap(self, one: int, other: int) -> float:
        return self.hits[0][max(one, other)] - self.hits[1][min(one, other)]

    def joined(self, belongs: Callable[[int, int, int], bool]) -> "Peaks":
        """From the highest peak down, each takes in neighbours for as long as
        `belongs(that peak, the last one taken in, the next one)`."""
        n = len(self.height)
        owner = [-1] * n
        for top in np.argsort(-self.height, kind="stable").tolist():
            if owner[top] >= 0:
                continue
            owner[top] = top
            for step in (-1, 1):
                i = top + step
                while 0 <= i < n and owner[i] < 0 and belongs(top, i - step, i):
                    owner[i], i = top, i + step
        tops, first, sizes = np.unique(np.array(owner, int), return_index=True, return_counts=True)
        last = first + sizes - 1
        return Peaks(
            (self.windows[0][first], self.windows[1][last]),
            (self.hits[0][first], self.hits[1][last]),
            self.height[tops],
            (np.fmin.reduceat(self.strong[0], first), np.fmax.reduceat(self.strong[1], first))
            if n
            else self.strong,
        )


def find_loci(
    h: Hypotheses,
    members: Members,
    p: tuple[Floats, Floats],
    row_p: tuple[Floats, Floats],
    alpha: float,
) -> tuple[Ints, Joining]:
    """The first window of each locus, from the windows' and the rows' p, unweighted and weighted.
    Our loci and BH's are the same stretches, so that a hit of either kind joins windows."""
    assert h.grouping.positions is not None and h.grouping.locus_width is not None
    width, best = h.grouping.locus_width, np.minimum(*p)
    first, last = (members.reduce(how, h.grouping.positions) for how in (np.minimum, np.maximum))
    distance = EffectiveDistance.over(first, last, members.n_rows, width, h.grouping.one_locus)
    threshold = bh.threshold(best, max(alpha, MIN_LEVEL))
    peaks = find_peaks(members, best, threshold, h.grouping.positions, row_p, distance)
    step = Joining(
        width, round(GAP * width), distance.shortens_voids, h.grouping.one_locus is not None
    )
    return join_windows(peaks, len(best), width), step


def find_peaks(
    members: Members,
    p: Floats,
    threshold: float,
    positions: Ints,
    row_p: tuple[Floats, Floats],
    distance: EffectiveDistance,
) -> Peaks:
    """`members` and `p` are the windows'; `row_p` is unweighted and weighted. A window's hits are
    its best row by either, and any that would have found it alone."""
    windows = np.flatnonzero(p <= threshold)
    lit = members.take(windows)
    bests = [lit.reduce(np.minimum, values) for values in row_p]
    is_hit = np.zeros(len(lit.rows), bool)
    for values, best in zip(row_p, bests, strict=True):
        is_hit |= values[lit.rows] <= np.repeat(np.maximum(threshold / lit.n_rows, best), lit.sizes)
    hits = lit.where(is_hit)
    first, last = (distance.read(hits.reduce(how, positions)) for how in (np.minimum, np.maximum))
    marks = np.where(row_p[0][lit.rows] < GENOME_WIDE, distance.read(positions[lit.rows]), np.nan)
    strong = np.fmin.reduceat(marks, lit.starts), np.fmax.reduceat(marks, lit.starts)
    return Peaks((windows, windows), (first, last), -np.log(np.maximum(bests[0], 1e-320)), strong)


def join_windows(peaks: Peaks, n_windows: int, width: int) -> Ints:
    """The first window of each locus."""

    def continues(top: int, last: int, new: int) -> bool:
        return not (
            peaks.gap(last, new) > GAP * width
            or peaks.has_trough(top, new, GAP * width)
            or peaks.gap(top, new) > MAX_REACH * width
        )

    runs = peaks.joined(continues)

    def is_satellite(top: int, last: int, new: int) -> bool:
        share, gap = runs.height[new] / runs.height[top], runs.gap(top, new) / width
        return (
            share <= HIGHEST_SATELLITE
            and gap * share <= SATELLITE_REACH
            and gap <= FARTHEST_SATELLITE
        )

    loci = runs.joined(is_satellite)
    opens = np.ones(n_windows, bool)
    for first, last in zip(*loci.windows, strict=True):
        opens[first + 1 : last + 1] = False
    return np.flatnonzero(opens)


def wider(positions: Ints, p: Floats, width: int) -> int:
    """The width, doubled until rows that would fall into separate loci are hardly correlated. The
    rows are in genome order. Likely signals can cluster without LD, and are left out."""
    looks_null = p > bh.threshold(p, MIN_LEVEL)
    positions, p = positions[looks_null], p[looks_null]
    while len(p) and width < WIDEST:
        partners = np.minimum(np.searchsorted(positions, positions + int(GAP * width)), len(p) - 1)
        distances = positions[partners] - positions
        rows = np.flatnonzero((distances >= int(GAP * width)) & (distances < 2 * width))
        found, error = correlation_of(p[rows], p[partners[rows]])
        if found <= max(MIN_CORRELATION, STANDARD_ERRORS * error):
            break
        width = min(2 * width, WIDEST)
    return width


def narrower(positions: Ints, p: Floats) -> int:
    """The usual width, halved for as long as it is WIDTHS_PER_LAG times the distance at which the
    correlation of two rows' p-values has clearly faded. The rows are in genome order."""
    looks_null, width = p > bh.threshold(p, MIN_LEVEL), USUAL_WIDTH
    nearest, _ = correlation_at(p, looks_null, 1)
    lag = 2
    while nearest >= MIN_OF_NEIGHBOURS and lag < len(p) / 2:
        needed = WIDTHS_PER_LAG * np.median(positions[lag:] - positions[:-lag])
        found, error = correlation_at(p, looks_null, lag)
        if needed > USUAL_WIDTH / 2:
            break
        if found + error < FADED * nearest:
            while width / 2 >= max(needed, NARROWEST):
                width //= 2
            break
        lag += max(lag // 3, 1)
    return width
