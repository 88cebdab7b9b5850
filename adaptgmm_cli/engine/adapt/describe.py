"""Candidate models in words, and as plain JSON."""

from typing import Any

from .candidates import Candidate, Fitter, Spec


def describe(fitter: Fitter, spec: Spec) -> str:
    family = fitter.family
    if fitter.settings.model == "glm":
        parts = ["two-groups gamma GLM"]
    else:
        kind = "symmetric Gaussian" if spec.symmetric else "Gaussian"
        scale = " on the raw scale" if spec.raw_scale else ""
        parts = [f"{kind} mixture of {spec.components} components{scale}"]
    if not spec.covariates:
        return f"{parts[0]}, no covariates"
    parts.append(f"{family.name} on {', '.join(_names(fitter, spec))}")
    parts += [f"{spec.spline_df} spline df"] if spec.spline_df else []
    parts += [f"pairwise products of {spec.pair_df} df"] if spec.pair_df else []
    parts += [f"{family.size_name} {spec.size:g}"] if family.size_name else []
    return "; ".join(parts)


def summarise(fitter: Fitter, tried: list[Candidate], used: list[Candidate]) -> dict[str, Any]:
    """`used` holds the chosen candidate, and then those that are averaged with it."""
    unit = fitter.typical_se if used[0].spec.raw_scale else 1.0
    fitted = {
        name: [float(f"{unit * value:.3g}") for value in values]
        for name, values in used[0].model.describe().items()
    }
    return {
        "model": fitter.settings.model,
        "criterion": fitter.criterion,
        **_entry(fitter, used[0]),
        "fitted": fitted,
        "candidates": [
            _entry(fitter, c) | {"chosen": c is used[0], "averaged": any(c is u for u in used)}
            for c in tried
        ],
    }


def _entry(fitter: Fitter, candidate: Candidate) -> dict[str, Any]:
    spec, k = candidate.spec, candidate.n_parameters
    return {
        "description": describe(fitter, spec),
        "classifier": fitter.family.name if spec.covariates else None,
        **{name: value for name, value in vars(spec).items() if name != "size"},
        **({fitter.family.size_name.replace(" ", "_"): spec.size} if spec.size else {}),
        "covariates": _names(fitter, spec),
        "n_parameters": None if k is None else round(k, 1),
        "score": round(candidate.score, 1),
    }


def _names(fitter: Fitter, spec: Spec) -> list[str]:
    return [fitter.view.covariates[j].name for j in spec.covariates]
