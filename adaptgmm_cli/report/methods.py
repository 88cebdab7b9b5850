"""The paragraph for a paper's methods. Each sentence renders a step that the run recorded."""

from collections.abc import Container, Iterator
from typing import Any

from ..analysis import Analysis
from ..engine import steps
from ..engine.matrix.denoising import PARTIAL_SHARE
from ..engine.pvalues.preparation import SE_COVARIATE
from ..engine.result import Result
from ..engine.weighted_bh.terms import SIGN_COVARIATE
from ..errors import counted, spanned
from ..outputs import explanations
from ..outputs.explanations import adapt_name, where
from ..policy import FDR_WARNINGS
from ..prepare import Prepared
from ..version import __version__
from .wording import joined, number

REFERENCES = {
    "Chao and Fithian 2021": "Chao P, Fithian W (2021). AdaPT-GMM: Powerful and robust "
    "covariate-assisted multiple testing. arXiv:2106.15812.",
    "Benjamini and Hochberg 1995": "Benjamini Y, Hochberg Y (1995). Controlling the false "
    "discovery rate: a practical and powerful approach to multiple testing. Journal of the Royal "
    "Statistical Society B 57, 289-300.",
    "Blanchard and Roquain 2009": "Blanchard G, Roquain E (2009). Adaptive false discovery rate "
    "control under independence and dependence. Journal of Machine Learning Research 10, "
    "2837-2871.",
    "Ramdas et al. 2019": "Ramdas AK, Barber RF, Wainwright MJ, Jordan MI (2019). A unified "
    "treatment of multiple testing with prior knowledge using the p-filter. Annals of Statistics "
    "47, 2790-2821.",
    "Smyth 2004": "Smyth GK (2004). Linear models and empirical Bayes methods for assessing "
    "differential expression in microarray experiments. Statistical Applications in Genetics and "
    "Molecular Biology 3, Article 3.",
    "Storey et al. 2004": "Storey JD, Taylor JE, Siegmund D (2004). Strong control, conservative "
    "point estimation and simultaneous conservative consistency of false discovery rates: a "
    "unified approach. Journal of the Royal Statistical Society B 66, 187-205.",
    "Cai et al. 2019": "Cai TT, Sun W, Wang W (2019). Covariate-assisted ranking and screening for "
    "large-scale two-sample inference. Journal of the Royal Statistical Society B 81, 187-234.",
    "Devlin and Roeder 1999": "Devlin B, Roeder K (1999). Genomic control for association studies. "
    "Biometrics 55, 997-1004.",
    "Gagnon-Bartsch et al. 2013": "Gagnon-Bartsch JA, Jacob L, Speed TP (2013). Removing unwanted "
    "variation from high dimensional data with negative controls. Technical report 820, "
    "Department of Statistics, University of California, Berkeley.",
    "Ignatiadis and Huber 2021": "Ignatiadis N, Huber W (2021). Covariate powered cross-weighted "
    "multiple testing. Journal of the Royal Statistical Society B 83, 720-751.",
    "Simes 1986": "Simes RJ (1986). An improved Bonferroni procedure for multiple tests of "
    "significance. Biometrika 73, 751-754.",
    "Benjamini and Yekutieli 2001": "Benjamini Y, Yekutieli D (2001). The control of the false "
    "discovery rate in multiple testing under dependency. Annals of Statistics 29, 1165-1188.",
}

_MAX_REPAIRS = 6
_CORRELATIONS = {
    "stated": "stated as {:g}",
    "design": "taken from the design",
    "estimated": "estimated from the centre of the z-scores",
    None: "",
}


class Citations:
    """Called with a work's key, it gives the citation and notes the work."""

    def __init__(self) -> None:
        self._cited: dict[str, str] = {}

    def __call__(self, key: str) -> str:
        self._cited[key] = REFERENCES[key]
        return f"({key})"

    @property
    def references(self) -> list[str]:
        return list(self._cited.values())


