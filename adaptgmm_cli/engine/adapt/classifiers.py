"""Classifiers for pi_k(x): what the mixture asks of one, and the multinomial logits, which are
fitted by damped Newton steps with a ridge, with an elastic net, or as a GAM."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..arrays import Floats
from ..arrays.logarithms import log_sum_exp

# Set by hand; checked by benchmarks.calibrate and benchmarks.real_tables.
RIDGE = 0.2  # on each squared coefficient
INTERCEPT_RIDGE = 1e-3  # only fixes the constant that softmax ignores
ROUNDING = 1e-2  # The lasso's corner is rounded over this width, so smaller coefficients are 0.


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
    spline_df: tuple[int, ...] = (3, 6, 10)  # 0 is the rank itself
    pair_df: int = 0  # see Design
    decay: float = 1.0
    counts_parameters: bool = True


def log_softmax(scores: Floats) -> Floats:
    return scores - log_sum_exp(scores)


class Logit:
    def __init__(self, ridge: float = RIDGE) -> None:
        self.ridge = ridge
        self.coefficients = np.empty((0, 0))  # (classes, 1 + columns), the intercept first
        self._features: Floats | None = None
        self._counts: Floats = np.empty(0)
        self._log_pi: Floats = np.empty(0)
        self._inverse_hessian: Floats = np.empty(0)
        self._steps_left, self._steps_per_hessian = 0, 1

    @property
    def n_parameters(self) -> float:
        """The effective number, tr((I + P)^-1 I), for the information I and the ridges P."""
        assert self._features is not None
        weights = self._counts.sum(axis=0)
        residuals = (self._counts - np.exp(self._log_pi) * weights) / np.sqrt(weights + 1e-20)
        residuals[np.abs(residuals) < 1e-8] = 0  # denormals are slow
        features = np.vstack([np.ones_like(weights), self._features])
        information = np.zeros((self.coefficients.size,) * 2)
        for start in range(0, len(weights), 2048):
            some = slice(start, start + 2048)
            scores = (residuals[:, None, some] * features[:, some]).reshape(len(information), -1)
            information += scores @ scores.T
        ridges = self._ridges().ravel() + 1e-5 * information.diagonal()
        return float(np.trace(np.linalg.solve(information + np.diag(ridges), information)))

    @property
    def penalty(self) -> float:
        return self._penalty(self.coefficients)

    def log_proba(self, features: Floats) -> Floats:
        return _log_proba(self.coefficients, features)

    def update(self, features: Floats, counts: Floats) -> Floats:
        if not self.coefficients.size:
            log_totals = np.log(counts.sum(axis=1, dtype=np.float64) + 1e-3)
            self.coefficients = np.zeros((len(counts), 1 + len(features)))
            self.coefficients[:, 0] = log_totals - log_totals.mean()
        if features is not self._features:
            self._features, self._log_pi = features, self.log_proba(features)

        self._counts = counts
        weights, pi = counts.sum(axis=0), np.exp(self._log_pi)
        residuals = counts - pi * weights
        gradient = np.column_stack([residuals.sum(axis=1), (features @ residuals.T).T])
        gradient = gradient - self._ridges() * self.coefficients
        if self._steps_left <= 0:
            self._inverse_hessian = np.linalg.inv(self._hessian(features, pi, weights))
            # It changes less as the fit settles, and costs more steps' time the wider it is.
            self._steps_per_hessian = min(3 * self._steps_per_hessian, 10 + len(features) // 3)
            self._steps_left = self._steps_per_hessian
        self._steps_left -= 1
        step = (self._inverse_hessian @ gradient.ravel()).reshape(gradient.shape)

        for _ in range(8):
            proposal = self.coefficients + step
            log_pi = _log_proba(proposal, features)
            gain = float(np.vdot(counts, log_pi - self._log_pi))
            if gain >= self._penalty(proposal) - self.penalty:
                self.coefficients, self._log_pi = proposal, log_pi
                break
            step /= 3
            self._steps_left -= self._steps_per_hessian // 4 + 1
        return self._log_pi

    def _ridges(self) -> Floats:
        """The penalty's gradient over each coefficient."""
        ridges = np.full(self.coefficients.shape, self.ridge)
        ridges[:, 0] = INTERCEPT_RIDGE
        return ridges

    def _penalty(self, coefficients: Floats) -> float:
        squares = (coefficients**2).sum(axis=0)
        return 0.5 * float(INTERCEPT_RIDGE * squares[0] + self.ridge * squares[1:].sum())

    def _hessian(self, features: Floats, pi: Floats, weights: Floats) -> Floats:
        """Built from one Gram matrix for each pair of classes, which keeps it positive."""
        classes, columns = self.coefficients.shape
        hessian = np.zeros((classes, columns, classes, columns))
        scaled = np.empty((columns, len(weights)), np.float32)
        for k in range(classes):
            for j in range(k):
                scaled[0] = np.sqrt(weights * pi[k] * pi[j] + np.float32(1e-20))
                np.multiply(features, scaled[0], out=scaled[1:])
                gram = scaled @ scaled.T
                hessian[k, :, j] = hessian[j, :, k] = -gram
                hessian[k, :, k] += gram
                hessian[j, :, j] += gram
        flat = hessian.reshape(classes * columns, -1)
        return flat + np.diag(self._ridges().ravel() + 1e-6 * flat.diagonal())


def _log_proba(coefficients: Floats, features: Floats) -> Floats:
    single = coefficients.astype(np.float32)
    return log_softmax(single[:, 1:] @ features + single[:, :1])


LOGIT = ClassifierFamily("logit", lambda size, seed: Logit())
# Chosen on benchmarks.calibrate, on interaction.
WITH_PAIRS = ClassifierFamily("logit", lambda size, seed: Logit(), pair_df=3)


class ElasticNet(Logit):
    """The lasso part is fitted as a ridge that is reweighted at each step (Fan and Li 2001), which
    keeps the warm Newton steps that EM needs. scikit-learn's solver would start afresh each time,
    on weights that span several orders of magnitude."""

    def __init__(self, lasso: float) -> None:
        super().__init__()
        self.lasso = lasso

    def _ridges(self) -> Floats:
        ridges = super()._ridges()
        ridges[:, 1:] += self.lasso / np.hypot(self.coefficients[:, 1:], ROUNDING)
        return ridges

    def _penalty(self, coefficients: Floats) -> float:
        sizes = np.hypot(coefficients[:, 1:], ROUNDING) - ROUNDING
        return super()._penalty(coefficients) + self.lasso * float(sizes.sum())


ELASTIC_NET = ClassifierFamily(
    "elastic-net",
    lambda size, seed: ElasticNet(size),
    sizes=(3, 0.5),
    size_name="lasso",
    components=(3,),
    spline_df=(3, 6),
)

# A generalised additive model. The j-th spline column's squared curvature grows as j^4, so a decay
# of 2 turns the ridge into the usual smoothing penalty. The criterion picks its strength.
GAM = ClassifierFamily(
    "gam",
    lambda size, seed: Logit(ridge=size),
    sizes=(1, 0.1, 0.01),
    size_name="smoothing",
    components=(3,),
    spline_df=(12,),
    decay=2.0,
)
