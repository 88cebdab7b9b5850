"""What was tested, in words: the null, the column, and the threshold with its units; and what
was assumed of the rows."""

import math
import re
from collections.abc import Callable, Iterator

from ..engine.settings import Null
from ..errors import quoted
from ..hypotheses.choices import flag_with
from ..hypotheses.columns.roles import Roles
from ..hypotheses.prepare import Prepared

Naming = Callable[[object], str]


def what_was_tested(prepared: Prepared) -> str:
    """For the terminal, the report and the summary."""
    roles, null = prepared.roles, prepared.choices.null
    if roles.z is None:
        opening = f"Tested the p-values in {quoted(roles.tested)}"
        claim = own_null(roles, quoted)
        sentences = [
            f"{opening}, whose null is that {claim}." if claim else f"{opening}, as they are."
        ]
    else:
        claim = f"the true {effect_name(roles, quoted)} {null_claim(null)}"
        sentences = [f"Tested the null that {claim}, with {errors_and_law(roles, quoted)}."]
    return " ".join([*sentences, *units(roles, null, quoted), *_other_units(roles, null)])


def what_was_assumed(prepared: Prepared) -> str:
    """Of the rows, with the reason and the way to say otherwise."""
    roles = prepared.roles
    opening = f"Assumed that {assumption(prepared)}"
    if roles.dependence != "unknown":
        return f"{opening}, since {roles.why_dependence}."
    if prepared.placement.blocks is not None:
        return f"{opening}."
    return (
        f"{opening}. If they were measured in the same samples, as genes are, add "
        "--dependence shared-noise."
    )


def assumption(prepared: Prepared) -> str:
    dependence, blocks = prepared.roles.dependence, prepared.placement.blocks
    if dependence == "shared noise":
        return "the rows share noise from the same samples"
    if blocks is not None:
        return f"rows depend on each other only within a {blocks}"
    return "neighbouring rows are linked" if dependence == "linkage" else "the rows are independent"


def null_claim(null: Null) -> str:
    return {
        "point": f"is {null.value:g}",
        "one-sided": f"is at {'least' if null.alternative == 'less' else 'most'} {null.value:g}",
        "interval": f"lies between {null.value - null.delta:g} and {null.value + null.delta:g}",
    }[null.kind]


def own_null(roles: Roles, name: Naming) -> str | None:
    """Of ready-made p-values, if the table shows it."""
    if (test := roles.own_test) is None:
        return None
    if test.tests_zero:
        return "there is no effect"
    effect = "effect" if roles.effect is None else name(roles.effect)
    return test.null_about(effect)


def effect_name(roles: Roles, name: Naming) -> str:
    return "log of " * roles.is_ratio + name(roles.z)


def errors_and_law(roles: Roles, name: Naming) -> str:
    if roles.is_se_from_p and roles.own_p:
        return f"the standard errors that follow from it and {name(roles.own_p.name)}"
    errors = "that column as its statistic"
    if roles.t:
        errors = f"the standard errors {effect_name(roles, name)} / {name(roles.t)}"
    elif roles.has_errors:
        errors = f"the standard errors in {name(roles.se)}"
    if roles.df is None:
        return f"{errors} and the normal distribution"
    if isinstance(roles.df, str):
        return f"{errors} and the t distribution (df: {name(roles.df)})"
    if not (roles.is_df_learned and roles.own_p and roles.own_test):
        return f"{errors} and the t distribution (df: {roles.df:g})"
    df = "each row's own" if roles.own_test.df_varies else f"{roles.df:.4g}"
    return f"{errors} and the t distribution (df: {df}, as {name(roles.own_p.name)} shows)"


def units(roles: Roles, null: Null, name: Naming) -> Iterator[str]:
    """One sentence, if there is a threshold."""
    column, test = roles.effect if roles.z is None else roles.z, roles.own_test
    size = null.delta or null.value
    if roles.z is None:
        size = test.threshold if test else 0.0
    if not size or math.isnan(size) or column is None:
        return
    if roles.z is not None and not roles.has_errors:
        yield "The threshold is in units of z, which are standard errors."
        return
    ratio = ""
    if not (null.delta and null.value) and abs(size) < 100:
        if roles.is_ratio:
            ratio = f": a ratio of {math.exp(size):.3g}"
        elif re.search("(?i)log2|^logfc$", column):
            ratio = f": a {2 ** abs(size):.3g}-fold change"
    yield f"The threshold is in the units of {'the log of ' * roles.is_ratio}{name(column)}{ratio}."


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
    elif roles.producer and roles.producer.effect:
        how = "leave out --z"
    yield f"For one in the trait's units, {how}."
