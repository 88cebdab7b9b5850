"""The conditional Gaussian mixture: f(z | x) = sum over k of pi_k(x) N(z; mu_k, tau_k^2 + se^2).

The E-step (the paper's appendix B.1) gives class k and a row's candidate value z_b a weight in
proportion to pi_k(x) zeta^b N(z_b; mu_k, tau_k^2 + se^2) / |dp/dz|, where b is 1 if it is blue.

On the standardised scale, u | k ~ N(mu_k, tau_k^2 + 1). On the raw scale it is z that has mean
mu_k, so u | k ~ N(r mu_k, r^2 tau_k^2 + 1), where r is the typical se over the row's own and mu
and tau are in units of the typical se.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Floats
from ..arrays.logarithms import log_add, log_sum_exp
from ..settings import NullKind
from .classifiers import Classifier
from .em import Batch, DensityModel, Design, Expectation

TINY = 1e-10  # keeps an empty component from dividing by zero

_LOG_2 = float(np.log(2))


@dataclass(frozen=True)
class Components:
    mu: Floats
    tau2: Floats
    symmetric: bool  # each component is paired with its mirror image
    raw_scale: bool
    monotone: bool  # mu >= 0 and tau = 0, so that the density of p can only fall
    pinned: bool  # the first component is the null, N(0, 1)

    @classmethod
    def initial(
        cls, k: int, kind: NullKind, edge: float, symmetric: bool, raw_scale: bool, monotone: bool
    ) -> "Components":
        """One component at 0, and the others spread beyond the null's edge."""
        steps = np.arange(k - 1)
        if kind != "one-sided" and not symmetric:
            means = (edge + 2 + 2 * (steps // 2)) * (-1) ** steps
        elif kind == "one-sided" and k > 3 and not monotone:
            means = np.append(-1, np.linspace(1.5, 5, k - 2))
        else:
            means = edge + np.linspace(1.5 if k > 2 else 2.5, 5 if k > 3 else 3.5, k - 1)
        tau2 = np.append(0, np.full(k - 1, 0.0 if monotone else 0.5))
        pinned = kind != "interval"
        if not pinned and not monotone:
            tau2[0] = edge**2 / 9
        return cls(np.append(0.0, means), tau2, symmetric, raw_scale, monotone, pinned)

    @property
    def n_parameters(self) -> int:
        return (len(self.mu) - self.pinned) * (1 if self.monotone else 2)

    def log_density(self, u: Floats, precision: Floats | None) -> Floats:
        """Shape (classes, len(u)), without the constant -log sqrt(2 pi)."""
        mu: Floats = self.mu.astype(np.float32)[:, None]
        tau2: Floats = self.tau2.astype(np.float32)[:, None]
        if self.raw_scale and precision is not None:
            r = precision[: len(u)]
            mu, tau2 = mu * r, tau2 * (r * r)
        variance = 1 + tau2
        terms = u - mu
        terms *= terms
        terms *= -0.5 / variance
        terms -= 0.5 * np.log(variance)
        return terms

    def maximise(
        self, values: list[Floats], weights: list[Floats], precision: Floats | None
    ) -> "Components":
        """The M-step of equation 11, from each candidate's values u and their weights w by class.

        On the standardised scale, mu = sum w u / sum w, and tau^2 is the weighted variance less 1.
        """
        if self.raw_scale and precision is not None:
            mu, tau2 = self._scoring_step(values, weights, precision)
        else:
            total, first, second = np.zeros((3, len(self.mu))) + np.array([[TINY], [0], [0]])
            for u, w in zip(values, weights, strict=True):
                total += w.sum(axis=1)
                first += w @ u
                second += w @ (u * u)
            mu = first / total
            tau2 = np.maximum(second / total - mu**2 - 1, 0)
        if self.monotone:
            mu, tau2 = np.maximum(mu, 0), np.zeros_like(tau2)
        if self.pinned:
            mu[0] = tau2[0] = 0
        return replace(self, mu=mu, tau2=tau2)

    def _scoring_step(
        self, values: list[Floats], weights: list[Floats], precision: Floats
    ) -> tuple[Floats, Floats]:
        """mu by weighted least squares, then a Fisher scoring step in tau^2 where it gains."""
        r2 = precision * precision
        total, first = np.zeros_like(weights[0]), np.zeros_like(weights[0])
        for u, w in zip(values, weights, strict=True):
            total[:, : len(u)] += w
            first[:, : len(u)] += w * u
        inverse = 1 / (1 + self.tau2.astype(np.float32)[:, None] * r2)
        mu = ((first * inverse) @ precision) / ((total * inverse) @ r2 + TINY)
        squares = np.zeros_like(total)
        for u, w in zip(values, weights, strict=True):
            squares[:, : len(u)] += w * (u - mu[:, None] * precision[: len(u)]) ** 2

        def loss(inverse: Floats) -> Floats:
            return (squares * inverse - total * np.log(inverse)).sum(axis=1, dtype=np.float64)

        slope = ((squares * inverse - total) * inverse) @ r2
        step = slope / ((total * (inverse * r2) ** 2).sum(axis=1) + TINY)
        tau2, best = self.tau2, loss(inverse)
        for fraction in (1.0, 0.25):
            proposal = np.clip(self.tau2 + fraction * step, 0, 1e8)
            new = loss(1 / (1 + proposal.astype(np.float32)[:, None] * r2))
            gains = (new <= best) | (proposal == self.tau2)
            tau2, best = np.where(new <= best, proposal, tau2), np.minimum(new, best)
            if gains.all():
                break
        return mu.astype(np.float64), tau2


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
