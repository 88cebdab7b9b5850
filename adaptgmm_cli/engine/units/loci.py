"""Joins the windows that one signal lights up, so that it is counted once."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints
from ..notices import Notice
from ..procedures import bh
from .members import Members

LEAST_LEVEL = 0.1  # windows that BH finds at this level are joined, or at alpha if that is higher
# In window widths.
GAP = 0.5  # hits that are no further apart belong together
LONGEST_REACH = 10  # from the strongest window
# A peak with a share s of its neighbour's -log p could come from r^2 = s with that one's lead. The
# smaller s is, the further such LD can reach.
DEEPEST_SHADOW, SHADOW_REACH, LONGEST_SHADOW = 0.2, 0.4, 5


@dataclass(frozen=True)
class Peaks:
    """Runs of windows with hits, in genome order."""

    windows: tuple[Ints, Ints]  # the first and the last
    hits: tuple[Ints, Ints]  # the places of the first and the last
    height: Floats  # -log p

    def gap(self, one: int, other: int) -> int:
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
        )


def join_windows(
    members: Members, places: Ints, row_p: Floats, p: Floats, width: int, alpha: float
) -> tuple[Ints, list[Notice]]:
    """The first window of each locus. `members` and `p` are the windows', in genome order."""
    peaks = _peaks(members, places, row_p, p, bh.threshold(p, max(alpha, LEAST_LEVEL)))
    runs = peaks.joined(
        lambda top, last, new: (
            peaks.gap(last, new) <= GAP * width and peaks.gap(top, new) <= LONGEST_REACH * width
        )
    )

    def is_shadow(top: int, last: int, new: int) -> bool:
        share, gap = runs.height[new] / runs.height[top], runs.gap(top, new) / width
        return share <= DEEPEST_SHADOW and gap * share <= SHADOW_REACH and gap <= LONGEST_SHADOW

    loci = runs.joined(is_shadow)
    opens = np.ones(len(p), bool)
    for first, last in zip(*loci.windows, strict=True):
        opens[first + 1 : last + 1] = False
    n_cuts = np.count_nonzero(loci.hits[0][1:] - loci.hits[1][:-1] <= GAP * width)
    return np.flatnonzero(opens), [_cut(int(n_cuts), width)] if n_cuts else []


def _peaks(members: Members, places: Ints, row_p: Floats, p: Floats, threshold: float) -> Peaks:
    """A window's hits are its best row, and any that would have found it alone."""
    windows = np.flatnonzero(p <= threshold)
    lit = members.take(windows)
    best = lit.reduce(np.minimum, row_p)
    is_hit = row_p[lit.rows] <= np.repeat(np.maximum(threshold / lit.sizes, best), lit.sizes)
    hits = lit.where(is_hit)
    ends = hits.reduce(np.minimum, places), hits.reduce(np.maximum, places)
    return Peaks((windows, windows), ends, -np.log(np.maximum(best, 1e-320)))


def _cut(n: int, width: int) -> Notice:
    message = (
        f"Hits run on for more than {LONGEST_REACH * width:,} bases from a lead variant, and such "
        f"runs were cut into separate loci (cuts: {n:,}). If LD reaches so far, as in a cross or a "
        "breed, one signal is counted several times and the FDR over loci may not hold: "
        "raise --locus-width."
    )
    return Notice("long_loci", message)
