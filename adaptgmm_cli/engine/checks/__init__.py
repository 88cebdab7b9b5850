"""Checks of the theorem's assumptions.

They look at unmasked p-values, so they may only warn or refuse. Nothing that they find reaches
the working model.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Ints
from ..inputs import Hypotheses
from ..notices import Notice
from ..statistic.preparation import Preparation
from . import filtering, inflation, joint_leaks, leaky_values, neighbours, shared_samples, width
from .sample import sample_rows


@dataclass(frozen=True)
class Findings:
    filtered: list[Notice]
    leaks: dict[str, Notice]  # by covariate; those that leak together share one notice
    warnings: list[Notice]


def check(hypotheses: Hypotheses, seen: Preparation, robust: bool = False) -> Findings:
    rows = sample_rows(seen.spread_p)
    p = seen.spread_p[rows]
    given = {covariate.name for covariate in hypotheses.covariates}
    covariates = [levels.take(rows) for levels in seen.data.covariates]
    blocks = None if hypotheses.blocks is None else hypotheses.blocks[rows]
    found, warnings = leaky_values.check(p, [c for c in covariates if c.name in given], blocks)
    used = {levels.name for levels in covariates if not levels.categorical} - found.keys()
    numbers = [replace(c, values=c.values[rows]) for c in hypotheses.covariates if c.name in used]
    sign = None if seen.data.sign is None else seen.data.sign[rows]
    jointly, doubts = joint_leaks.check(p, sign, numbers, blocks)
    found, warnings = found | jointly, warnings + doubts
    found |= shared_samples.check(hypotheses, seen.spread_p)
    cut = filtering.check_cut(hypotheses, seen.spread_p, seen.printed_p)
    if not cut:
        warnings += filtering.check_large_p(seen.spread_p)
    if hypotheses.samples is not None:  # shared noise bends the histogram until it is removed
        return Findings(cut, found, warnings)
    if blocks is None:
        warnings += neighbours.check(hypotheses, seen)
    # Any of the above, and coarse rounding, would also bend the histogram.
    is_bent = cut or found or warnings or seen.cell > inflation.WIDEST_CELL
    if not is_bent and hypotheses.null.kind != "interval":
        repaired = seen.data.p[rows]
        inflated = inflation.check(repaired, covariates, blocks)
        if blocks is None and not robust:
            inflated = width.check(repaired, _true_sign(hypotheses, rows), covariates, inflated)
        warnings += inflated
    return Findings(cut, found, warnings)


def _true_sign(hypotheses: Hypotheses, rows: Ints) -> Ints | None:
    """Also where it is hidden from the model."""
    if hypotheses.z is not None and hypotheses.null.kind == "point":
        return np.sign(hypotheses.z[rows] - hypotheses.null.value).astype(np.int8)
    return None if hypotheses.sign is None else hypotheses.sign[rows]
