from dataclasses import dataclass

import numpy as np
import polars as pl
import pytest
from scipy.special import ndtr


@dataclass(frozen=True)
class Pair:
    z: np.ndarray
    x: np.ndarray
    is_null: np.ndarray

    @staticmethod
    def limma(z):
        genes, means = [f"g{i}" for i in range(len(z))], np.arange(len(z)) % 97 / 10
        columns = {"gene": genes, "logFC": z / 4, "AveExpr": means, "P.Value": 2 * ndtr(-abs(z))}
        return pl.DataFrame(columns)

    @property
    def tested(self):
        return self.limma(self.z)

    @property
    def other(self):
        return self.limma(self.x)

    @property
    def wide(self):
        others = {"hi_p": 2 * ndtr(-abs(self.x)), "hi_logFC": self.x / 4, "hi_z": self.x}
        return self.tested.with_columns(**others)


@pytest.fixture(scope="session")
def pair():
    """Two contrasts whose noise has the correlation rho. The other has effects in 15% of the rows,
    and the tested one has 70% of those, times `ratio`."""

    def draw(rho=0.5, n=3000, ratio=0.5, size=4.0, seed=0):
        rng = np.random.default_rng(seed)
        theirs = (rng.random(n) < 0.15) * rng.normal(0, size, n)
        ours, noise = theirs * ratio * (rng.random(n) < 0.7), rng.normal(size=n)
        x = theirs + rho * noise + np.sqrt(1 - rho**2) * rng.normal(size=n)
        return Pair(ours + noise, x, ours == 0)

    return draw
