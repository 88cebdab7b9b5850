"""Tables whose effects show that rows were cut, and how to get all of a program's rows."""

import re
from dataclasses import replace

import numpy as np

from ...engine.arrays import Floats
from ...engine.notices import Notice
from ...errors import quoted
from ..columns.roles import Roles

_FEWEST_EFFECTS = 10  # It takes so many distinct effects to show a gap around 0.
_NEAREST_EFFECTS = 30  # So many of the smallest are looked at.
_GAP_BY_CHANCE = 1e-7  # A gap must be less likely than this.
_ASK_FOR_ROWS = ("filtered_table", "no_large_p", "preselected_on_effect")


def with_advice(notice: Notice, roles: Roles) -> Notice:
    """Adds the producer's own way to get all rows to a notice that asks for them."""
    if notice.code in _ASK_FOR_ROWS and roles.producer and roles.producer.all_rows:
        return replace(notice, advice=roles.producer.all_rows)
    return notice


def check_effects(roles: Roles, effects: Floats, is_one_sided: bool) -> list[Notice]:
    """For the effects beside p-values. In an unknown table, only a log fold change is trusted."""
    name = roles.effect or ""
    if roles.sign is None and roles.producer is None and not re.search("(?i)log|lfc", name):
        return []
    gap = check_effect_gap(roles, name, effects)
    if gap or not is_one_sided or roles.sign is not None or roles.producer is None:
        return gap
    return [_preselected(f"{quoted(name)} has the same sign wherever p is large.", roles)]


def check_effect_gap(roles: Roles, name: str, effects: Floats) -> list[Notice]:
    """Null effects crowd around 0. A cut such as |log fold change| > 1 leaves a gap there."""
    sizes = np.abs(effects[:: 1 + len(effects) // 100_000])
    sizes[sizes < 1e-12] = 0  # A fit leaves such remainders where the true difference is 0.
    nearest = np.unique(sizes[np.isfinite(sizes)])[:_NEAREST_EFFECTS]
    if len(nearest) < _FEWEST_EFFECTS:
        return []
    # Were they spread evenly from 0, the chance that the first lies so near each later one.
    chances = (1 - nearest[0] / nearest[1:]) ** np.arange(1, len(nearest))
    if chances[_FEWEST_EFFECTS - 2 :].min() > _GAP_BY_CHANCE:
        return []
    finding = f"No value of {quoted(name)} is nearer to 0 than about {nearest[0]:.2g}."
    return [_preselected(finding, roles)]


def _preselected(finding: str, roles: Roles) -> Notice:
    message = f"{finding} If rows were chosen by their effect, no FDR method holds: give all rows."
    return with_advice(Notice("preselected_on_effect", message), roles)
