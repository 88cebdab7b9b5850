"""Checks of the theorem's assumptions.

They look at unmasked p-values, so nothing that they find reaches the working model.
"""

from dataclasses import dataclass, replace

from ..arrays import Ints
from ..bulk import Bulk, measure_bulk
from ..inputs import Hypotheses
from ..notices import Notice, PossibleLeak
from ..result import Result
from ..settings import Dependence, Settings
from ..statistic.preparation import Preparation
from ..statistic.ranks import Levels
from . import filtering, inflation, joint_leaks, leaky_values, neighbours, shared_samples, width
from .sample import sample_rows

LEAST_GAIN = 0.1  # with a smaller one, the list is too near to BH's for the gain to matter
_INFLATION = {"inflated_nulls", "null_depends_on_covariate"}


@dataclass(frozen=True)
class Findings:
    filtered: list[Notice]
    leaks: dict[str, Notice]  # by covariate; those that leak together share one notice
    warnings: list[Notice]
    bulk: Bulk


def check(hypotheses: Hypotheses, seen: Preparation, settings: Settings) -> Findings:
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
    warnings += neighbours.check(hypotheses, seen)

    bulk = _measure_bulk(hypotheses, seen, rows, covariates, settings.alpha)
    warnings += width.check_shift(bulk, is_limited=not settings.always_reveals)
    # A cut, coarse rounding and the interval null leave no null histogram to compare with.
    if not (cut or seen.cell > inflation.WIDEST_CELL or hypotheses.null.kind == "interval"):
        dependence = hypotheses.dependence
        shares_noise = dependence == "shared noise"
        # Dense real effects look like inflation, and are its likelier cause in these two kinds.
        if not (bulk.plain_hits_abound and dependence in ("shared noise", "independent")):
            warnings += inflation.check(seen.data.p[rows], covariates, blocks, shares_noise)
        is_exposed = dependence == "unknown" or (shares_noise and settings.always_reveals)
        if is_exposed and blocks is None and not settings.robust:
            warnings += width.check_width(bulk)
    return Findings(cut, found, warnings, bulk)


def _measure_bulk(
    h: Hypotheses, seen: Preparation, rows: Ints, covariates: list[Levels], alpha: float
) -> Bulk:
    # Variants in LD repeat their signs, which are a matter of coding besides.
    signs = h.effect_signs if h.blocks is None and h.dependence != "linkage" else None
    strata = {levels.name: width.quarters(levels) for levels in covariates[:20]}
    signs, is_one_sided = None if signs is None else signs[rows], h.null.kind == "one-sided"
    return measure_bulk(seen.data.p[rows], signs, strata, alpha, is_one_sided)


def bearing_on(result: Result, dependence: Dependence) -> tuple[Notice, ...]:
    """The run's warnings, less the doubts that do not touch its list."""
    _, gained, _, both = result.outcome_counts
    idle = set() if result.procedure == "adapt" and gained > LEAST_GAIN * both else {"wide_null"}
    if result.procedure == "bh" and dependence == "shared noise":
        idle |= _INFLATION
    if not gained + both:
        idle |= {"shifted_nulls", "correlated_rows", *_INFLATION}
    return tuple(
        notice
        for notice in result.warnings
        if notice.code not in idle and (gained or not isinstance(notice, PossibleLeak))
    )
