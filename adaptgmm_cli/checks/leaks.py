"""Leaking covariates: does one say something about a null row's own p-value?

One that plainly holds the outcome is a mistake in the command, and stops the run. One that only
shares some of the noise is dropped.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from ..engine.arrays import Floats, Ints
from ..engine.arrays.correlation import correlation_of
from ..engine.arrays.sampling import simple_sample
from ..engine.covariates import Covariate, Levels
from ..engine.inputs import Hypotheses
from ..engine.loci.members import Members
from ..engine.procedure import RunContext
from ..engine.pvalues.preparation import checked_rows
from ..engine.pvalues.printed import any_effect_p, signed_z
from ..engine.related.shared_noise import (
    COMPARED_ROWS,
    MIN_PAIRS,
    NOTABLE_RHO,
    STANDARD_ERRORS,
    by_squares,
    fit_noise,
)
from ..engine.wording import listed, quoted
from ..policy import USE_RELATED, Correction, Problem, doubt, leak, without
from .evidence import Evidence
from .joint_leaks import leaking_sets
from .large_p import LARGE, Fairness, LargeP, judge_covariate

# Weak effects give a fair covariate some correlation with the statistic, so one that is not named
# like a statistic needs more than NOTABLE_RHO. Checked by benchmarks.related.
UNNAMED_RHO = 0.25
FITTED_ROWS = 20_000  # for speed

_GIVES_AWAY = (
    "It gives away the tested p-values. Check that it is another contrast, which samples the two "
    "share, and --overlap."
)


def check(evidence: Evidence) -> Iterator[Problem]:
    h = evidence.run.hypotheses
    if h.origin.n_tests:  # No covariate is used.
        return
    made = {covariate.name for covariate in h.covariates if covariate.is_borrowed}
    usual = {covariate.name for covariate in h.covariates if covariate.is_default}
    blamed = set[str]()
    for problem in _problems(evidence):
        if blamed.issuperset(problem.covariates):
            continue
        blamed.update(problem.covariates)
        if usual.issuperset(problem.covariates):  # The user did not ask for these.
            yield replace(problem, correction=without(*problem.covariates))
        elif made.isdisjoint(problem.covariates):
            yield problem
        # Weak effects that two contrasts share would raise the milder doubts about these.
        elif problem.correction is None:
            yield Problem(problem.code, "", "", correction=Correction("", "", _without_related))


def _without_related(h: Hypotheses) -> Hypotheses:
    return replace(h, related=tuple(replace(c, fault=c.fault or _GIVES_AWAY) for c in h.related))


def _problems(evidence: Evidence) -> list[Problem]:
    """The stops come first."""
    run, blocks = evidence.run, evidence.sampled_blocks
    h, sample = run.hypotheses, run.sample
    p, by_name = sample.prepared.spread_p, {covariate.name: covariate for covariate in h.covariates}
    given = [levels for levels in sample.covariates if levels.name in by_name]
    # A mean over draws has its null p-values around 1/2, and more so where there is little data.
    found = [
        one for one in _alone(p, given, blocks) if _stops(one) or h.origin.distortion != "averaged"
    ]
    if h.null.kind != "point":  # A covariate may have been made from this null's p-values.
        found += [
            one for one in _alone(run.prepared.spread_p[sample.rows], given, blocks) if _stops(one)
        ]
    if h.grouping.units is not None and run.table is None:
        members = Members.of(h.grouping.units)
        found += check_units(
            members, members.simes(run.prepared.printed_p), run.prepared.data.covariates
        )
    leaking = {name for one in found if _stops(one) for name in one.covariates}
    numbers = [
        replace(by_name[levels.name], values=by_name[levels.name].values[sample.rows])
        for levels in given
        if not (levels.categorical or levels.name in leaking)
    ]
    found += [_together(*one) for one in leaking_sets(p, sample.prepared.data, numbers, blocks)]
    found = [*_sharing_samples(run), *_following_the_noise(run, numbers), *found]
    return sorted(found, key=lambda one: (not _stops(one), one.code == "shared_samples"))


def _stops(problem: Problem) -> bool:
    return problem.correction is None


def _alone(p: Floats, covariates: Sequence[Levels], blocks: Ints | None) -> Iterator[Problem]:
    large = LargeP.of(p[p > LARGE], None if blocks is None else blocks[p > LARGE])
    for levels in covariates:
        fairness, name = judge_covariate(p, levels, large), quoted(levels.name)
        if fairness is Fairness.LEAK:
            cause = (
                f"Covariate {name} gives away each row's p-value, as an adjusted p-value, a test "
                "statistic or a fold change does."
            )
            yield leak([levels.name], cause, f"Leave it out. {USE_RELATED}")
        elif fairness is Fairness.DOUBTFUL:
            cause = f"Null p-values seem to vary with covariate {name}."
            yield doubt([levels.name], cause, "Use covariates that are known without the outcome.")


def check_units(members: Members, p: Floats, covariates: Sequence[Levels]) -> Iterator[Problem]:
    """A covariate with one value for each unit may give away the unit's p-value, which its rows
    would not show."""
    first, others = members.first_rows, members.quartile_rows[1:]
    constant = [c.take(first) for c in covariates if (c.codes[others] == c.codes[first]).all()]
    return filter(_stops, _alone(np.minimum(p, 1), constant, None))


def _together(names: tuple[str, ...], fairness: Fairness) -> Problem:
    remedy = (
        "Leave out each that describes only some of the samples; a mean or frequency over all of "
        "them is safe."
    )
    if fairness is Fairness.DOUBTFUL:
        cause = f"Null p-values seem to vary with covariates {listed(names)} taken together."
        return doubt(names, cause, remedy)
    cause = (
        f"Covariates {listed(names)} together give away each row's p-value, as two group means "
        "do, or a frequency in cases beside the overall one."
    )
    return leak(names, cause, remedy)


def _sharing_samples(run: RunContext) -> Iterator[Problem]:
    h = run.hypotheses
    if not (studies := [covariate for covariate in h.covariates if covariate.from_study]):
        return
    rows = checked_rows(h, run.prepared, COMPARED_ROWS)
    p = any_effect_p(h, run.prepared.spread_p, rows)
    for study in studies:
        if rho := by_squares(h, rows, p, study.as_p(rows)):
            cause = (
                f"The study behind covariate {quoted(study.name)} seems to share samples with "
                f"this one: their null statistics are correlated (r = {rho:.2f})."
            )
            remedy = "Give its signed effects to --related, which regresses out the shared noise."
            yield leak([study.name], cause, remedy, "shared_samples")


def _following_the_noise(run: RunContext, numbers: Sequence[Covariate]) -> Iterator[Problem]:
    """`numbers` hold the sampled rows."""
    h, rows, p = run.hypotheses, run.sample.rows, run.sample.prepared.spread_p
    for covariate in (c for c in numbers if not (c.is_borrowed or c.is_vetted)):
        if rho := _noise_correlation(h, rows, p, covariate):
            cause = (
                f"Covariate {quoted(covariate.name)} follows the tested statistic even where there "
                f"is no effect (r = {rho:.2f}), as one group's mean does, or another contrast on "
                "the same samples."
            )
            yield doubt([covariate.name], cause, f"A mean over all samples is safe. {USE_RELATED}")


def _noise_correlation(h: Hypotheses, rows: Ints, p: Floats, covariate: Covariate) -> float:
    """With signs where both have them, and else by squares; 0 unless it is notable."""
    is_known = np.isfinite(covariate.values)
    signs = replace(h, covariates=()).take(rows).reported_signs
    if np.count_nonzero(is_known) < MIN_PAIRS or (signs is None and not covariate.is_statistic):
        return 0.0
    rows, p, values = rows[is_known], p[is_known], covariate.values[is_known].astype(np.float64)
    if signs is None or (covariate.is_statistic and (values >= 0).all()):
        sizes = np.sort(np.abs(values))
        theirs = 1 - np.searchsorted(sizes, np.abs(values)) / len(sizes)
        return by_squares(h, rows, p, theirs)
    some = simple_sample(p, FITTED_ROWS, stage=3)
    deviations = values - np.median(values)
    if not deviations.any():
        return 0.0
    spread = np.median(np.abs(deviations[deviations != 0])) / ndtri(0.75)
    z, x = signed_z(p, signs[is_known])[some], np.clip(deviations[some] / spread, -100, 100)
    least = NOTABLE_RHO if covariate.is_statistic else UNNAMED_RHO
    least = max(least, STANDARD_ERRORS / np.sqrt(len(some) / 2))
    if (noise := fit_noise(z, x)) is None or abs(rho := noise.correlation) <= least:
        return 0.0
    # Effects that all go one way show on that side alone. Noise shows on both, by about 0.5 rho.
    sides = ((side * z > 0) & (np.abs(z) < 2) & (np.abs(x) < 3) for side in (1, -1))
    on_each_side = [correlation_of(z[side], x[side])[0] / rho for side in sides]
    return rho if min(on_each_side) > 0.2 else 0.0
