"""Everything a caller can choose, checked once. No numeric library is imported here."""

import math
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, Literal, get_args

from .notices import SettingsError

NullKind = Literal["point", "one-sided", "interval"]
Alternative = Literal["greater", "less"]
ModelName = Literal["gmm", "glm"]
ClassifierName = Literal[
    "auto", "logit", "network", "elastic-net", "gam", "reduced-rank", "forest", "boosting"
]
CriterionName = Literal["aic", "aicc", "bic", "hic", "cv"]
MaskName = Literal["default", "paper", "symmetric", "conservative"]
MaskShape = Literal["tent", "comb"]
Redraw = Literal["auto", "blue", "none"]
Symmetry = Literal["auto", "symmetric", "plain"]
Scale = Literal["auto", "raw", "standardized"]
ProcedureName = Literal["auto", "adapt"]
# How a table's rows depend on each other: by noise from the same samples, as co-expressed genes
# do; or by linkage disequilibrium.
Dependence = Literal["unknown", "independent", "shared noise", "linkage"]
# Why null p-values may be scarcer among the large than among the small: rows were set to 1 or
# dropped by their outcome; or each p is a mean over random draws.
Distortion = Literal["", "raised", "dropped", "averaged"]

SIZES = ("components", "spline_df", "hidden_nodes")  # the settings that list sizes to try


@dataclass(frozen=True)
class Null:
    """The null hypothesis on each row's true effect theta, in the units of z.

    point: theta = value. one-sided: theta <= value (>= for the alternative "less").
    interval: |theta - value| <= delta.
    """

    kind: NullKind = "point"
    value: float = 0.0
    delta: float = 0.0
    alternative: Alternative = "greater"

    def __post_init__(self) -> None:
        _check_choice("--null", self.kind, NullKind)
        _check_choice("--alternative", self.alternative, Alternative)
        if not math.isfinite(self.value):
            raise SettingsError(f"--null-value must be a finite number, not {self.value}.")
        if self.kind == "interval" and not 0 < self.delta < math.inf:
            raise SettingsError("--null interval needs --delta, a half-width above 0.")
        if self.kind != "interval" and self.delta != 0:
            raise SettingsError("--delta goes with --null interval only.")
        if self.kind != "one-sided" and self.alternative != "greater":
            raise SettingsError("--alternative goes with --null one-sided only.")

    def includes(self, theta: float) -> bool:
        if self.kind != "one-sided":
            return abs(theta - self.value) <= self.delta
        return theta <= self.value if self.alternative == "greater" else theta >= self.value


@dataclass(frozen=True)
class Settings:
    """How to run the test. Each field is the flag of the same name; empty means "choose"."""

    alpha: float = 0.05
    seed: int = 0
    threads: int = 1
    procedure: ProcedureName = "auto"
    robust: bool = False
    inflation: float | Literal["auto"] | None = None

    model: ModelName = "gmm"
    classifier: ClassifierName | Any = "auto"  # or a scikit-learn classifier
    criterion: CriterionName = "aic"
    components: tuple[int, ...] = ()
    spline_df: tuple[int, ...] = ()
    hidden_nodes: tuple[int, ...] = ()
    mixture: Symmetry = "auto"
    mixture_scale: Scale = "auto"  # model z with its standard error, or z / se

    mask: MaskName = "default"
    alpha_m: float | None = None
    lambda_: float | None = None
    nu: float | None = None
    mask_shape: MaskShape | None = None
    redraw: Redraw = "auto"

    strict_blocks: bool = False
    allow_leak: bool = False
    allow_filtered: bool = False
    allow_miscalibrated: bool = False

    def __post_init__(self) -> None:
        if not (isinstance(self.alpha, Real) and 0 < self.alpha < 1):
            raise SettingsError(f"--alpha must lie between 0 and 1, not {self.alpha!r}.")
        is_factor = isinstance(self.inflation, Real) and 0 < self.inflation < math.inf
        if not (is_factor or self.inflation in (None, "auto")):
            raise SettingsError(
                f"--inflation is a number above 0, or auto; not {self.inflation!r}."
            )
        _check_range("--seed", (self.seed,), 0, 2**32 - 1)
        _check_range("--threads", (self.threads,), 1, 1024)
        _check_range("--components", self.components, 2, 20)
        _check_range("--spline-df", self.spline_df, 1, 30)
        _check_range("--hidden-nodes", self.hidden_nodes, 1, 50)
        _check_choice("--model", self.model, ModelName)
        _check_choice("--criterion", self.criterion, CriterionName)
        _check_choice("--mixture", self.mixture, Symmetry)
        _check_choice("--mixture-scale", self.mixture_scale, Scale)
        _check_choice("--mask", self.mask, MaskName)
        _check_choice("--redraw", self.redraw, Redraw)
        if isinstance(self.classifier, str):
            _check_choice("--classifier", self.classifier, ClassifierName)
        if self.hidden_nodes and self.classifier not in ("network", "reduced-rank"):
            raise SettingsError("--hidden-nodes goes with --classifier network or reduced-rank.")
        if self.mask_shape is not None:
            _check_choice("--mask-shape", self.mask_shape, MaskShape)
        _check_choice("--procedure", self.procedure, ProcedureName)
        if self.robust and (self.procedure == "adapt" or self.sets_mask):
            raise SettingsError("--robust masks nothing: leave out --procedure and mask flags.")

    @property
    def asks_for_adapt(self) -> bool:
        return bool(self.adapt_flags) and not self.robust

    @property
    def adapt_flags(self) -> list[str]:
        """Those that were given, of the flags that ask for AdaPT."""
        return self._given("procedure", "mask", "alpha_m", "lambda_", "nu", "mask_shape", "redraw")

    @property
    def model_flags(self) -> list[str]:
        """Those that were given, of the flags that choose a model of the p-values."""
        names = ("model", "classifier", "criterion", "components", "spline_df", "hidden_nodes")
        return self._given(*names, "mixture")

    @property
    def sets_mask(self) -> bool:
        """Whether a mask was asked for, which is then run as the paper runs it."""
        return self.mask != "default" or (self.alpha_m, self.lambda_, self.nu) != (None,) * 3

    def _given(self, *names: str) -> list[str]:
        return [spelled(name) for name in names if getattr(self, name) != getattr(Settings, name)]


def spelled(name: str) -> str:
    """The flag that sets the field of this name."""
    return "--" + name.rstrip("_").replace("_", "-")


def _check_choice(flag: str, value: object, choices: Any) -> None:
    if value not in get_args(choices):
        raise SettingsError(f"{flag} must be one of {', '.join(get_args(choices))}, not {value!r}.")


def _check_range(flag: str, values: tuple[int, ...], low: int, high: int) -> None:
    for value in values:
        if not (isinstance(value, Integral) and low <= value <= high):
            raise SettingsError(
                f"{flag} must be a whole number from {low} to {high}, not {value!r}."
            )
