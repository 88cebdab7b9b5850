"""Checks of the theorem's assumptions.

They look at unmasked p-values, so nothing that they find reaches the working model.
"""

from dataclasses import dataclass, replace

from ..arrays import Floats, Ints
from ..covariates import Levels
from ..inputs import Hypotheses
from ..notices import Notice
from ..pvalues.preparation import PreparedStatistic, checked_rows, under_point_null
from ..pvalues.printed import any_effect_p
from ..settings import Settings
from . import filtering, leaks, neighbours, shared_samples
from .bulk import WIDEST_CELL, Bulk, check_inflation, check_shift, check_width, measure_bulk
from .genomic_control import Inflation

CHECKED_ROWS = 200_000  # The checks look at so many rows. Source: set by hand, for speed.


@dataclass(frozen=True)
class CheckResults:
    filtered: list[Notice]
    leaks: dict[str, Notice]  # by covariate; those that leak together share one notice
    warnings: list[Notice]
    bulk: Bulk
    inflation: Inflation | None  # if the rows have positions


def check(hypotheses: Hypotheses, prepared: PreparedStatistic, settings: Settings) -> CheckResults:
    """Whatever the null is, the checks look at the p-values of the test for any effect."""
    rows = checked_rows(hypotheses, prepared, CHECKED_ROWS, stage=2)
    sample = under_point_null(hypotheses, prepared, rows, settings)
    covariates = [levels.take(rows) for levels in prepared.data.covariates]
    blocks = None if hypotheses.blocks is None else hypotheses.blocks[rows]
    found, warnings = _check_covariates(hypotheses, prepared, rows, sample, covariates)

    judged = prepared if hypotheses.null.kind == "point" else sample
    cut = filtering.check_cut(hypotheses, prepared)
    if not cut and judged is sample:
        cut = filtering.check_cut(hypotheses, sample, "two-sided p-value")
    if not cut:
        for notice in filtering.check_large_p(hypotheses, judged.spread_p):
            (cut if notice.code == "filtered_table" else warnings).append(notice)
    warnings += neighbours.check(hypotheses, prepared)

    bulk = _measure_bulk(hypotheses, sample.data.p, rows, covariates, settings)
    warnings += check_shift(bulk, is_limited=not settings.asks_for_adapt)
    # A cut, a mean and coarse rounding leave no null histogram to compare with. Under an interval
    # null, small effects are null too, and widen it.
    if (
        cut
        or hypotheses.distortion == "averaged"
        or prepared.plan.rounding.dither.cell > WIDEST_CELL
        or hypotheses.null.kind == "interval"
    ):
        bulk = replace(bulk, is_wide=False)
    else:
        dependence = hypotheses.dependence
        shares_noise, is_scan = dependence == "shared noise", hypotheses.layout == "scan"
        # Dense real effects look like inflation, and are its likelier cause in these two kinds.
        if not (bulk.strong_hits_abound and dependence in ("shared noise", "independent")):
            doubts = check_inflation(sample.data.p, covariates, blocks, shares_noise)
            warnings += [n for n in doubts if not (is_scan and n.code == "inflated_nulls")]
        if settings.asks_for_adapt and dependence != "independent" and blocks is None:
            warnings += check_width(bulk)
    inflated = None
    if hypotheses.layout:
        inflated = Inflation.of(hypotheses, any_effect_p(hypotheses, prepared.printed_p), rows)
    return CheckResults(cut, found, warnings, bulk, inflated)


def _check_covariates(
    h: Hypotheses,
    prepared: PreparedStatistic,
    rows: Ints,
    sample: PreparedStatistic,
    covariates: list[Levels],
) -> tuple[dict[str, Notice], list[Notice]]:
    """The leaks, and the doubts. The last two arguments hold these rows alone."""
    p, blocks = sample.spread_p, None if h.blocks is None else h.blocks[rows]
    names = {covariate.name for covariate in h.covariates}
    given = [levels for levels in covariates if levels.name in names]
    found, warnings = leaks.check(p, given, blocks)
    if h.null.kind != "point":  # a covariate may have been made from this null's p-values
        found = leaks.check(prepared.spread_p[rows], given, blocks)[0] | found
    used = {levels.name for levels in covariates if not levels.categorical} - found.keys()
    numbers = [replace(c, values=c.values[rows]) for c in h.covariates if c.name in used]
    jointly, doubts = leaks.check_jointly(p, sample.data.p, sample.data.sign, numbers, blocks)
    found |= jointly | shared_samples.check(h, prepared)
    return found, shared_samples.check_statistics(h, rows, p, found) + warnings + doubts


def _measure_bulk(
    h: Hypotheses, p: Floats, rows: Ints, covariates: list[Levels], settings: Settings
) -> Bulk:
    # Variants in LD repeat their signs, which are a matter of coding besides.
    has_signs = h.blocks is None and h.dependence != "linkage"
    signs = replace(h, covariates=()).take(rows).effect_signs if has_signs else None
    given = {covariate.name for covariate in h.covariates if not covariate.is_borrowed}
    return measure_bulk(p, signs, [c for c in covariates[:20] if c.name in given], settings.alpha)
