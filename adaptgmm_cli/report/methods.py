"""The paragraph for a paper's methods. Every sentence comes from what the run recorded."""

import re
from collections.abc import Iterator

from ..analysis import Analysis
from ..engine.denoising.additions import OWN_LEVEL
from ..engine.denoising.removal import PARTIAL_SHARE
from ..engine.pvalues.preparation import SE_COVARIATE
from ..engine.result import Result
from ..engine.units.loci import GAP
from ..errors import counted
from ..hypotheses.prepare import Prepared
from ..outputs.explanations import describe_ceiling
from ..version import __version__
from .covariates import used_models
from .text import joined, number

_REFERENCES = {
    "Chao and Fithian 2021": "Chao P, Fithian W (2021). AdaPT-GMM: Powerful and robust "
    "covariate-assisted multiple testing. arXiv:2106.15812.",
    "Benjamini and Hochberg 1995": "Benjamini Y, Hochberg Y (1995). Controlling the false "
    "discovery rate: a practical and powerful approach to multiple testing. Journal of the Royal "
    "Statistical Society B 57, 289-300.",
    "Gagnon-Bartsch et al. 2013": "Gagnon-Bartsch JA, Jacob L, Speed TP (2013). Removing unwanted "
    "variation from high dimensional data with negative controls. Technical report 820, "
    "Department of Statistics, University of California, Berkeley.",
    "Ignatiadis and Huber 2021": "Ignatiadis N, Huber W (2021). Covariate powered cross-weighted "
    "multiple testing. Journal of the Royal Statistical Society B 83, 720-751.",
    "Simes 1986": "Simes RJ (1986). An improved Bonferroni procedure for multiple tests of "
    "significance. Biometrika 73, 751-754.",
}
_MOST_REPAIRS = 6
_NULL_SHARE = (
    "Where blocks were many, the level was divided by an upper estimate of the share of nulls."
)


def methods_paragraph(analysis: Analysis) -> str:
    counts = analysis.counts
    found = counted(counts["n_rejected"], "discovery", "discoveries")
    sentences = [
        *_hypotheses(analysis),
        *_repairs(analysis),
        *_procedures(analysis),
        *_choice(analysis),
        *_limits(analysis),
        *_denoising(analysis),
        *_departures(analysis),
        f"This gave {found}; the Benjamini-Hochberg procedure (Benjamini and Hochberg 1995) at the "
        f"same level gave {counts['n_rejected_bh']:,}.",
    ]
    return " ".join(sentences)


def references(paragraph: str) -> list[str]:
    return [reference for key, reference in _REFERENCES.items() if key in paragraph]


def _hypotheses(analysis: Analysis) -> Iterator[str]:
    prepared, settings = analysis.prepared, analysis.settings
    roles, n_tested = prepared.roles, analysis.counts["n_tested"]
    within = ""
    if roles.by is not None:
        within = f", separately within each of {counted(len(analysis.runs), 'group')} ({roles.by})"
    yield (
        f"We tested {counted(n_tested, 'hypothesis', 'hypotheses')} at a false discovery rate "
        f"(FDR) of {settings.alpha:g}{within}, with adaptgmm {__version__} (seed {settings.seed})."
    )
    if left_out := prepared.status.left_out():
        reasons = [f"{n:,} {reason.replace('_', ' ')}" for reason, n in left_out.items()]
        n_left_out = counted(sum(left_out.values()), "row")
        yield f"We left out {n_left_out} ({', '.join(reasons)})."
    if roles.term is not None:
        yield f"Only the term {roles.term} was tested."
    yield _statistic(prepared)
    yield from _units(analysis)


def _units(analysis: Analysis) -> Iterator[str]:
    prepared = analysis.prepared
    if not prepared.placement.has_units:
        return
    rule = "Bonferroni's rule" if analysis.settings.strict_blocks else "Simes's rule (Simes 1986)"
    if width := prepared.placement.locus_width:
        yield (
            f"Each hypothesis was a locus. The p-values in each window of {width:,} bases were "
            f"combined by {rule}, with any weights. Windows with hits at most {GAP * width:,.0f} "
            "bases apart, beside a far stronger signal, across a centromere or within the MHC were "
            "joined into one locus, which took its best window's p-value and counted once in the "
            "FDR."
        )
    else:
        yield (
            f"Each hypothesis was that no row with a given {prepared.roles.units} has an effect. "
            f"Their p-values were combined by {rule}, with any weights."
        )


