"""AdaPT's two-groups model (Lei and Fithian 2018).

A row is null, with a uniform p, or else -log p is exponential with a mean that follows the
covariates: a gamma GLM. The mean is 1 + exp(eta), so that the density of p always falls.
"""

from typing import Any

import numpy as np

from ..arrays import Floats
from ..arrays.logarithms import log_add
from .classifiers import Classifier
from .em import Batch, DensityModel, Design, Expectation

# Set by hand; checked by benchmarks.paper.
RIDGE = 1.0  # on each squared coefficient


class GammaGlm(DensityModel):
    def __init__(self, design: Design, classifier: Classifier, intercept: float = 1.0) -> None:
        super().__init__(design, classifier)
        self.coefficients = np.append(intercept, np.zeros(design.width))

    @property
    def strengths(self) -> Floats:
        return np.array([0.0, 1.0])

    @property
    def n_own_parameters(self) -> float:
        return len(self.coefficients)

    @property
    def penalty(self) -> float:
        return self.classifier.penalty + _penalty(self.coefficients)

    def with_classifier(self, design: Design, classifier: Classifier) -> "GammaGlm":
        return GammaGlm(design, classifier, self.coefficients[0])

    def describe(self) -> dict[str, Any]:
        return {"mean_neglog_p": 1 + np.exp(self.coefficients[:1])}

    def log_densities(self, rows: Batch) -> tuple[Floats, Floats]:
        features = self.features(rows)
        log_pi, mean = self.classifier.log_proba(features), _mean(self.coefficients, features)
        red, blue = (
            log_add(log_pi[0], log_pi[1] + _log_signal(rows.neglog_p(u), mean))
            for u in (rows.first, rows.blue)
        )
        return red, blue + rows.log_zeta

    def e_step(self, rows: Batch, features: Floats, log_pi: Floats) -> Expectation:
        mean, masked = _mean(self.coefficients, features), slice(rows.n_masked)
        y = np.zeros((2, len(rows)))  # -log p of the first candidate, and of the blue one
        y[0], y[1, masked] = rows.neglog_p(rows.first), rows.neglog_p(rows.blue)
        log_factor = np.full(y.shape, -np.inf)
        log_factor[0], log_factor[1, masked] = 0, rows.log_zeta
        terms = np.stack([log_pi[0] + log_factor, log_pi[1] + log_factor + _log_signal(y, mean)])
        top = terms.max(axis=(0, 1))
        weights = np.exp(terms - top)
        total = weights.sum(axis=(0, 1))
        weights *= rows.weights / total
        counts = weights.sum(axis=1)
        return Expectation(
            top + np.log(total),
            counts.astype(np.float32),
            lambda: self._scoring_step(features, counts[1], (weights[1] * y).sum(axis=0)),
        )

    def _scoring_step(self, features: Floats, weights: Floats, weighted_y: Floats) -> None:
        def objective(coefficients: Floats) -> float:
            mean = _mean(coefficients, features)
            return float(-weights @ np.log(mean) - weighted_y @ (1 / mean)) - _penalty(coefficients)

        x = np.vstack([np.ones(len(weights)), features])
        mean = _mean(self.coefficients, features)
        ridges = np.append(0, np.full(len(features), RIDGE))
        gradient = x @ ((weighted_y - weights * mean) * (mean - 1) / mean**2)
        information = (x * (weights * (1 - 1 / mean) ** 2)) @ x.T + np.diag(ridges + 1e-3)
        step = np.linalg.solve(information, gradient - ridges * self.coefficients)
        current = objective(self.coefficients)
        for fraction in (1, 1 / 3, 1 / 10, 1 / 100):
            if objective(self.coefficients + fraction * step) >= current:
                self.coefficients = self.coefficients + fraction * step
                return


def _mean(coefficients: Floats, features: Floats) -> Floats:
    return 1 + np.exp(np.clip(coefficients[0] + coefficients[1:] @ features, -8, 8))


def _log_signal(y: Floats, mean: Floats) -> Floats:
    return y * (1 - 1 / mean) - np.log(mean)


def _penalty(coefficients: Floats) -> float:
    return 0.5 * RIDGE * float(coefficients[1:] @ coefficients[1:])
