"""The conditional Gaussian mixture: f(z | x) = sum over k of pi_k(x) N(z; mu_k, tau_k^2 + se^2).

The E-step (the paper's appendix B.1) gives class k and a row's candidate value z_b a weight in
proportion to pi_k(x) zeta^b N(z_b; mu_k, tau_k^2 + se^2) / |dp/dz|, where b is 1 if it is blue.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Floats, log_add, log_sum_exp
from .batches import Batch
from .classifiers.base import Classifier
from .components import Components
from .em import DensityModel, Expectation
from .features import Design

_LOG_2 = float(np.log(2))


@dataclass
class _Value:
    """One value that the first len(u) rows could have."""

    u: Floats
    blue: bool
    log_factor: Floats  # zeta^b / Jacobian, and 1/2 for each mirror image


class Mixture(DensityModel):
    def __init__(self, components: Components, design: Design, classifier: Classifier) -> None:
        super().__init__(design, classifier)
        self.components = components

    @property
    def strengths(self) -> Floats:
        return np.hypot(self.components.mu, np.sqrt(self.components.tau2))

    @property
    def n_own_parameters(self) -> float:
        return self.components.n_parameters

    def with_classifier(self, design: Design, classifier: Classifier) -> "Mixture":
        return Mixture(self.components, design, classifier)

    def describe(self) -> dict[str, Any]:
        return {"mu": self.components.mu, "tau": np.sqrt(self.components.tau2)}

    def log_densities(self, rows: Batch) -> tuple[Floats, Floats]:
        log_pi = self.classifier.log_proba(self.features(rows))
        found: dict[bool, Floats] = {}
        for c in self._candidates(rows):
            density = log_sum_exp(self.components.log_density(c.u, rows.precision) + log_pi)
            density += c.log_factor
            found[c.blue] = log_add(found[c.blue], density) if c.blue in found else density
        return found[False], found[True]

    def e_step(self, rows: Batch, features: Floats, log_pi: Floats) -> Expectation:
        candidates = self._candidates(rows)
        log_likelihoods, weights = self._weigh(rows, candidates, log_pi)
        counts = weights[0].copy()
        for more in weights[1:]:
            counts[:, : more.shape[1]] += more

        def m_step() -> None:
            values = [c.u for c in candidates]
            self.components = self.components.maximise(values, weights, rows.precision)

        return Expectation(log_likelihoods, counts, m_step)

    def _candidates(self, rows: Batch) -> list[_Value]:
        candidates = []
        for u, blue in ((rows.first, False), (rows.blue, True)):
            log_factor = blue * rows.log_zeta - rows.log_jacobian(u)
            mirrored = len(u) if self.components.symmetric else 0
            if rows.kind == "interval" and not mirrored:
                mirrored = rows.n_masked  # their sign is hidden
            log_factor[:mirrored] -= _LOG_2
            candidates.append(_Value(u, blue, log_factor))
            if mirrored:
                candidates.append(_Value(-u[:mirrored], blue, log_factor[:mirrored]))
        return candidates

    def _weigh(
        self, rows: Batch, candidates: list[_Value], log_pi: Floats
    ) -> tuple[Floats, list[Floats]]:
        """Each row's log-likelihood, and for each candidate its weights, (classes, rows)."""
        weights = []
        top = np.full(len(rows), -np.inf, np.float32)
        for c in candidates:
            terms = self.components.log_density(c.u, rows.precision)
            terms += log_pi[:, : len(c.u)]
            terms += c.log_factor
            np.maximum(top[: len(c.u)], terms.max(axis=0), out=top[: len(c.u)])
            weights.append(terms)
        total = np.zeros(len(rows), np.float32)
        for terms in weights:
            terms -= top[: terms.shape[1]]
            np.exp(np.maximum(terms, -50, out=terms), out=terms)  # the floor avoids denormals
            total[: terms.shape[1]] += terms.sum(axis=0)
        scale = rows.weights / total
        for terms in weights:
            terms *= scale[: terms.shape[1]]
        return top + np.log(total), weights
