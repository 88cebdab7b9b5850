"""Keyword arguments, named as the command's flags are."""

from collections.abc import Mapping, Sequence
from dataclasses import fields
from numbers import Integral
from typing import Any, Literal, TypedDict

from ..engine import settings as engine
from ..engine.settings import Settings
from ..hypotheses.choices import StatedDependence, ZScale, make_null, parse_overlap


class ModelOptions(TypedDict, total=False):
    model: engine.ModelName
    classifier: engine.ClassifierName | Any  # or a scikit-learn classifier
    criterion: engine.CriterionName
    components: int | Sequence[int]
    spline_df: int | Sequence[int]
    hidden_nodes: int | Sequence[int]
    mixture: engine.Symmetry
    mixture_scale: engine.Scale


class RareOptions(ModelOptions, total=False):
    null_value: float
    interval: tuple[float, float]
    z_scale: ZScale
    dependence: StatedDependence
    overlap: str | float | Sequence[str | float]
    mask: engine.MaskName
    alpha_m: float
    lambda_: float
    nu: float
    mask_shape: engine.MaskShape
    redraw: engine.Redraw
    strict_blocks: bool
    allow_leak: bool
    allow_filtered: bool
    fail_on_warning: bool


class Options(RareOptions, total=False):
    alpha: float
    null: engine.NullKind
    alternative: engine.Alternative
    delta: float
    procedure: engine.ProcedureName
    robust: bool
    inflation: float | Literal["auto"]
    seed: int
    threads: int


def split_options(options: Mapping[str, Any]) -> tuple[Settings, dict[str, Any]]:
    """The settings, and the fields of `Choices`."""
    settings = Settings(**settings_values(options, Options))
    names = ("null", "alternative", "delta", "null_value", "interval")
    choices = {name: options[name] for name in ("z_scale", "dependence") if name in options}
    choices["overlap"] = parse_overlap(options.get("overlap"))
    return settings, choices | {"null": make_null(*map(options.get, names))}


def settings_values(options: Mapping[str, Any], allowed: type) -> dict[str, Any]:
    """Those of the options that are fields of `Settings`."""
    if unknown := sorted(set(options) - set(allowed.__annotations__)):
        known = ", ".join(allowed.__annotations__)
        raise TypeError(f"Unknown option {unknown[0]!r}. The options are {known}.")
    values = {f.name: options[f.name] for f in fields(Settings) if f.name in options}
    for name in values.keys() & {"components", "spline_df", "hidden_nodes"}:
        sizes = values[name]
        values[name] = tuple(map(int, [sizes] if isinstance(sizes, Integral) else sizes))
    return values
