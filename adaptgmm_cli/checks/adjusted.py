"""Selected rows, as the columns that are not tested show them: the adjusted p-values and the
effects."""

import re
from collections.abc import Iterator
from functools import partial

import numpy as np
import polars as pl

from ..columns.cells import read_numbers, sampled_numbers
from ..columns.choices import flag_with
from ..columns.roles import Roles, adjusted_columns, rises_with
from ..engine.arrays import Floats
from ..engine.weighted_bh.level import any_dependence
from ..engine.wording import quoted
from ..programs.program import Program, matching
from ..rows.groups import Group
from ..rows.reading import Reader, Reading
from ..tables.table import Table
from .selection import HIGHEST_CUT_OF_MEANS

_LARGE_P = 0.9  # A table that reaches this far has lost nothing that the adjusted column shows.
_LARGE_Q = 0.5  # No list of hits is made at so high an FDR.
_BY_CHANCE = 0.001  # A filter is reported only if a random subset looks like one less often.
_KEPT_ROWS = 500  # each group's largest p-values
_MIN_EFFECTS = 10  # distinct ones, to show a gap around 0
_NEAREST_EFFECTS = 30
_GAP_BY_CHANCE = 1e-7


def bonferroni_count(table: Table, roles: Roles) -> int | None:
    """The number of tests, if the adjusted p-values are Bonferroni's, as in Seurat."""
    p = roles.table_p
    for name in adjusted_columns(table, roles) if p else ():
        numbers = sampled_numbers(table, filter(None, [p, name]))
        if p not in numbers or name not in numbers:
            continue
        rows = (numbers[p] > 1e-300) & (numbers[name] < 1)
        ratios = numbers[name][rows] / numbers[p][rows]
        if len(np.unique(numbers[p][rows])) > 1 and np.allclose(ratios, np.median(ratios), 0.02):
            return round(np.median(ratios))
    return None


