"""What is left of a related contrast once the tested one's noise is taken out."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Floats, Ints
from ..arrays.draws import hash_rows, to_fraction
from ..correlation import Noise, fit_noise
from ..denoising.removal import contrast_in
from ..inputs import Hypotheses
from ..notices import UnusableDataError
from ..pvalues.printed import printed_p, signed_z

FITTED_ROWS = 100_000  # Source: derived. The slope then has a standard error of about 0.004.


@dataclass(frozen=True)
class TestedContrast:
    hypotheses: Hypotheses
    p: Floats
    z: Floats  # its size, if there are no signs
    sign: Ints  # never 0
    draws: Floats  # uniform numbers that do not follow the row order

    @classmethod
    def of(cls, h: Hypotheses) -> "TestedContrast":
        p = printed_p(h)
        draws = to_fraction(hash_rows([p, h.related[0].z_scores], np.arange(len(p))))
        # A visible 0 would give away a large p, so a coin decides.
        coins = np.where(draws * 2**20 % 1 < 0.5, np.int8(-1), np.int8(1))
        sign = np.ones_like(coins) if h.directions is None else h.directions
        sign = np.where(sign == 0, coins, sign)
        return cls(h, p, signed_z(p, sign), sign, draws)

    def sample(self, x: Floats, size: int) -> Ints:
        """About so many of the rows that have an x."""
        rows = np.flatnonzero(~np.isnan(x))
        return rows[self.draws[rows] * len(rows) < size]

    def noise_of(self, x: Floats, slope: float | None) -> Noise | None:
        rows = self.sample(x, FITTED_ROWS)
        return fit_noise(self.z[rows], x[rows], slope)

    def slope_by_design(self, x: Floats) -> float | None:
        """c'd, for the two contrasts' weights c and d on the samples, which have the length 1. None
        unless the matrix reproduces both."""
        if self._weights is None or (theirs := self._weights_for(x)) is None:
            return None
        return float(self._weights @ theirs)

    @cached_property
    def _weights(self) -> Floats | None:
        return self._weights_for(self.z)

    def _weights_for(self, z: Floats) -> Floats | None:
        h = self.hypotheses
        if h.samples is None or h.matrix_rows is None:
            return None
        try:
            return contrast_in(z, np.where(np.isnan(z), -1, h.matrix_rows), h.samples)[0].weights
        except UnusableDataError:
            return None
