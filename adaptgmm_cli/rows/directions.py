"""The signs of the effects, for the steps that need them whether or not a model may see them."""

from collections.abc import Sequence

import numpy as np

from ..columns.cells import as_effects, first_numbers, read_numbers
from ..columns.findings import Findings
from ..columns.names import Z_SCORES, Kind, hinted_as, named_as
from ..columns.roles import Roles
from ..columns.wide import of_other_contrasts
from ..engine.arrays import Floats, Ints
from ..engine.arrays.signs import signs_of
from ..engine.inputs import Hypotheses
from ..engine.wording import quoted
from ..programs.program import first_matching, matching
from ..tables.table import Table

_WEAK_Z = 0.25  # Where |z| is below this, the effect should be near 0 too.
_MIN_OF_A_SIGN = 0.05  # the share with each sign, where both occur


def read_directions(
    table: Table, roles: Roles, h: Hypotheses, findings: Findings, besides: Sequence[str] = ()
) -> Ints | None:
    """None unless the weak rows have both signs, since a one-sided p-value's sign shows its size.
    In a table that is not recognised, a column is taken only if it vanishes as p nears 1."""
    if h.z is not None:
        return h.effect_signs
    if roles.meaning.tests_other_null:
        return None
    with np.errstate(invalid="ignore", over="ignore"):
        p = h.p if h.p is not None else 10.0 ** -np.asarray(h.neglog10_p, np.float64)
    if h.sign is not None:
        return h.sign if are_two_sided(h.sign, p) else None
    sizes = np.sqrt(2 * np.pi) * (1 - p) / 2  # |z|, where that is small
    if program := roles.program:
        names = [roles.effect or first_matching(table, program.t)]
    else:
        named = (name for kind in (Kind.T, Kind.RATIO) for name in named_as(kind, table.columns))
        names = [roles.effect, *matching(table, Z_SCORES), *named]
        names += [*hinted_as(Kind.EFFECT, table.columns), *matching(table, ("fc",))]
        if roles.contrast:
            own = roles.contrast.named(Kind.EFFECT, Kind.T, Kind.STATISTIC, Kind.RATIO, Kind.FIT)
            names = [*own, *names]
    besides = [*besides, *of_other_contrasts(table, roles.contrast)]
    for name in first_numbers(table, [n for n in names if n is not None and n not in besides]):
        effects = _effects(table, name)
        signs = signs_of(effects)
        is_own = (program and name == roles.effect) or vanish(effects, sizes)
        if is_own and are_two_sided(signs, p):
            findings.notes += [] if program else [f"The signs were taken from {quoted(name)}."]
            return signs
    return None


def are_effects_of(table: Table, name: str | None, z: Floats) -> bool:
    return name is not None and vanish(_effects(table, name), np.abs(z))


def are_two_sided(signs: Ints, p: Floats) -> bool:
    up, down = (np.count_nonzero((signs == side) & (p > 0.5)) for side in (1, -1))
    return bool(min(up, down) > _MIN_OF_A_SIGN * (up + down))


def _effects(table: Table, name: str) -> Floats:
    numbers = read_numbers(table, [name])
    numbers.strict(name)
    return as_effects(numbers, name)


def vanish(effects: Floats, sizes: Floats) -> bool:
    """Whether the effects are under half as large where |z| is near 0 as elsewhere."""
    is_known = np.isfinite(effects) & ~np.isnan(sizes)
    weak, others = (np.abs(effects[is_known & ((sizes < _WEAK_Z) == b)]) for b in (True, False))
    return bool(len(weak) and len(others) and np.median(weak) < np.median(others) / 2)