def methods_paragraph(analysis: Analysis) -> tuple[str, list[str]]:
    """The paragraph, and the references that it cites."""
    cite, counts = Citations(), analysis.counts
    own = ""
    if own_counts := analysis.own_counts():
        own = f", and the table's own {analysis.prepared.roles.adjusted} gave {own_counts[0]:,}"
    if without := analysis.without_related():
        own += f"; without related contrasts there were {without[0]:,}"
    sentences = [
        *_hypotheses(analysis),
        *_units(analysis, cite),
        *_inflation(analysis, cite),
        *_repairs(analysis),
        *_borrowing(analysis, cite),
        *_adapt(analysis, cite),
        *_weighted_bh(analysis, cite),
        *_plain_bh(analysis),
        *_null_proportion(analysis, cite),
        *_choice_and_limits(analysis, cite),
        *_denoising(analysis, cite),
        *_departures(analysis),
        f"This gave {counted(counts['n_rejected'], 'discovery', 'discoveries')}; the "
        f"Benjamini-Hochberg procedure {cite('Benjamini and Hochberg 1995')} at the same level "
        f"gave {counts['n_rejected_bh']:,}{own}.",
    ]
    return " ".join(sentences), cite.references


def _hypotheses(analysis: Analysis) -> Iterator[str]:
    prepared, settings = analysis.prepared, analysis.settings
    roles, n_tested = prepared.roles, analysis.counts["n_tested"]
    within = ""
    if roles.keys.by is not None:
        within = (
            f", separately within each of {counted(len(analysis.runs), 'group')} ({roles.keys.by})"
        )
    yield (
        f"We tested {counted(n_tested, 'hypothesis', 'hypotheses')} at a false discovery rate "
        f"(FDR) of {settings.alpha:g}{within}, with adaptgmm {__version__} (seed {settings.seed})."
    )
    if left_out := prepared.status.left_out():
        reasons = [f"{n:,} {reason.replace('_', ' ')}" for reason, n in left_out.items()]
        n_left_out = counted(sum(left_out.values()), "row")
        yield f"We left out {n_left_out} ({', '.join(reasons)})."
    if roles.keys.term is not None:
        yield f"Only the term {roles.keys.term} was tested."
    yield _statistic(prepared)
    yield from explanations.units(roles, prepared.choices.null, str)
    yield f"We assumed that {explanations.assumption(analysis)}."


def _statistic(prepared: Prepared) -> str:
    roles = prepared.roles
    if roles.z is None:
        signs = f", with the signs of {roles.sign}" if roles.sign is not None else ""
        claim = explanations.own_null(roles)
        null = f", and test the null hypothesis that {claim}" if claim else ""
        return f"The p-values were taken from the column {roles.tested}{signs}{null}."
    scale = " on the log scale" * roles.meaning.is_ratio
    return (
        f"The p-values were computed from the column {roles.z}{scale}, "
        f"with {explanations.errors_and_law(roles, str)}, under the null hypothesis that the true "
        f"effect {explanations.null_claim(prepared.choices.null)}."
    )


def _units(analysis: Analysis, cite: Citations) -> Iterator[str]:
    if not (combined := analysis.steps(steps.Combining)):
        return
    rule = f"{combined[0].rule}'s rule"
    if combined[0].rule == "Simes":
        rule += f" {cite('Simes 1986')}"
    if not (joinings := analysis.steps(steps.Joining)):
        units = analysis.prepared.roles.keys.units
        yield (
            f"Each hypothesis was that no row with a given {units} has an "
            f"effect. Their p-values were combined by {rule}."
        )
        return
    yield (
        f"Each hypothesis was a locus. The p-values in each window of {joinings[0].width:,} bases "
        f"were combined by {rule}. Windows with hits at most {joinings[0].gap:,} bases apart, or "
        "beside a far stronger signal, were joined into one locus, which took its best window's "
        "p-value and counted once in the FDR; peaks that each passed 5e-8 otherwise stayed apart."
    )
    if any(step.shortens_voids for step in joinings):
        yield "Stretches with few variants, such as centromeres, counted as shorter than they are."
    if any(step.joins_mhc for step in joinings):
        yield "Hits within the MHC counted as adjacent."


