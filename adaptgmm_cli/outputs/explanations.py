"""What a run tested, what it assumed and which procedure it used, in sentences for the terminal,
the summary and the report."""

import math
import re
from collections.abc import Callable, Container, Iterator

from ..analysis import Analysis
from ..columns.choices import flag_with
from ..columns.roles import Roles
from ..engine.pvalues.preparation import SE_COVARIATE
from ..engine.result import Result
from ..engine.settings import Null
from ..engine.steps import (
    PROCEDURE_NAMES,
    Borrowing,
    GlobalTest,
    NullProportion,
    PointNullLimit,
    WideNull,
)
from ..engine.weighted_bh.terms import SIGN_COVARIATE
from ..engine.wording import quoted, spanned
from ..prepare import Prepared

Naming = Callable[[object], str]


def what_was_tested(prepared: Prepared) -> str:
    roles, null = prepared.roles, prepared.choices.null
    if roles.z is None:
        claim = own_null(roles)
        how = f"whose null hypothesis is that {claim}" if claim else "as given"
        sentence = f"Tested the p-values in {quoted(roles.tested)}, {how}."
    else:
        claim = f"the true {effect_name(roles, quoted)} {null_claim(null)}"
        how = errors_and_distribution(roles, quoted)
        sentence = f"Tested the null hypothesis that {claim}, with {how}."
    return " ".join([sentence, *units(roles, null, quoted), *_other_units(roles, null)])


def what_was_assumed(analysis: Analysis) -> str:
    """Of the rows, with the reason and the way to say otherwise."""
    prepared, roles = analysis.prepared, analysis.prepared.roles
    opening = f"Assumed that {assumption(analysis)}"
    if roles.dependence != "unknown":
        return f"{opening}, since {roles.why_dependence}."
    if prepared.placement.blocks is not None:
        return f"{opening}."
    if n := len(analysis.steps(WideNull)):
        return (
            f"{opening}{analysis.overview.where(n)}. If each was made on separate data, add "
            "--dependence independent to let AdaPT-GMM run."
        )
    if analysis.is_correlated:
        return f"{opening}."
    return (
        f"{opening}. If they were measured on the same samples, as genes are, add "
        "--dependence shared-noise."
    )


def assumption(analysis: Analysis) -> str:
    dependence, blocks = analysis.prepared.roles.dependence, analysis.prepared.placement.blocks
    if dependence == "shared noise":
        return "the tests are correlated (measured on the same samples)"
    if analysis.steps(GlobalTest):
        return "the tests may be correlated"
    if blocks is not None:
        return f"the tests are correlated only within a {blocks}"
    return (
        "neighbouring variants are in LD"
        if dependence == "linkage"
        else "the tests are independent"
    )


def null_claim(null: Null) -> str:
    return {
        "point": f"is {null.value:g}",
        "one-sided": f"is at {'least' if null.alternative == 'less' else 'most'} {null.value:g}",
        "interval": f"lies between {null.value - null.delta:g} and {null.value + null.delta:g}",
    }[null.kind]


def own_null(roles: Roles) -> str | None:
    """Of ready-made p-values, if the statistic beside them shows it."""
    return "there is no effect" if roles.meaning.consistency else None


def effect_name(roles: Roles, name: Naming) -> str:
    return "log of " * roles.meaning.is_ratio + name(roles.z)


def errors_and_distribution(roles: Roles, name: Naming) -> str:
    own_p, consistency = roles.meaning.own_p, roles.meaning.consistency
    if roles.meaning.is_se_from_p and own_p:
        return f"the standard errors that follow from it and {name(own_p.name)}"
    errors = "that column as its statistic"
    if roles.t:
        errors = f"the standard errors {effect_name(roles, name)} / {name(roles.t)}"
    elif roles.has_errors:
        errors = f"the standard errors in {name(roles.se)}"
    if own_p and consistency and consistency.inflation != 1:
        errors += (
            f" (each chi-square divided by {consistency.inflation:g}, as in {name(own_p.name)})"
        )
    if roles.df is None:
        return f"{errors} and the normal distribution"
    if isinstance(roles.df, str):
        return f"{errors} and the t distribution (df: {name(roles.df)})"
    if not (roles.meaning.is_df_learned and own_p):
        return f"{errors} and the t distribution (df: {roles.df:g})"
    df = "each row's own" if consistency and consistency.df_varies else f"{roles.df:.4g}"
    return f"{errors} and the t distribution (df: {df}, as {name(own_p.name)} shows)"


