"""What a weighting model hands back."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Floats, Ints, by_chunks
from ..notices import Notice
from .sample import Family


@dataclass(frozen=True)
class Formula:
    effects: Mapping[int, Floats]  # by covariate: what each of its levels adds to the log weight
    prior_power: float

    def weights(self, family: Family, rows: Ints) -> Floats:
        def weigh(chunk: slice) -> Floats:
            some, prior = rows[chunk], family.prior
            total = 0.0 if prior is None else self.prior_power * prior.values.take(some)
            for j, effect in self.effects.items():
                total = total + effect.take(family.covariates[j].codes.take(some))
            return np.exp(total)

        return by_chunks(weigh, len(rows), np.float64)


@dataclass(frozen=True)
class Lesson:
    weights: Floats | None  # for the held-out rows, on any scale; None if nothing was learned
    even_share: float  # to be spread evenly, so that an overwhelming hit is found wherever it lies
    model: dict[str, Any]  # plain JSON
    failures: tuple[Notice, ...] = ()
    formula: Formula | None = None  # that gives the weights, for any rows

    def scaled(self, weights: Floats, mean: float) -> Floats:
        """To a mean of 1."""
        return self.even_share + (1 - self.even_share) / mean * weights
