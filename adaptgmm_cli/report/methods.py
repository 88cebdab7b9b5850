"""The paragraph for a paper's methods: the hypotheses, the procedure, and each step that ran."""

from collections.abc import Iterator
from typing import Any

from ..analysis import Analysis
from ..engine import steps
from ..engine.pvalues.preparation import SE_COVARIATE
from ..engine.result import Result
from ..engine.wording import counted, joined
from ..outputs import explanations
from ..policy import FDR_WARNINGS
from ..prepare import Prepared
from ..version import __version__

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


def methods_paragraph(analysis: Analysis) -> tuple[str, list[str]]:
    """The paragraph, and the references that it cites."""
    sentences = [
        *_hypotheses(analysis),
        *_repairs(analysis),
        *_steps(analysis, before_test=True),
        *_adapt(analysis),
        *_weighted_bh(analysis),
        *_plain_bh(analysis),
        *_steps(analysis, before_test=False),
        *_overrides(analysis),
        _outcome(analysis),
    ]
    paragraph = " ".join(sentences)
    cited = sorted(key for key in REFERENCES if f"({key})" in paragraph)
    return paragraph, [REFERENCES[key] for key in cited]


def _steps(analysis: Analysis, before_test: bool) -> Iterator[str]:
    for kind, taken in analysis.steps_by_kind():
        if kind.precedes_test == before_test:
            yield from kind.methods(taken, analysis.overview)


def _hypotheses(analysis: Analysis) -> Iterator[str]:
    prepared, settings = analysis.prepared, analysis.settings
    roles, n_tested = prepared.roles, analysis.counts["n_tested"]
    within = ""
    if roles.keys.by is not None:
        within = (
            f", separately within each of {counted(len(analysis.runs), 'group')} ({roles.keys.by})"
        )
    yield (
        f"We tested {counted(n_tested, 'hypothesis', 'hypotheses')} at a nominal false discovery "
        f"rate (FDR) of {settings.alpha:g}{within}, with adaptgmm {__version__} "
        f"(seed {settings.seed})."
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
        f"with {explanations.errors_and_distribution(roles, str)}, under the null hypothesis that "
        f"the true effect {explanations.null_claim(prepared.choices.null)}."
    )


def _repairs(analysis: Analysis) -> Iterator[str]:
    repairs = analysis.repairs
    if repairs:
        yield "The input was first repaired, as follows."
    yield from (repair.text for repair in repairs[:_MAX_REPAIRS])
    if rest := repairs[_MAX_REPAIRS:]:
        codes = joined(sorted({repair.code for repair in rest}))
        yield f"The run's summary lists {counted(len(rest), 'further repair')} ({codes})."


def _adapt(analysis: Analysis) -> Iterator[str]:
    if results := _results(analysis, "adapt"):
        name = explanations.adapt_name(analysis)
        used = {c for r in results for model in used_models(r) for c in model["covariates"]}
        covariates = _with_covariates(explanations.covariate_names(analysis, used))
        yield f"{_we(results, analysis)} used {name} (Chao and Fithian 2021), {covariates}."
        yield from _model(results)


def _weighted_bh(analysis: Analysis) -> Iterator[str]:
    results, name = _results(analysis, "cross-weighting"), "Benjamini-Hochberg procedure"
    if not (learned := analysis.steps(steps.CrossWeighting)):
        if results:
            yield f"{_we(results, analysis)} used the {name}, with no learned weights."
        return
    offered = {name for step in learned for name in step.offered}
    covariates = _with_covariates(explanations.covariate_names(analysis, offered))
    yield (
        f"{_we(results, analysis) if results else 'The accompanying test of no effect'} used the "
        f"weighted {name} with cross-weighting (Ignatiadis and Huber 2021), {covariates}."
    )
    if SE_COVARIATE in offered and analysis.prepared.roles.meaning.moderated_t:
        yield (
            "Under the null hypothesis, a moderated t-statistic is independent of its standard "
            "error (Smyth 2004)."
        )


def _plain_bh(analysis: Analysis) -> Iterator[str]:
    if results := _results(analysis, "bh"):
        reasons = " or ".join(dict.fromkeys(result.reason for result in results))
        yield f"{_we(results, analysis)} used the Benjamini-Hochberg procedure, because {reasons}."


def _outcome(analysis: Analysis) -> str:
    counts, others = analysis.counts, ""
    if own := analysis.own_counts():
        others = f", and the table's own {analysis.prepared.roles.adjusted} gave {own[0]:,}"
    if without := analysis.without_related():
        others += f"; without related contrasts there were {without[0]:,}"
    return (
        f"This gave {counted(counts['n_rejected'], 'discovery', 'discoveries')}; the "
        "Benjamini-Hochberg procedure (Benjamini and Hochberg 1995) at the same level gave "
        f"{counts['n_rejected_bh']:,}{others}."
    )


def _overrides(analysis: Analysis) -> Iterator[str]:
    codes = sorted({warning.code for warning in analysis.warnings})
    if analysis.settings.redraw == "none":
        yield "The repair of tied p-values was turned off."
    if {"covariate_leak", "shared_samples"}.intersection(codes):
        yield "The check for covariates that reveal the outcome was overridden."
    if {"filtered_table", "preselected_on_effect"}.intersection(codes):
        yield "The check for filtered tables was overridden."
    if analysis.settings.allow_miscalibrated and FDR_WARNINGS.intersection(codes):
        yield "The check of the null p-values was overridden."
    if codes:
        yield f"The software gave the warning{'s' * (len(codes) > 1)} {joined(codes)}."


def _results(analysis: Analysis, procedure: steps.Procedure) -> list[Result]:
    """Groups may have had different procedures."""
    return [run.result for run in analysis.runs if run.result.procedure == procedure]


def _we(results: list[Result], analysis: Analysis) -> str:
    return "We" if len(results) == len(analysis.runs) else f"In {counted(len(results), 'group')} we"


def _with_covariates(names: list[str]) -> str:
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
        f"Its working model was chosen from masked data alone, by {criterion} among {among}: "
        f"{model['description']}."
    )
    if n_others:
        yield f"It was averaged with {counted(n_others, 'other candidate')}."


def used_models(result: Result) -> list[dict[str, Any]]:
    """The chosen candidate, and those that were averaged with it."""
    return [model for model in result.model["candidates"] if model["averaged"]]