def _statistic(prepared: Prepared) -> str:
    roles, null = prepared.roles, prepared.choices.null
    if roles.z is None:
        signs = f", with the signs of {roles.sign}" if roles.sign is not None else ""
        return f"The p-values were taken from the column {roles.tested}{signs}."
    has_se = roles.se is not None and roles.z_scale != "standardized"
    source = f"the column {roles.z}" + (f", with standard errors {roles.se}" if has_se else "")
    df = f"{roles.df:g}" if isinstance(roles.df, float) else roles.df
    law = "the normal distribution" if df is None else f"the t distribution (df: {df})"
    claim = {
        "point": f"is {null.value:g}",
        "one-sided": f"is at {'least' if null.alternative == 'less' else 'most'} {null.value:g}",
        "interval": f"lies between {null.value - null.delta:g} and {null.value + null.delta:g}",
    }[null.kind]
    units = " (in standard errors)" if not has_se and (null.value or null.delta) else ""
    is_ratio = any("logarithm" in note for note in prepared.findings.notes)
    scale = ", on the log scale" if is_ratio else ""
    return (
        f"The p-values were computed from {source}{scale}, using {law}, under the null hypothesis "
        f"that the true effect {claim}{units}."
    )


def _repairs(analysis: Analysis) -> Iterator[str]:
    """Each repair's own message, without its advice, which is in the conditional."""
    repairs = analysis.repairs
    if repairs:
        yield "The input was first repaired, as follows."
    for repair in repairs[:_MOST_REPAIRS]:
        yield from (part for part in re.split(r"(?<=\.) ", repair.message) if " would " not in part)
    if rest := repairs[_MOST_REPAIRS:]:
        codes = joined(sorted({repair.code for repair in rest}))
        yield f"The run's summary lists {counted(len(rest), 'further repair')} ({codes})."


def _limits(analysis: Analysis) -> Iterator[str]:
    revealed = [run for run in analysis.runs if run.result.procedure == "adapt"]
    yield from describe_ceiling(revealed, "AdaPT's discoveries")
    if n := sum(bool(run.result.limits.shifted_side) for run in analysis.runs):
        where = f" in {counted(n, 'group')}" * (len(analysis.runs) > 1)
        yield (
            f"The z-scores were off centre{where}, so all of Benjamini-Hochberg's discoveries were "
            "kept, and no others on the side of the shift."
        )


def _denoising(analysis: Analysis) -> Iterator[str]:
    samples, additions = (
        analysis.runs[0].group.hypotheses.samples,
        analysis.runs[0].result.additions,
    )
    if samples is None or additions is None:
        return
    yield (
        f"Noise shared between rows was then estimated from the residuals of {len(samples.names)} "
        f"samples under the design {' + '.join(samples.design)} ({additions.denoised.df} degrees "
        "of freedom), by a robust regression of the contrast on the residuals across rows, in the "
        f"manner of RUV-4 (Gagnon-Bartsch et al. 2013). Each row took the weaker of its statistics "
        f"with {PARTIAL_SHARE:.0%} and with all of it subtracted. A step-up test of these added "
        f"{counted(analysis.n_added or 0, 'row')}, among those whose sign was unchanged and whose "
        f"own p-value was at most {max(OWN_LEVEL, analysis.settings.alpha):g}. The error rate "
        "after this step is supported by simulations, not by a proof."
    )


def _choice(analysis: Analysis) -> Iterator[str]:
    settings, has_blocks = analysis.settings, analysis.runs[0].group.hypotheses.blocks is not None
    if not (settings.robust or settings.always_reveals or has_blocks):
        yield "The software chose the procedure, by a rule that is supported by simulations."


def _procedures(analysis: Analysis) -> Iterator[str]:
    """Groups of different sizes may have had different procedures."""
    for procedure, describe in (("adapt", _adapt), ("cross-weighting", _weights), ("bh", _bh)):
        results = [run.result for run in analysis.runs if run.result.procedure == procedure]
        if results:
            is_all = len(results) == len(analysis.runs)
            who = "We" if is_all else f"In {counted(len(results), 'group')} we"
            yield f"{who} used {' '.join(describe(analysis, results))}"


