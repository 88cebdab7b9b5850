"""Chooses the width of a locus from how far the table's p-values are correlated."""

import numpy as np

from ...engine.arrays import Ints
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


def choose_width(h: Hypotheses, positions: Positions, status: RowStatus, by: Labels | None) -> int:
    """The largest that any of the largest groups needs. People get the usual one, since a polygenic
    trait can look like long LD."""
    if positions.chromosomes.is_human or not status.tested.any():
        return USUAL_WIDTH
    groups = [np.flatnonzero(status.tested)]
    if by is not None:
        largest = np.argsort(-np.bincount(by.codes[groups[0]]), kind="stable")[:_MOST_GROUPS]
        groups = [groups[0][by.codes[groups[0]] == code] for code in largest]
    return max(
        _width(h.for_any_effect, positions.coordinates, rows) for rows in groups if len(rows)
    )


def _width(h: Hypotheses, coordinates: Ints, rows: Ints) -> int:
    places, some = coordinates[rows], rows
    if len(rows) > _MOST_ROWS:
        some = rows[to_fraction(hash_rows([coordinates], rows)) * len(rows) < _MOST_ROWS]
        rows = rows[places <= np.partition(places, _MOST_ROWS)[_MOST_ROWS]]
    # Inflation would make every window a hit, and hits are not looked at.
    p, width = printed_p(h.take(some)), USUAL_WIDTH
    factor = control_for("auto", p).factor
    p = deflated(p, factor)
    while width < WIDEST and (times := wider(stretches(coordinates[some], width), p)) > 1:
        width = min(width * times, WIDEST)
    if width > USUAL_WIDTH:
        return width
    p = deflated(printed_p(h.take(rows)), factor)
    order = np.lexsort([to_fraction(hash_rows([p], np.arange(len(p)))), coordinates[rows]])
    return narrower(coordinates[rows][order], p[order])
