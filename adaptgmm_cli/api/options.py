"""The command's flags as keyword arguments: their types, and their names in a message."""

import re
import shlex
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import fields, replace
from numbers import Integral
from typing import Any, Literal, TypedDict

from ..columns.choices import Choices, StatedDependence, ZScale
from ..engine import settings as engine
from ..engine.notices import UnusableDataError
from ..engine.settings import Settings
from ..errors import EXIT_CODES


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
    allow_miscalibrated: bool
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


def check_options(options: Mapping[str, Any], allowed: type = Options) -> None:
    if unknown := sorted(set(options) - set(allowed.__annotations__)):
        known = ", ".join(allowed.__annotations__)
        raise TypeError(f"Unknown option {unknown[0]!r}. The options are {known}.")


def settings_in(options: Mapping[str, Any]) -> dict[str, Any]:
    """Those of the options that are fields of `Settings`."""
    values = {f.name: options[f.name] for f in fields(Settings) if f.name in options}
    for name in values.keys() & engine.SIZES:
        sizes = values[name]
        values[name] = tuple(map(int, [sizes] if isinstance(sizes, Integral) else sizes))
    return values


_SWITCHES = [f.name for f in (*fields(Choices), *fields(Settings)) if f.default is False]
_WHOLE = {name: f"{name}=True" for name in (*_SWITCHES, "fail_on_warning")}
_WHOLE["no_covariates"] = "covariates=[]"
# Any other flag in a message is another program's.
_PARAMETERS = {field.name for field in fields(Choices)} | Options.__annotations__.keys()
_PARAMETERS |= {"annotations", "sheet", "names", "encoding", "memory", "scheduler"}
_WORDS = {"auto", "adapt", "interval", "one-sided", "paper", "glm", "network", "raw", "e", "file"}
_WORDS |= {"standardized", "independent", "shared-noise", "linkage", "none", "controls"}
_FLAG = re.compile(r"(?<![\w-])--([a-z][a-z\d-]*)(?![\w-])( '[^']*'| \w(?:[\w.,:=-]*\w)?)?")


def in_python(message: str, columns: Collection[str] = ()) -> str:
    """`--by cluster` becomes `by='cluster'`. A word is a value only if it is a column's name or
    one of a flag's choices, and is otherwise the rest of the sentence."""

    def reworded(match: re.Match[str]) -> str:
        name, rest = re.sub("^lambda$", "lambda_", match[1].replace("-", "_")), match[2] or ""
        if name in _WHOLE:
            return _WHOLE[name] + rest
        if name not in _PARAMETERS:
            return match[0]
        word = "".join(shlex.split(rest))
        if word == "COL":
            return f"{name}=..."
        if word.isdecimal():
            return f"{name}={word!r}" if name == "log_base" else f"{name}={word}"
        if word in _WORDS or (word and word in columns) or not re.fullmatch("( [a-z]+)?", rest):
            return f"{name}={word.split(',') if ',' in word else word!r}"
        return f"`{name}`{rest}"

    return _FLAG.sub(reworded, message)


@contextmanager
def errors_in_python(columns: Collection[str] = ()) -> Iterator[None]:
    try:
        yield
    except UnusableDataError as error:
        text, advice = (in_python(t, columns) for t in (error.notice.text, error.notice.advice))
        raise UnusableDataError(replace(error.notice, text=text, advice=advice)) from None
    except tuple(EXIT_CODES) as error:
        raise type(error)(in_python(str(error), columns)) from None
