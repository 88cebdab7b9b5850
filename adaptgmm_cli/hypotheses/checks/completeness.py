"""Tables whose other columns show that rows were cut. The engine judges the p-values."""

import re
from dataclasses import replace

import numpy as np

from ...engine.arrays import Floats
from ...engine.notices import Notice, UnusableDataError
from ...errors import quoted
from ...tables.table import Table
from ..cells.numbers import read_numbers
from ..columns.names import Kind, hinted_as, named_as
from ..columns.roles import Roles
from ..columns.sample import first_numbers
from ..groups import Group

_LARGE_P = 0.9  # a table that reaches this far has lost nothing that the adjusted column shows
_BY_CHANCE = 0.001
_FEWEST_EFFECTS, _NEAREST_EFFECTS = 10, 30
_GAP_BY_CHANCE = 1e-7
_ASK_FOR_ROWS = ("filtered_table", "no_large_p", "preselected_on_effect")


def check_complete(
    table: Table, roles: Roles, p: Floats | None, groups: tuple[Group, ...], allow: bool
) -> list[Notice]:
    """`p` is that of every row, tested or not."""
    if roles.producer and roles.producer.refusal:
        return [_filtered(f"{table.name} {roles.producer.refusal}.", roles, allow)]
    if p is None:
        return []
    doubtful = [group for group in groups if p[group.rows].max() < _LARGE_P]
    names = _adjusted_columns(table, roles) if doubtful else []
    for name, adjusted in read_numbers(table, names).values.items():
        has_both = ~np.isnan(adjusted) & ~np.isnan(p)
        is_pooled = _rises_with(p[has_both], adjusted[has_both])  # adjusted over all groups
        for group in doubtful:
            rows = slice(None) if is_pooled else group.rows
            ours, theirs = p[rows][has_both[rows]], adjusted[rows][has_both[rows]]
            if len(ours) and ours.max() < _LARGE_P and was_cut(ours, theirs):
                where = "" if is_pooled or group.label is None else f"{quoted(group.label)} in "
                message = (
                    f"Rows were cut from {where}{table.name}: its largest p-value is "
                    f"{ours.max():.3g}, and {quoted(name)} was adjusted for more rows than it has. "
                    "Give all rows, whatever their p-value."
                )
                return [_filtered(message, roles, allow)]
    return []


def with_advice(notice: Notice, roles: Roles) -> Notice:
    """Adds the producer's own way to get all rows to a notice that asks for them."""
    if notice.code in _ASK_FOR_ROWS and roles.producer and roles.producer.all_rows:
        return replace(notice, advice=roles.producer.all_rows)
    return notice


def _adjusted_columns(table: Table, roles: Roles) -> list[str]:
    """Those that were surely made from the tested column."""
    if roles.producer and roles.producer.adjusted:
        return roles.producer.beside(table, roles.tested, roles.producer.adjusted)[:1]
    names = named_as(Kind.ADJUSTED_P, table.columns)
    if len(hinted_as(Kind.P, table.columns)) == 1:
        names = hinted_as(Kind.ADJUSTED_P, table.columns)
    elif len(names) > 1:
        return []
    return list(first_numbers(table, (n for n in names if not n.startswith("adaptgmm_"))))


def _rises_with(p: Floats, adjusted: Floats) -> bool:
    in_order = adjusted[np.lexsort((adjusted, p))]
    return bool((in_order >= 0.98 * np.maximum.accumulate(in_order)).all())


def was_cut(p: Floats, adjusted: Floats) -> bool:
    """In a complete table, BH leaves the largest p as it is, and a q-value lowers it."""
    order = np.lexsort((adjusted, p))
    p, adjusted, n = p[order], adjusted[order], len(p)
    if not 1.1 * p[-1] < adjusted[-1] < 1:
        return False
    share_below = p[-1] / adjusted[-1]  # of the complete table's p-values, by BH's formula
    if share_below**n > _BY_CHANCE:  # a few rows picked without a look at p
        return False
    other_methods = (
        n * p[-1],  # Bonferroni
        1 - (1 - p[-1]) ** n,  # Sidak
        np.max(p * np.arange(n, 0, -1)),  # Holm
        p[-1] * np.sum(1 / np.arange(1, n + 1)),  # Benjamini-Yekutieli
    )
    is_other_method = np.isclose(adjusted[-1], other_methods, rtol=0.01, atol=0).any()
    return bool(not is_other_method and adjusted[-1] >= 0.99 * adjusted.max())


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


def _filtered(message: str, roles: Roles, allow: bool) -> Notice:
    message = with_advice(Notice("filtered_table", message), roles).message
    if allow:
        return Notice("filtered_table", f"{message} As it is, the FDR may not hold.")
    raise UnusableDataError(Notice("filtered_table", f"{message} --allow-filtered overrides this."))