def _inflation(analysis: Analysis, cite: Citations) -> Iterator[str]:
    if analysis.settings.inflation == 1:
        yield "Any inflation of the statistics was taken to be real signal."
    elif controls := analysis.steps(steps.GenomicControl):
        values = spanned([control.factor for control in controls], "g")
        how = (
            f", by genomic control {cite('Devlin and Roeder 1999')}"
            if controls[0].is_lambda
            else ""
        )
        yield f"Each chi-square was first divided by {values}{how}."


def _repairs(analysis: Analysis) -> Iterator[str]:
    repairs = analysis.repairs
    if repairs:
        yield "The input was first repaired, as follows."
    yield from (repair.text for repair in repairs[:_MAX_REPAIRS])
    if rest := repairs[_MAX_REPAIRS:]:
        codes = joined(sorted({repair.code for repair in rest}))
        yield f"The run's summary lists {counted(len(rest), 'further repair')} ({codes})."


def _borrowing(analysis: Analysis, cite: Citations) -> Iterator[str]:
    given = (one for step in analysis.steps(steps.Borrowing) for one in step.contributions)
    if not (contributions := [one for one in given if one.covariates]):
        return
    names = list(dict.fromkeys(one.name for one in contributions))
    which = f"the related contrast{'s' * (len(names) > 1)} {joined(names)}"
    if analysis.prepared.choices.borrow and not analysis.prepared.choices.related:
        which = "the other groups' results"
    has_weights = any(step.agreement for step in analysis.steps(steps.Borrowing))
    yield f"Covariates{' and prior weights' * has_weights} were made from {which}."
    if any(one.noise_correlation is None for one in contributions):
        yield "Those that had no signs were taken to share no sample with the tested one."
    if signed := [one for one in contributions if one.noise_correlation is not None]:
        ways = map(_correlation, signed)
        yield (
            "The noise shared with the tested z-scores was first regressed out "
            f"{cite('Cai et al. 2019')}, with its correlation "
            f"{' or '.join(dict.fromkeys(ways))}."
        )


def _correlation(contribution: steps.Contribution) -> str:
    used, stated = contribution.noise_correlation, contribution.overruled
    if stated is None:
        return _CORRELATIONS[contribution.source].format(used)
    return f"raised from the stated {stated:g} to {used:.2f}, the least that the z-scores allow"


def _adapt(analysis: Analysis, cite: Citations) -> Iterator[str]:
    if not (results := _results(analysis, "adapt")):
        return
    name = adapt_name(analysis)
    used = {c for result in results for model in used_models(result) for c in model["covariates"]}
    yield (
        f"{_we(results, analysis)} used {name} {cite('Chao and Fithian 2021')}, "
        f"{_covariates(analysis, used)}."
    )
    if analysis.steps(steps.Dithering):
        yield "Before masking, each value was placed at random within its last printed digit."
    mask, *others = {step.mask for step in analysis.steps(steps.Revealing)}
    if others:
        yield "The mask was set by each group's size."
    else:
        yield (
            f"The p-values in [0, {number(mask.alpha_m)}] and [{number(mask.lambda_)}, "
            f"{number(mask.nu)}] were masked ({mask.shape} shape, zeta = {number(mask.zeta)})."
        )
    yield from _model(results)
    if unions := analysis.steps(steps.UnionWithBh):
        some = "" if len(unions) == len(results) else f" in {counted(len(unions), 'group')}"
        yield (
            f"Unlike in that paper, the procedure was run{some} at level "
            f"{analysis.settings.alpha - unions[0].level:.6g}, and its discoveries were united "
            f"with those of Benjamini-Hochberg at the remaining {unions[0].level:.6g}."
        )


