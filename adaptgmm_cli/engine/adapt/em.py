"""What the two density models share: latent classes that follow the covariates, and EM."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Floats
from .batches import Batch
from .classifiers.base import Classifier
from .features import Design


@dataclass(frozen=True)
class Expectation:
    log_likelihoods: Floats  # of each row's visible part
    counts: Floats  # (classes, rows): each row's weight, shared out by its posterior
    m_step: Callable[[], None]  # updates all parameters but the classifier's


class DensityModel(ABC):
    """A model of f(p | x)."""

    def __init__(self, design: Design, classifier: Classifier) -> None:
        self.design, self.classifier = design, classifier

    @property
    @abstractmethod
    def strengths(self) -> Floats:
        """How far each class lies from the null."""

    @property
    @abstractmethod
    def n_own_parameters(self) -> float:
        """Besides the classifier's."""

    @abstractmethod
    def with_classifier(self, design: Design, classifier: Classifier) -> "DensityModel":
        """A model with other features, which starts from this one's class densities."""

    @abstractmethod
    def e_step(self, rows: Batch, features: Floats, log_pi: Floats) -> Expectation: ...

    @abstractmethod
    def log_densities(self, rows: Batch) -> tuple[Floats, Floats]:
        """For masked rows: log f(red p | x) and log zeta f(blue p | x)."""

    @abstractmethod
    def describe(self) -> dict[str, Any]: ...

    @property
    def penalty(self) -> float:
        return self.classifier.penalty

    @property
    def n_parameters(self) -> float | None:
        count = self.classifier.n_parameters
        return None if count is None else count + self.n_own_parameters

    def features(self, rows: Batch) -> Floats:
        return self.design.matrix(rows.codes, len(rows))

    def evaluate(self, rows: Batch) -> Expectation:
        features = self.features(rows)
        return self.e_step(rows, features, self.classifier.log_proba(features))

    def fit(
        self, rows: Batch, iterations: int, tolerance: float = 0.0, start: Floats | None = None
    ) -> list[float]:
        """Runs EM (the paper's section 3.1), and returns the objective before each iteration.

        A new classifier needs a `start`: the class counts to give it its first fit.
        """
        features = self.features(rows)
        if start is None:
            log_pi = self.classifier.log_proba(features)
        else:
            log_pi = self.classifier.update(features, start)
        objectives: list[float] = []
        for _ in range(iterations):
            expected = self.e_step(rows, features, log_pi)
            objectives.append(rows.total(expected.log_likelihoods) - self.penalty)
            if not np.isfinite(objectives[-1]):
                raise FloatingPointError("the likelihood is not finite")
            if len(objectives) > 2 and abs(objectives[-1] - objectives[-2]) < tolerance:
                break
            expected.m_step()
            log_pi = self.classifier.update(features, expected.counts)
        return objectives
