"""Chooses the width of a locus from how far the table's p-values are correlated."""

from collections.abc import Callable

import numpy as np

from ...engine.arrays import Floats, Ints
from ...engine.arrays.draws import hash_rows, to_fraction
from ...engine.diagnostics.genomic_control import control_for
from ...engine.inputs import Hypotheses
from ...engine.pvalues.printed import deflated, printed_p
from ...engine.units.reach import USUAL_WIDTH, WIDEST, narrower, wider
from ..cells.labels import Labels
from ..status import RowStatus
from .positions import Positions
from .windows import stretches

_MOST_ROWS, _MOST_GROUPS = 300_000, 5


# For a group's label and a place on the genome: the places and p-values of its rows up to there.
Stretch = Callable[[str | None, int], tuple[Ints, Floats]]


def choose_width(
    h: Hypotheses,
    positions: Positions,
    status: RowStatus,
    by: Labels | None,
    whole: tuple[Stretch, float] | None,
) -> int:
    """The largest that any of the largest groups needs. People get the usual one, since a polygenic
    trait can look like long LD. If the rows are a sample, `whole` reads a stretch of the table,
    and has the number of its rows for each of theirs."""
    if positions.chromosomes.is_human or not status.tested.any():
        return USUAL_WIDTH
    h, tested = h.for_any_effect, np.flatnonzero(status.tested)
    groups: dict[str | None, Ints] = {None: tested}
    if by is not None:
        largest = np.argsort(-np.bincount(by.codes[tested]), kind="stable")[:_MOST_GROUPS]
        groups = {by.names[int(code)]: tested[by.codes[tested] == code] for code in largest}

    def width(label: str | None, rows: Ints) -> int:
        places = positions.coordinates[rows]
        some = to_fraction(hash_rows([positions.coordinates], rows)) * len(rows) < _MOST_ROWS
        # Inflation would make every window a hit, and hits are not looked at.
        factor = control_for("auto", p := printed_p(h.take(rows[some]))).factor
        if (found := _widened(places[some], deflated(p, factor))) > USUAL_WIDTH:
            return found
        if whole:
            end = _end_of_first(places, int(1.1 * _MOST_ROWS / whole[1]) + 100)
            places, p = whole[0](label, end)
            p = p[is_first := places <= _end_of_first(places, _MOST_ROWS)]
        else:
            p = printed_p(h.take(rows[is_first := places <= _end_of_first(places, _MOST_ROWS)]))
        order = np.lexsort([to_fraction(hash_rows([p], np.arange(len(p)))), places[is_first]])
        return narrower(places[is_first][order], deflated(p, factor)[order])

    return max(width(label, rows) for label, rows in groups.items() if len(rows))


def _widened(places: Ints, p: Floats) -> int:
    width = USUAL_WIDTH
    while width < WIDEST and (times := wider(stretches(places, width), p)) > 1:
        width = min(width * times, WIDEST)
    return width


def _end_of_first(places: Ints, n: int) -> int:
    return int(np.partition(places, n)[n]) if len(places) > n else np.iinfo(np.int64).max
