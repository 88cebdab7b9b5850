"""The table's own adjusted p-values, such as padj."""

import numpy as np

from ...engine.arrays import Floats
from ...tables.table import Table
from ..choices import Choices
from .names import Kind, hinted_as, named_as
from .roles import Roles
from .sample import first_numbers


def own_adjusted(table: Table, choices: Choices, roles: Roles) -> str | None:
    """The column to compare the run with: of several, the most lenient. There is none if the run
    asks another question than the table did."""
    p = roles.own_p.name if roles.own_p else roles.p
    is_other_null = roles.z is not None and roles.own_test and not roles.own_test.tests_zero
    if not choices.null_fits_p or is_other_null or choices.loci or roles.units is not None:
        return None
    if p is None or not (names := adjusted_columns(table, roles)):
        return None
    numbers, means = first_numbers(table, [p, *names]), {}
    for name in filter(numbers.__contains__, names if p in numbers else ()):
        values = np.stack([numbers[p], numbers[name]])
        raw, adjusted = values[:, ~np.isnan(values).any(axis=0)]
        # A program may have adjusted within groups, or with weights.
        if (adjusted >= 0).all() and (roles.producer or roles.by or rises_with(raw, adjusted)):
            means[name] = adjusted.sum() / max(len(adjusted), 1)
    return min(means, key=means.__getitem__, default=None)


def adjusted_columns(table: Table, roles: Roles) -> list[str]:
    """Those that were surely made from the tested column."""
    if roles.producer and roles.producer.adjusted:
        p = roles.own_p.name if roles.own_p else roles.tested
        return roles.producer.beside(table, p, roles.producer.adjusted)[:1]
    if roles.contrast:
        return list(first_numbers(table, roles.contrast.named(Kind.ADJUSTED_P)))
    names = named_as(Kind.ADJUSTED_P, table.columns)
    if len(hinted_as(Kind.P, table.columns)) == 1:
        names = hinted_as(Kind.ADJUSTED_P, table.columns)
    elif len(names) > 1:
        return []
    return list(first_numbers(table, (n for n in names if not n.startswith("adaptgmm_"))))


def rises_with(p: Floats, adjusted: Floats) -> bool:
    in_order = adjusted[np.lexsort((adjusted, p))]
    return bool((in_order >= 0.98 * np.maximum.accumulate(in_order)).all())