def _weighted_bh(analysis: Analysis, cite: Citations) -> Iterator[str]:
    if limited := [run.result for run in analysis.runs if run.result.step(steps.PointNullLimit)]:
        yield (
            f"A row{where(len(limited), analysis)} was a discovery if that procedure or "
            f"Benjamini-Hochberg rejected it at level {limited[0].reveal_alpha:g}, and an adaptive "
            f"Benjamini-Hochberg test for any effect rejected it at level {limited[0].alpha:g}."
        )
    results = _results(analysis, "cross-weighting")
    name = "Benjamini-Hochberg procedure"
    if analysis.steps(steps.BenjaminiYekutieli):
        name = f"Benjamini-Yekutieli procedure {cite('Benjamini and Yekutieli 2001')}"
    if not (learned := analysis.steps(steps.CrossWeighting)):
        if results:
            yield f"{_we(results, analysis)} used the {name}, with no learned weights."
        return
    offered = dict.fromkeys(name for step in learned for name in step.offered)
    yield (
        f"{_we(results, analysis) if results else 'That test'} used the weighted {name} with "
        f"cross-weighting {cite('Ignatiadis and Huber 2021')}, {_covariates(analysis, offered)}."
    )
    if SE_COVARIATE in offered and analysis.prepared.roles.meaning.moderated_t:
        yield (
            "Under the null hypothesis, a moderated t-statistic is independent of its standard "
            f"error {cite('Smyth 2004')}."
        )
    dealt = f"with the same {analysis.prepared.placement.blocks} were kept in one fold"
    how = {
        "blocks": dealt,
        "stretches": "were divided into consecutive folds",
        "random": "were assigned to folds at random",
    }
    yield f"Rows {how[learned[0].folds]}, and each fold's weights were learned from the others."
    if any(step.has_weights for step in learned):
        yield "The weights followed a log-linear model of the rate of discoveries."
    else:
        yield "No covariate proved to help."


def _plain_bh(analysis: Analysis) -> Iterator[str]:
    if results := _results(analysis, "bh"):
        reasons = " or ".join(dict.fromkeys(result.reason for result in results))
        yield f"{_we(results, analysis)} used the Benjamini-Hochberg procedure, because {reasons}."
    for n_tests in dict.fromkeys(step.n_tests for step in analysis.steps(steps.FullCount)):
        yield f"It counted all {n_tests:,} tests, with a p-value of 1 for those not in the table."


def _null_proportion(analysis: Analysis, cite: Citations) -> Iterator[str]:
    if not (estimates := analysis.steps(steps.NullProportion)):
        return
    yield (
        f"The level was divided{where(len(estimates), analysis)} by an upper estimate of the "
        f"proportion of null hypotheses ({spanned([e.proportion for e in estimates], '.3g')}), by "
        f"Storey's method {cite('Storey et al. 2004')} with weights {cite('Ramdas et al. 2019')}."
    )
    if most := estimates[0].effects_per_discovery:
        yield (
            f"Its threshold was the FDR level {cite('Blanchard and Roquain 2009')}, and the "
            f"estimated number of effects was at most {most:g} for each Benjamini-Hochberg "
            "discovery."
        )


def _choice_and_limits(analysis: Analysis, cite: Citations) -> Iterator[str]:
    if any(choice.mask for choice in analysis.steps(steps.Choice)):
        yield "The software chose the procedure, by a rule that is supported by simulations."
    if analysis.steps(steps.Cap):
        yield f"No discovery had its own p-value above {analysis.settings.alpha:g}."
    if tests := analysis.steps(steps.GlobalTest):
        weights = ", with fixed weights from the related contrasts, and without if noise was shared"
        yield (
            f"Discoveries were kept{where(len(tests), analysis)} only if the global test "
            f"{cite('Simes 1986')} was significant"
            f"{weights * any(test.weighted_p is not None for test in tests)}. For correlated "
            "tests, FDR control is supported by simulations, not by a proof."
        )
    if shifts := analysis.steps(steps.ShiftLimit):
        yield (
            f"The z-scores were off centre{where(len(shifts), analysis)}, so on the side of the "
            "shift the covariates could only filter out unpromising rows, and on the other side "
            "all Benjamini-Hochberg discoveries were kept."
        )