def _adapt(analysis: Analysis, results: list[Result]) -> Iterator[str]:
    name = "AdaPT-GMM" if analysis.settings.model == "gmm" else "AdaPT with generalized masking"
    yield f"{name} (Chao and Fithian 2021), {_covariates(analysis)}."
    masks = {result.mask for result in results}
    if len(masks) == 1 and (mask := masks.pop()):
        yield (
            f"The p-values in [0, {number(mask.alpha_m)}] and [{number(mask.lambda_)}, "
            f"{number(mask.nu)}] were masked ({mask.shape} shape, zeta = {number(mask.zeta)})."
        )
    else:
        yield "The mask was set by each group's size."
    yield from _model(results, "from masked data alone")
    alpha = analysis.settings.alpha
    if levels := [result.reveal_alpha for result in results if result.reveal_alpha < alpha]:
        level = levels[0]
        where = "" if len(levels) == len(results) else f" in {counted(len(levels), 'group')}"
        yield (
            f"Unlike in that paper, the procedure was run{where} at level {level:.6g}, and its "
            f"discoveries were united with those of Benjamini-Hochberg at the remaining "
            f"{alpha - level:.6g}."
        )


def _weights(analysis: Analysis, results: list[Result]) -> Iterator[str]:
    settings = analysis.settings
    step_up = "Benjamini-Yekutieli" if settings.strict_blocks else "Benjamini-Hochberg"
    has_blocks = analysis.runs[0].group.hypotheses.blocks is not None
    is_plain = settings.strict_blocks or settings.robust or not has_blocks
    is_plain |= analysis.dependence == "shared noise" and not settings.always_reveals
    adapts = [] if is_plain or analysis.prepared.placement.locus_width else [_NULL_SHARE]
    if not any("model" in result.model for result in results):
        yield f"the {step_up} procedure, with no weights learned from covariates."
        yield from adapts
        return
    yield (
        f"the weighted {step_up} procedure with cross-weighting (Ignatiadis and Huber 2021), "
        f"{_covariates(analysis)}."
    )
    dealt = f"with the same {analysis.prepared.placement.blocks} were kept in one fold"
    yield (
        f"Rows {dealt if has_blocks else 'were dealt into folds at random'}, and each fold's "
        "weights were learned from the other folds."
    )
    yield from adapts
    if not any(result.model["covariates"] or result.model["candidates"] for result in results):
        yield "No covariate proved to help."
    elif not any(result.model["candidates"] for result in results):
        yield "The weights followed a log-linear model of the rate of small p-values."
    elif settings.model == "gmm":
        yield "The working model was the Gaussian mixture of AdaPT-GMM (Chao and Fithian 2021)."
    yield from _model(results, "for one fold")


def _bh(analysis: Analysis, results: list[Result]) -> Iterator[str]:
    reasons = " or ".join(dict.fromkeys(result.reason for result in results))
    yield f"the Benjamini-Hochberg procedure, because {reasons}."


def _covariates(analysis: Analysis) -> str:
    roles = analysis.prepared.roles.covariates
    names = [role.name + " (categorical)" * role.categorical for role in roles]
    if any(SE_COVARIATE in run.used_covariates for run in analysis.runs):
        names.append(SE_COVARIATE)
    if not names:
        return "without covariates"
    return f"with the covariate{'s' * (len(names) > 1)} {joined(names)}"


def _model(results: list[Result], how: str) -> Iterator[str]:
    model = results[0].model
    if not model["candidates"]:
        return
    criterion = {"cv": "cross-validation", "aicc": "AICc"}.get(
        model["criterion"], model["criterion"].upper()
    )
    n_others = max(len(used_models(result)) for result in results) - 1
    if len(results) > 1:
        averaged = f", and averaged with up to {counted(n_others, 'other')}" * bool(n_others)
        yield f"Each group's model was chosen by {criterion}{averaged}."
        return
    among = counted(len(model["candidates"]), "candidate")
    yield f"The model chosen {how}, by {criterion} among {among}, was: {model['description']}."
    if n_others:
        yield f"It was averaged with {counted(n_others, 'other candidate')}."


def _departures(analysis: Analysis) -> Iterator[str]:
    settings = analysis.settings
    if settings.redraw == "none":
        yield "The repair of tied p-values was turned off."
    if settings.allow_leak:
        yield "The refusal of covariates that reveal the outcome was overridden."
    if settings.allow_filtered:
        yield "The refusal of tables filtered by p-value was overridden."
    if codes := sorted({warning.code for warning in analysis.warnings}):
        yield f"The software gave the warning{'s' * (len(codes) > 1)} {joined(codes)}."
