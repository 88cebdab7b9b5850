"""What a run does with evidence that its list would be wrong.

It applies a safe correction if there is one, and otherwise stops. It goes on with a warning only
where the user's own flag asks for the risk.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

from .engine.inputs import Hypotheses
from .engine.notices import Notice, UnusableDataError
from .engine.settings import Settings, spelled
from .engine.wording import listed
from .errors import QuestionError

Override = Literal["allow_leak", "allow_filtered", "allow_miscalibrated"]

# The codes of the warnings that the FDR may not hold, which --fail-on-warning turns into errors.
FDR_WARNINGS = frozenset(
    [
        *("correlated_rows", "wide_null", "narrow_loci"),
        *("inflated_nulls", "uneven_inflation", "shifted_nulls", "distorted_nulls"),
        *("filtered_table", "preselected_on_effect"),
        *("covariate_leak", "shared_samples", "null_depends_on_covariate"),
        *("statistic_disagrees", "lone_zeros"),
    ]
)
USE_RELATED = "Give another contrast to --related, which regresses out the shared noise."


@dataclass(frozen=True)
class Correction:
    code: str
    sentence: str  # what was done; empty if the engine will say so
    apply: Callable[[Hypotheses], Hypotheses]


@dataclass(frozen=True)
class Problem:
    """Evidence that the list would be wrong."""

    code: str
    cause: str
    remedy: str
    override: Override | None = None
    answers: tuple[str, ...] = ()  # each is the flags for one answer, besides the override
    correction: Correction | None = None
    is_forced: bool = False  # by one of the user's flags
    covariates: tuple[str, ...] = ()  # that it is about

    def outcome(self, settings: Settings) -> Literal["warn", "correct", "stop"]:
        if self.is_forced or (self.override and getattr(settings, self.override)):
            return "warn"
        return "correct" if self.correction else "stop"

    def notice(self, settings: Settings) -> Notice:
        outcome = self.outcome(settings)
        if outcome == "warn":
            text = f"{self.cause} The FDR may not hold. {self.remedy}".rstrip()
            return Notice(self.code, text, covariates=self.covariates)
        if self.correction:
            text = f"{self.cause} {self.correction.sentence} {self.remedy}"
            return Notice(self.correction.code, text, covariates=self.covariates)
        text, answers = f"{self.cause} {self.remedy}".rstrip(), self.answers
        if self.override:
            flag = spelled(self.override)
            text += f" Only if you know that this is a false alarm, add {flag}."
            answers += (flag,)
        return Notice(self.code, text, covariates=self.covariates, answers=answers)


def stop_if_needed(problems: Iterable[Problem], settings: Settings) -> None:
    """Raises for the first problem that is neither correctable nor overridden."""
    for problem in problems:
        if problem.outcome(settings) == "stop":
            notice = problem.notice(settings)
            if problem.override is None:
                raise QuestionError(notice.text, notice.answers)
            raise UnusableDataError(notice)


def leak(names: Sequence[str], cause: str, remedy: str, code: str = "covariate_leak") -> Problem:
    return Problem(code, cause, remedy, "allow_leak", covariates=tuple(names))


def doubt(names: Sequence[str], cause: str, remedy: str) -> Problem:
    problem = leak(names, cause, remedy, "null_depends_on_covariate")
    return replace(problem, correction=without(*names))


def without(*names: str) -> Correction:
    sentence = f"The run did not use {listed(names)}."
    return Correction("covariate_dropped", sentence, _Dropping(names))


@dataclass(frozen=True)
class _Dropping:
    names: tuple[str, ...]

    def __call__(self, h: Hypotheses) -> Hypotheses:
        return replace(h, covariates=tuple(c for c in h.covariates if c.name not in self.names))