def units(roles: Roles, null: Null, name: Naming) -> Iterator[str]:
    """One sentence, if there is a threshold."""
    size = null.delta or null.value
    if not size or roles.z is None:
        return
    if not roles.has_errors:
        yield "The threshold is in units of z, which are standard errors."
        return
    ratio = ""
    if not (null.delta and null.value) and abs(size) < 100:
        if roles.meaning.is_ratio:
            ratio = f": a ratio of {math.exp(size):.3g}"
        elif re.search("(?i)log_?2|^logfc$", roles.z):
            ratio = f": a {2 ** abs(size):.3g}-fold change" + ", if that is log2" * (
                "2" not in roles.z
            )
    yield f"The threshold is in the units of {effect_name(roles, name)}{ratio}."


def _other_units(roles: Roles, null: Null) -> Iterator[str]:
    """How to give a threshold in the trait's units, where it is in those of z."""
    if roles.z is None or roles.has_errors or not (null.delta or null.value):
        return
    how = "give the effects and their standard errors as --effect and --se, in place of --z"
    if roles.se is not None and roles.effect is not None:
        how = f"give {flag_with('--effect', roles.effect)} in place of --z"
    elif roles.se is not None:
        product = f"{quoted(roles.z)} times {quoted(roles.se)}"
        how = f"add a column of {product}, and give it as --effect in place of --z"
    elif roles.program and roles.program.effect:
        how = "leave out --z"
    yield f"For one in the trait's units, {how}."


def what_was_used(analysis: Analysis) -> Iterator[str]:
    """One sentence for each procedure, since groups may differ."""
    by_name: dict[str, list[Result]] = {}
    for run in analysis.runs:
        by_name.setdefault(_procedure_name(analysis, run.result), []).append(run.result)
    for name, results in by_name.items():
        if name == "plain BH" and any(sum(r.outcome_counts[1:3]) for r in results if r.repairs):
            name += " on the repaired p-values"
        estimates = [step.proportion for r in results if (step := r.step(NullProportion))]
        if estimates and results[0].procedure != "adapt":
            name += f" (null proportion {spanned(estimates, '.2f')})"
        reason, *others = dict.fromkeys(result.reason for result in results)
        why = "; the summary has the reason for each" if others else f", because {reason}"
        yield f"Used {name}{analysis.overview.where(len(results))}{why}."


def _procedure_name(analysis: Analysis, result: Result) -> str:
    if result.procedure == "adapt":
        limit = ", limited to the rows in which adaptive weighted BH finds an effect"
        return adapt_name(analysis) + (limit if result.step(PointNullLimit) else "")
    if (estimate := result.step(NullProportion)) and estimate.estimated_from == "rows":
        return "adaptive BH" if result.procedure == "bh" else "adaptive weighted BH"
    return PROCEDURE_NAMES[result.procedure]


def adapt_name(analysis: Analysis) -> str:
    return "AdaPT-GMM" if analysis.settings.model == "gmm" else "AdaPT with generalized masking"


def step_notes(analysis: Analysis) -> Iterator[str]:
    for kind, taken in analysis.steps_by_kind():
        yield from kind.notes(taken, analysis.overview)


def covariate_names(analysis: Analysis, offered: Container[str], remark: str = "") -> list[str]:
    """The standard error and the sign are named if they were `offered` to the model. The `remark`
    follows each of the table's covariates that no model used."""
    dropped = set.intersection(*(run.dropped_covariates for run in analysis.runs))
    unused = analysis.unused_covariates
    names = [
        role.name + " (categorical)" * role.categorical + remark * (role.name in unused)
        for role in analysis.prepared.roles.covariates
        if role.name not in dropped
    ]
    names += dict.fromkeys(c.name for step in analysis.steps(Borrowing) for c in step.covariates)
    return names + [name for name in (SE_COVARIATE, SIGN_COVARIATE) if name in offered]
