"""Distances along the genome, as far as a table tells how LD fades over them.

Variants are few where recombination is rare, above all around a centromere, and a stretch without
variants shows no break in LD. So a stretch counts as little longer than its variants usually take.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints

SPARSE = 1.5  # times the usual spacing of variants
LONGEST_VOID = 10  # in window widths; a longer one counts in full
# A table with more of its length between windows than this is a selection of regions or variants,
# whose voids say nothing about the genome.
MOST_VOID_SHARE = 0.15


@dataclass(frozen=True)
class Ruler:
    places: Ints  # each window's first and last
    marks: Floats

    @classmethod
    def over(
        cls, first: Ints, last: Ints, sizes: Ints, width: int, one_locus: tuple[int, int] | None
    ) -> "Ruler":
        """From each window's first place, last place and number of rows, in genome order."""
        places = np.column_stack([first, last]).ravel()
        steps = np.diff(places).astype(np.float64)
        within, between = steps[::2], steps[1::2]  # views
        is_near = between <= LONGEST_VOID * width
        if between[is_near].sum() <= MOST_VOID_SHARE * within.sum():
            spacing = SPARSE * width / np.median(sizes)
            np.minimum(within, sizes * spacing, out=within)
            np.minimum(between, spacing, out=between, where=is_near)
        if one_locus:
            steps *= 1 - np.diff(np.clip(places, *one_locus)) / np.maximum(np.diff(places), 1)
        return cls(places, np.append(0, np.cumsum(steps)))

    def read(self, places: Ints) -> Floats:
        return np.interp(places, self.places, self.marks)
