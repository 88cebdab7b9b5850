"""The paper's network: one hidden layer on spline features.

scikit-learn's network takes no class shares, only one row for each class, and is ten times slower
inside EM than these few warm L-BFGS steps.
"""

import numpy as np
from scipy.optimize import minimize

from ..arrays import Floats
from .classifiers import ClassifierFamily, log_softmax

# Set by hand; checked by benchmarks.calibrate, on interaction.
RIDGE = 0.1  # on each squared coefficient
STEPS = 6
FIRST_STEPS = 40  # in the first iteration


class Network:
    def __init__(self, nodes: float, seed: int) -> None:
        self.nodes, self._seed = int(nodes), seed
        self.inputs = self.classes = 0
        self.weights: Floats = np.empty(0)

    @property
    def n_parameters(self) -> float:
        return (self.inputs + 1) * self.nodes + (self.nodes + 1) * (self.classes - 1)

    @property
    def penalty(self) -> float:
        return 0.5 * float(self.weights @ (self._ridges() * self.weights))

    def log_proba(self, features: Floats) -> Floats:
        return self._forward(self.weights, features)[1]

    def update(self, features: Floats, counts: Floats) -> Floats:
        steps = STEPS if self.weights.size else FIRST_STEPS
        if not self.weights.size:
            self.inputs, self.classes = len(features), len(counts)
            size = (self.inputs + 1) * self.nodes + (self.nodes + 1) * self.classes
            self.weights = np.random.default_rng(self._seed).normal(0, 0.5, size)
        arguments = (features, counts, self._ridges())
        self.weights = minimize(
            self._loss, self.weights, arguments, "L-BFGS-B", jac=True, options={"maxiter": steps}
        ).x
        return self.log_proba(features)

    def activate(self, sums: Floats) -> Floats:
        return np.tanh(sums)

    def slope(self, hidden: Floats) -> Floats | float:
        """Of the activation, from its value."""
        return 1 - hidden * hidden

    def _layers(self, weights: Floats) -> tuple[Floats, Floats]:
        """Each has a row for every node, and the bias as its first column."""
        first, second = np.split(weights, [(self.inputs + 1) * self.nodes])
        return first.reshape(self.nodes, -1), second.reshape(self.classes, -1)

    def _ridges(self) -> Floats:
        ridges = np.full(len(self.weights), RIDGE)
        for layer in self._layers(ridges):
            layer[:, 0] = 0
        return ridges

    def _forward(self, weights: Floats, features: Floats) -> tuple[Floats, Floats]:
        first, second = self._layers(weights.astype(np.float32))
        hidden = self.activate(first[:, 1:] @ features + first[:, :1])
        return hidden, log_softmax(second[:, 1:] @ hidden + second[:, :1])

    def _loss(
        self, weights: Floats, features: Floats, counts: Floats, ridges: Floats
    ) -> tuple[float, Floats]:
        hidden, log_pi = self._forward(weights, features)
        outer = np.exp(log_pi) * counts.sum(axis=0) - counts
        inner = self._layers(weights.astype(np.float32))[1][:, 1:].T @ outer * self.slope(hidden)
        gradients = [
            np.column_stack([errors.sum(axis=1), errors @ inputs.T]).ravel()
            for errors, inputs in ((inner, features), (outer, hidden))
        ]
        loss = 0.5 * weights @ (ridges * weights) - (counts * log_pi).sum(dtype=np.float64)
        return float(loss), np.concatenate(gradients) + ridges * weights


NETWORK = ClassifierFamily(
    "network", Network, sizes=(2, 4), size_name="hidden nodes", components=(3,), spline_df=(2, 4)
)


class ReducedRank(Network):
    """Reduced-rank multinomial logit, which is the network with a linear hidden layer."""

    @property
    def n_parameters(self) -> float:
        contrasts = self.classes - 1
        rank = min(self.nodes, self.inputs, contrasts)
        return contrasts + rank * (self.inputs + contrasts - rank)

    def activate(self, sums: Floats) -> Floats:
        return sums

    def slope(self, hidden: Floats) -> float:
        return 1.0


REDUCED_RANK = ClassifierFamily(
    "reduced-rank", ReducedRank, sizes=(1, 2), size_name="rank", spline_df=(3, 6)
)
