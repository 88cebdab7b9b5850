"""Picks the testable rows, and splits them into the groups that are tested apart."""

from dataclasses import dataclass, replace
from typing import cast

import numpy as np
import polars as pl

from ..columns.cells import Labels, renumbered
from ..engine.arrays import Bools, Ints
from ..engine.inputs import Hypotheses
from ..errors import UsageError

MAX_GROUPS = 10_000

Rows = Ints | Bools | slice


@dataclass(frozen=True)
class Group:
    label: str | None  # None without --by
    rows: Rows  # picks this group's entries, in file order, from an array over the table's rows
    hypotheses: Hypotheses
    unit_names: pl.Series | None = None  # if the table's labels are no longer at hand


def split_groups(hypotheses: Hypotheses, tested: Bools, by: Labels | None) -> tuple[Group, ...]:
    if by is None:
        if tested.all():
            return (Group(None, slice(None), hypotheses),)
        return (Group(None, tested, _subset(hypotheses, tested)),)
    if len(by.names) > MAX_GROUPS:
        raise UsageError(
            f"--by would run {len(by.names):,} tests, above the limit of {MAX_GROUPS:,}. It is for "
            "contrasts or traits; for rows that depend on each other, use --blocks."
        )
    rows = np.flatnonzero(tested)
    codes = by.codes[rows].astype(np.int16)
    ends = np.cumsum(np.bincount(codes, minlength=len(by.names)))
    parts = np.split(rows[np.argsort(codes, kind="stable")], ends[:-1])
    return tuple(
        Group(label, part, _subset(hypotheses, part))
        for label, part in zip(by.names, parts, strict=True)
        if len(part)
    )


def _subset(hypotheses: Hypotheses, rows: Rows) -> Hypotheses:
    taken = hypotheses.take(rows)
    codes = {name: getattr(taken.grouping, name) for name in ("blocks", "units")}
    covariates = tuple(
        replace(covariate, values=renumbered(cast(Ints, covariate.values)))
        if covariate.categorical
        else covariate
        for covariate in taken.covariates
    )
    codes = {name: renumbered(values) for name, values in codes.items() if values is not None}
    return replace(taken.with_grouping(**codes), covariates=covariates)
