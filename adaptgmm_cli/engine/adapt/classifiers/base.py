"""What the mixture asks of a classifier."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from ...arrays import Floats, log_sum_exp


class Classifier(Protocol):
    """Models pi_k(x). `features` has shape (columns, rows); the rest have (classes, rows)."""

    @property
    def n_parameters(self) -> float | None:
        """None where there is no such count; the model is then chosen by cross-validation."""

    @property
    def penalty(self) -> float:
        """What `update` subtracts from the log-likelihood at the current parameters."""

    def update(self, features: Floats, counts: Floats) -> Floats:
        """Raise sum(counts * log pi) - penalty, and return the new log pi.

        One step from the current parameters is enough: EM calls this many times.
        """

    def log_proba(self, features: Floats) -> Floats: ...


@dataclass(frozen=True)
class ClassifierFamily:
    """A kind of classifier, and the values that the model search tries for it."""

    name: str
    build: Callable[[float, int], Classifier]  # from a size and a seed
    sizes: tuple[float, ...] = (0,)
    size_name: str = ""
    components: tuple[int, ...] = (4,)
    spline_df: tuple[int, ...] = (3, 6, 10)  # 0 is the plain rank
    pair_df: int = 0  # see Design
    decay: float = 1.0
    counts_parameters: bool = True


def log_softmax(scores: Floats) -> Floats:
    return scores - log_sum_exp(scores)
