"""The loci on the page and its Manhattan plot, each with the simplest method that finds it."""

from dataclasses import dataclass
from enum import Enum

import numpy as np
from matplotlib.figure import Figure

from ..analysis import Run
from ..columns.positions import POSITION_BITS, Positions, base
from ..engine.arrays import Floats, Ints
from ..engine.arrays.chunked import chunks
from ..engine.loci.windows import GENOME_WIDE
from ..engine.result import Result
from ..outputs.highlights import lead_names
from ..outputs.results import unit_names
from ..prepare import Prepared
from .style import (
    BLUE,
    GREEN,
    GREY,
    INK,
    LINEAR_UP_TO,
    ORANGE,
    add_legend,
    compressed_height,
    label_heights,
    new_plot,
)
from .wording import as_typed


class Finder(Enum):
    GENOME_WIDE = "5e-8 finds"
    BH = "BH adds"
    COVARIATES = "covariates add"
    LOST = "lost"  # found by one of the first two, but not by this run


@dataclass(frozen=True)
class Locus:
    finder: Finder
    span: str
    lead: str
    lead_p: float
    p: float
    qvalue: float
    n_rows: int


def loci_by_finder(result: Result) -> dict[Finder, Ints]:
    assert result.units
    ours, by_bh = result.rejected, result.rejected_bh
    is_strong = result.units.row_p[result.units.leads] < GENOME_WIDE
    return {
        Finder.GENOME_WIDE: np.flatnonzero(ours & is_strong),
        Finder.BH: np.flatnonzero(ours & ~is_strong & by_bh),
        Finder.COVARIATES: np.flatnonzero(ours & ~is_strong & ~by_bh),
        Finder.LOST: np.flatnonzero(~ours & (is_strong | by_bh)),
    }


def list_loci(prepared: Prepared, run: Run, most: int) -> list[Locus]:
    """In genome order; of each finder's, the `most` with the smallest q-values."""
    result, units = run.result, run.result.units
    assert units
    finders = {
        int(i): finder
        for finder, found in loci_by_finder(result).items()
        for i in found[np.argsort(result.qvalue[found], kind="stable")[:most]]
    }
    shown = np.array(sorted(finders), int)
    spans, leads = unit_names(prepared, run), units.leads[shown]
    names = lead_names(prepared, run, shown)
    return [
        Locus(
            finders[i],
            as_typed(spans[i]),
            as_typed(name, 30),
            float(units.row_p[lead]),
            float(result.p[i]),
            float(result.qvalue[i]),
            int(units.members.n_rows[i]),
        )
        for i, lead, name in zip(shown.tolist(), leads, names, strict=True)
    ]


WIDE = 11.0  # inches, on a desktop
NARROW = 4.2  # inches, on a phone
_GRID = (1000, 240)  # Variants that fall in one cell of this grid are drawn as one point.
_SHADES = (GREY, "#9AA5B1")
_MARKS = {
    Finder.GENOME_WIDE: (INK, "o", 1.0),
    Finder.BH: (BLUE, "s", 1.0),
    Finder.COVARIATES: (GREEN, "^", 1.4),
    Finder.LOST: (ORANGE, "v", 1.4),
}


class Manhattan:
    def __init__(self, run: Run, positions: Positions) -> None:
        units, coordinates = run.result.units, run.group.hypotheses.grouping.positions
        assert units and coordinates is not None
        self._names = positions.chromosomes.names
        ends = [units.members.reduce(how, coordinates) for how in (np.minimum, np.maximum)]
        self._lay_out(np.concatenate(ends))
        heights = compressed_height(units.row_p[units.leads])
        self._top = 1.06 * max(float(heights.max()), LINEAR_UP_TO)
        self._leads = {
            finder: (self._x(coordinates[units.leads[found]]), heights[found])
            for finder, found in loci_by_finder(run.result).items()
        }
        self._cells = np.zeros((2, _GRID[0] + 1, _GRID[1] + 1), bool)
        for chunk in chunks(len(coordinates)):
            x = np.rint(self._x(coordinates[chunk]) * _GRID[0]).astype(int)
            y = np.rint(compressed_height(units.row_p[chunk]) / self._top * _GRID[1]).astype(int)
            self._cells[self._shade[coordinates[chunk] >> POSITION_BITS], x, y] = True

    def plot(self, width: float) -> Figure:
        figure, axes = new_plot("Chromosome", "−log10 p", width)  # noqa: RUF001
        size = 5.5 if width == WIDE else 4.0
        for shade, cells in zip(_SHADES, self._cells, strict=True):
            x, y = (np.argwhere(cells) / _GRID * (1, self._top)).T
            axes.plot(x, y, "o", color=shade, ms=size / 2.5, mew=0, rasterized=True)
        axes.axhline(-np.log10(GENOME_WIDE), color=INK, ls="--", lw=0.8)
        for finder, (x, y) in self._leads.items():
            if len(x) or finder != Finder.LOST:
                colour, marker, scale = _MARKS[finder]
                label = f"{finder.value}: {len(x):,}"
                (marks,) = axes.plot(x, y, marker, color=colour, ms=scale * size, label=label)
                marks.set(mec="white", mew=0.4, rasterized=len(x) > 200)
        label_heights(axes)
        axes.set_xticks(*zip(*self._ticks(width), strict=True))
        axes.tick_params(axis="x", length=0)
        axes.set(xlim=(-0.01, 1.01), ylim=(0, self._top))
        add_legend(figure, 4 if width == WIDE else 2)
        return figure

    def _lay_out(self, ends: Ints) -> None:
        """Each chromosome gets the room from its first variant to its last."""
        first, last = np.full(len(self._names), np.inf), np.full(len(self._names), -np.inf)
        np.minimum.at(first, ends >> POSITION_BITS, base(ends))
        np.maximum.at(last, ends >> POSITION_BITS, base(ends))
        lengths = np.maximum(last - first + 1, 0)
        self._total = lengths.sum()
        self._offsets = np.cumsum(lengths) - lengths - first
        self._middles = (np.cumsum(lengths) - lengths / 2) / self._total
        self._present = np.flatnonzero(lengths)
        self._shade = np.cumsum(lengths > 0) % 2

    def _x(self, coordinates: Ints) -> Floats:
        return (self._offsets[coordinates >> POSITION_BITS] + base(coordinates)) / self._total

    def _ticks(self, width: float) -> list[tuple[float, str]]:
        """The chromosomes' names, as far as they fit."""
        ticks, free = [], -np.inf
        for code in self._present:
            name = as_typed(self._names[code].removeprefix("chr"), 12)
            half = (len(name) + 0.6) * 0.045 / (width - 0.7)
            if (middle := float(self._middles[code])) - half >= free:
                ticks.append((middle, name))
                free = middle + half
        return ticks