def _denoising(analysis: Analysis, cite: Citations) -> Iterator[str]:
    if not (denoised := analysis.steps(steps.Denoising)):
        return
    step, n_added = denoised[0], sum(step.n_added for step in denoised)
    yield (
        f"Noise shared between rows was then estimated from the residuals of {step.n_samples} "
        f"samples under the design {' + '.join(step.design)} ({step.residual_df} degrees of "
        "freedom), by a robust regression of the contrast on the residuals across rows, in the "
        f"manner of RUV-4 {cite('Gagnon-Bartsch et al. 2013')}. Each row took the weaker of its "
        f"statistics with {PARTIAL_SHARE:.0%} and with all of it subtracted. A step-up test of "
        f"these added {counted(n_added, 'row')}, among those whose sign was unchanged and whose "
        f"own p-value was at most {analysis.settings.alpha:g}. The error rate "
        "after this step is supported by simulations, not by a proof."
    )
    if n_absent := sum(step.n_absent for step in denoised):
        yield f"This step passed over {counted(n_absent, 'row')} with too little in the matrix."


def _departures(analysis: Analysis) -> Iterator[str]:
    codes = sorted({warning.code for warning in analysis.warnings})
    if analysis.settings.redraw == "none":
        yield "The repair of tied p-values was turned off."
    if {"covariate_leak", "shared_samples"}.intersection(codes):
        yield "The refusal of covariates that reveal the outcome was overridden."
    if {"filtered_table", "preselected_on_effect"}.intersection(codes):
        yield "The refusal of filtered tables was overridden."
    if analysis.settings.allow_miscalibrated and FDR_WARNINGS.intersection(codes):
        yield "The check of the null p-values was overridden."
    if codes:
        yield f"The software gave the warning{'s' * (len(codes) > 1)} {joined(codes)}."


def _results(analysis: Analysis, procedure: steps.Procedure) -> list[Result]:
    """Groups may have had different procedures."""
    return [run.result for run in analysis.runs if run.result.procedure == procedure]


def _we(results: list[Result], analysis: Analysis) -> str:
    return "We" if len(results) == len(analysis.runs) else f"In {counted(len(results), 'group')} we"


def _covariates(analysis: Analysis, offered: Container[str] = ()) -> str:
    """Of the covariates that the run derives itself, those are named that were `offered`."""
    dropped = set.intersection(*(run.dropped_covariates for run in analysis.runs))
    roles = (role for role in analysis.prepared.roles.covariates if role.name not in dropped)
    names = [role.name + " (categorical)" * role.categorical for role in roles]
    borrowed = (c.name for step in analysis.steps(steps.Borrowing) for c in step.covariates)
    names += dict.fromkeys(borrowed)
    names += [name for name in (SE_COVARIATE, SIGN_COVARIATE) if name in offered]
    if not names:
        return "without covariates"
    return f"with the covariate{'s' * (len(names) > 1)} {joined(names)}"


def _model(results: list[Result]) -> Iterator[str]:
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
    yield (
        f"The model chosen from masked data alone, by {criterion} among {among}, was: "
        f"{model['description']}."
    )
    if n_others:
        yield f"It was averaged with {counted(n_others, 'other candidate')}."


def used_models(result: Result) -> list[dict[str, Any]]:
    """The chosen candidate, and those that were averaged with it."""
    return [model for model in result.model["candidates"] if model["averaged"]]
