"""Picks the testable rows, and splits them into the groups that are tested apart."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..engine.arrays import Bools, Ints
from ..engine.inputs import Covariate, Hypotheses
from ..errors import UsageError
from .cells.labels import Labels, renumbered

MAX_GROUPS = 10_000

Rows = Ints | Bools | slice


@dataclass(frozen=True)
class Group:
    label: str | None  # None without --by
    rows: Rows  # picks this group's entries, in file order, from an array over the table's rows
    hypotheses: Hypotheses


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
    arrays: dict[str, Any] = {
        name: values[rows]
        for name, values in vars(hypotheses).items()
        if isinstance(values, np.ndarray)
    }
    arrays |= {name: renumbered(arrays[name]) for name in ("blocks", "units") if name in arrays}
    covariates = tuple(_subset_covariate(covariate, rows) for covariate in hypotheses.covariates)
    return replace(hypotheses, covariates=covariates, **arrays)


def _subset_covariate(covariate: Covariate, rows: Rows) -> Covariate:
    values: Any = covariate.values[rows]
    return replace(covariate, values=renumbered(values) if covariate.categorical else values)
