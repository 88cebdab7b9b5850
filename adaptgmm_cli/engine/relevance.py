"""Holds a finished run against its warnings and its flags: which bear on it, and which did not."""

from collections.abc import Iterator
from typing import Any

from .notices import Notice, PossibleLeak
from .result import Result
from .settings import Dependence, Settings
from .steps import PROCEDURE_NAMES, BenjaminiYekutieli, Choice

# With a smaller gain, the list is too near to BH's for a doubt about that gain to matter.
# Source: set by hand; benchmarks.expression bounds the share of studies that are warned.
NOTABLE_GAIN = 0.1
_INFLATION = {"inflated_nulls", "null_depends_on_covariate"}
_NEEDS = {
    "--classifier": "needs a covariate",
    "--hidden-nodes": "needs a covariate",
    "--spline-df": "needs a covariate",
    "--criterion": "does not go with this classifier, which is chosen by cross-validation",
    "--components": "does not go with --model glm, which has two",
    "--mixture": "needs the Gaussian mixture, and p-values without ties",
    "--mixture-scale": "needs AdaPT's Gaussian mixture, and known standard errors that vary",
}


def warnings_that_bear(result: Result, dependence: Dependence) -> tuple[Notice, ...]:
    """The run's warnings, less the doubts that do not touch its list."""
    _, gained, _, both = result.outcome_counts
    idle = set() if result.procedure == "adapt" and gained > NOTABLE_GAIN * both else {"wide_null"}
    if not gained and dependence == "shared noise":
        idle |= _INFLATION
    if not gained + both:
        idle |= {"shifted_nulls", "correlated_rows", *_INFLATION}
    return tuple(
        notice
        for notice in result.warnings
        if notice.code not in idle and (gained or not isinstance(notice, PossibleLeak))
    )


def ignored_flags(settings: Settings, result: Result) -> Iterator[Notice]:
    """A warning for the flags whose steps are not in the run's record."""
    if (flags := settings.adapt_flags) and result.procedure != "adapt":
        instead = (
            f"{PROCEDURE_NAMES[result.procedure]} ran in place of AdaPT, because {result.reason}"
        )
        yield Notice.ignored(flags, instead)
    if settings.strict_blocks and not result.step(BenjaminiYekutieli):
        yield Notice.ignored(["--strict-blocks"], "it goes with --blocks, --units or --loci")
    choice = result.step(Choice)
    model = choice.model if choice and choice.model and result.procedure == "bh" else result.model
    flags = settings.model_flags + ["--mixture-scale"] * (settings.mixture_scale != "auto")
    if flags and not model["candidates"]:
        yield Notice.ignored(flags, "this run fitted no working model")
    elif flags:
        was_tried = _tried(settings, model)
        yield from (Notice.ignored([f], f"it {_NEEDS[f]}") for f in flags if not was_tried[f])


def _tried(settings: Settings, model: dict[str, Any]) -> dict[str, bool]:
    """For each of the model's flags, whether a candidate was fitted as it asks."""

    def any_has(key: str, *values: object) -> bool:
        return any(candidate[key] in values for candidate in model["candidates"])

    has_covariates = any(candidate["covariates"] for candidate in model["candidates"])
    is_gmm = settings.model == "gmm"
    return dict.fromkeys(("--classifier", "--hidden-nodes", "--spline-df"), has_covariates) | {
        "--model": True,
        "--criterion": model["criterion"] == settings.criterion,
        "--components": any_has("components", *settings.components),
        "--mixture": is_gmm and any_has("symmetric", settings.mixture == "symmetric"),
        "--mixture-scale": is_gmm and any_has("raw_scale", settings.mixture_scale == "raw"),
    }