def effect_gaps(reading: Reading, roles: Roles, groups: tuple[Group, ...]) -> Iterator[str]:
    """Null effects crowd around 0. A filter such as |log fold change| > 1 leaves a gap there.
    Beside the p-values of an unknown table, only a log fold change is trusted."""
    name = roles.z or roles.effect or ""
    is_trusted = roles.z or roles.sign or roles.program or re.search("(?i)log|lfc", name)
    if reading.effects is None or not is_trusted or groups[0].hypotheses.no_effect:
        return
    for group in groups:
        effects = reading.effects[group.rows]
        sizes = np.abs(effects[:: 1 + len(effects) // 100_000])
        sizes[sizes < 1e-12] = 0  # A fit leaves such remainders where the true difference is 0.
        nearest = np.unique(sizes[np.isfinite(sizes)])[:_NEAREST_EFFECTS]
        # Were they spread evenly from 0, the chance that the first lies so near each later one.
        chances = (1 - nearest[:1] / nearest[1:]) ** np.arange(1, len(nearest))
        if chances[_MIN_EFFECTS - 2 :].min(initial=1) <= _GAP_BY_CHANCE:
            where = "" if group.label is None else f" in {quoted(group.label)}"
            yield (
                f"No value of {quoted(name)}{where} is nearer to 0 than about {nearest[0]:.2g}, so "
                "the rows seem to have been filtered by their effect."
            )


def cuts_by_p(reader: Reader, reading: Reading, groups: tuple[Group, ...]) -> Iterator[str]:
    table, roles = reading.table, reader.roles
    if roles.program and (finding := _known_cut(table, roles, roles.program)):
        yield finding
        return
    p = _table_p(reading)
    is_mean = groups[0].hypotheses.origin.distortion == "averaged"
    large_p = HIGHEST_CUT_OF_MEANS if is_mean else _LARGE_P
    may_lack_a_group = table.whole is not None and roles.keys.by is not None
    if p is None or not (may_lack_a_group or any(p[g.rows].max() < large_p for g in groups)):
        return
    for name in adjusted_columns(table, roles):
        rows = pl.DataFrame()
        for part in reader.over_parts(partial(_largest_rows, name), reading):
            rows = _condensed(pl.concat([rows, part]))
        for label, largest in _cut_groups(rows, large_p):
            where = f"{quoted(label)} in " if label else ""
            yield (
                f"Rows were removed from {where}{table.name}: its largest p-value is "
                f"{largest:.3g}, and {quoted(name)} was adjusted for more rows than it has."
            )
            return


def _table_p(reading: Reading) -> Floats | None:
    """The table's own p-values, whether they are tested or a statistic is."""
    if (own := reading.roles.meaning.own_p) is None or own.is_log:
        return reading.statistic.p
    return read_numbers(reading.table, [own.name], own.name).values[own.name]


def _known_cut(table: Table, roles: Roles, program: Program) -> str | None:
    """What shows that the program itself picked the rows."""
    if program.refusal:
        return f"{table.name} {program.refusal}."
    best = matching(table, program.best_p)
    if roles.tested in best or (best and roles.z is not None):
        sound = next(name for name in matching(table, program.p) if name not in best)
        return (
            f"{table.name} holds each gene's best variant, and {quoted(roles.tested)} is not "
            f"corrected for that choice. Test the genes with {flag_with('--p', sound)}."
        )
    if names := matching(table, program.hit_q):
        q = np.fmin.reduce([*read_numbers(table, names).values.values()])
        if (largest := np.fmax.reduce(q)) < _LARGE_Q:
            return (
                f"{table.name} holds hits only: every row has a q-value of {largest:.2g} or less."
            )
    return None


def _largest_rows(name: str, reading: Reading) -> pl.DataFrame:
    """An untested row has no group."""
    by, adjusted = reading.keys.by, read_numbers(reading.table, [name]).values[name]
    labels = pl.lit("") if by is None else by.names.extend_constant(None, 1).gather(by.codes)
    rows = pl.DataFrame({"p": _table_p(reading), "adjusted": adjusted}, nan_to_null=True)
    group = pl.when(pl.Series(reading.status.tested)).then(labels)
    return _condensed(rows.with_columns(group=group, n=1.0).drop_nulls("p"))


def _condensed(rows: pl.DataFrame) -> pl.DataFrame:
    """The largest p first. In each group, `n` still adds up to the number of rows."""
    kind = pl.col("group"), pl.col("adjusted").is_null()
    rows = rows.sort("p", "adjusted", descending=True)
    rows = rows.with_columns(n=(pl.sum("n") / pl.len().clip(upper_bound=_KEPT_ROWS)).over(kind))
    return rows.filter(pl.int_range(pl.len()).over(kind) < _KEPT_ROWS)


def _cut_groups(rows: pl.DataFrame, large_p: float) -> Iterator[tuple[str, float]]:
    """Each one's label, which is empty for the whole table, and its largest p-value."""
    doubtful = rows.drop_nulls("group").filter(pl.max("p").over("group") < large_p)
    both = rows.drop_nulls("adjusted")
    groups = doubtful.drop_nulls("adjusted").partition_by("group", as_dict=True)
    if doubtful.height and rises_with(both["p"].to_numpy(), both["adjusted"].to_numpy()):
        groups = {("",): both} if both.height else {}  # they were adjusted over all groups
    for (label,), some in sorted(groups.items()):
        p, adjusted = (some[name].to_numpy()[:_KEPT_ROWS][::-1] for name in ("p", "adjusted"))
        if p[-1] < large_p and _was_cut(p, adjusted, round(some["n"].sum())):
            yield str(label), p[-1]


def _was_cut(p: Floats, adjusted: Floats, n: int) -> bool:
    """In a complete table, BH leaves the largest p as it is, and a q-value lowers it.

    These are the largest of n p-values, in rising order.
    """
    if not 1.1 * p[-1] < adjusted[-1] < 1:
        return False
    share_below = p[-1] / adjusted[-1]  # of the complete table's p-values, by BH's formula
    if share_below**n > _BY_CHANCE:  # a few rows picked without a look at p
        return False
    other_methods = (
        n * p[-1],  # Bonferroni
        1 - (1 - p[-1]) ** n,  # Sidak
        np.max(p * np.arange(len(p), 0, -1)),  # Holm
        p[-1] * any_dependence(n).factor,  # Benjamini-Yekutieli
    )
    is_other_method = np.isclose(adjusted[-1], other_methods, rtol=0.01, atol=0).any()
    return bool(not is_other_method and adjusted[-1] >= 0.99 * adjusted.max())
