"""From a table's z-scores and its samples to z-scores without the shared noise."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints
from .agreement import Contrast, find_contrast
from .linear import Fit, Spaces
from .samples import Samples
from .shared_noise import ROWS_PER_DIRECTION, SharedNoise, fit_shared_noise
from .trust import trust
from .variances import moderate, to_z

STRATUM_ROWS, MOST_STRATA = 1500, 6
MOST_INFLATION = 10.0  # of a row's variance by missing values; beyond it, a group is all missing
# The nulls' width is what the residuals predict, or the contrast's own if that is less, by up to so
# many standard deviations. Effects make that fit a little too narrow, which the margin pays for.
NARROWEST, MARGIN = -1.0, 0.15
# With fewer residual degrees of freedom, neither can be relied on, and the width is raised instead.
FEW_DF, FEW_DF_FACTOR = 6, 1.02


@dataclass(frozen=True)
class Denoised:
    before: Floats  # the table's z
    after: Floats
    contrast: Contrast
    df: int  # of the residuals
    n_adjusted: int  # the other rows are too sparse in the matrix, or absent
    trust: float  # the share of the predicted noise that was subtracted


def remove_shared_noise(z: Floats, matrix_rows: Ints, samples: Samples) -> Denoised:
    """`matrix_rows` gives each z's row in the matrix, or -1.

    The matrix says by how much the noise has moved each row's z, and the table's own z is moved
    back by as much. What the table's program knew beyond least squares thus stays in it.
    """
    spaces = Spaces.of(samples.design.values(), len(samples.names))
    n_present = np.isfinite(samples.logs).sum(axis=1)
    usable = samples.is_measurable & (n_present > spaces.fitted.shape[1])
    usable &= np.fmax.reduce(samples.logs, axis=1) > np.fmin.reduce(samples.logs, axis=1)
    rows = np.flatnonzero(np.append(usable, False)[matrix_rows])
    rows = rows[np.lexsort((z[rows], samples.means[matrix_rows[rows]]))]
    logs = samples.logs[matrix_rows[rows]]
    contrast = find_contrast(z[rows], logs, samples)
    estimable = Fit.of(logs, spaces).inflation(contrast.weights) < MOST_INFLATION
    rows, logs = rows[estimable], logs[estimable]

    n_strata = len(rows) // max(STRATUM_ROWS, ROWS_PER_DIRECTION * spaces.df)
    parts = np.array_split(logs, int(np.clip(n_strata, 1, MOST_STRATA)))
    strata = [_Stratum(Fit.of(part, spaces), contrast) for part in parts]
    plain = np.concatenate([stratum.z(0.0) for stratum in strata])
    residuals = np.concatenate([stratum.scaled_residuals for stratum in strata])
    predicted = np.concatenate([s.scaled_residuals @ s.noise.slopes for s in strata])
    share = trust([stratum.noise for stratum in strata], plain, residuals, predicted)
    clean = np.concatenate([stratum.z(share) for stratum in strata])

    # Rows that the matrix says nothing about are narrowed as far as the faintest rows were widened.
    after = z / max(1.0, strata[0].widening ** share)
    own = z[rows]
    after[rows] = own + share * (_no_wider(own, plain) - own) + clean - plain
    return Denoised(z, after, contrast, spaces.df, len(rows), share)


class _Stratum:
    def __init__(self, fit: Fit, contrast: Contrast) -> None:
        residuals, self._inflation = fit.residuals, fit.inflation(contrast.weights)
        self._y = fit.centred @ contrast.weights + contrast.offset
        self._plain = moderate((residuals**2).sum(axis=1), fit.df)
        self.scaled_residuals = residuals / np.sqrt(self._plain.values)[:, None]
        self.noise = noise = fit_shared_noise(self._y, residuals, fit.df)
        # A missing value hides its sample's noise from the contrast and from the prediction.
        hidden = self._inflation - 1 + fit.missing @ (fit.spaces.residual @ noise.slopes) ** 2
        self._left = _width(noise) ** 2 * noise.variances.values + hidden * self._plain.values

    def z(self, share: float) -> Floats:
        """After subtracting this share of the predicted noise."""
        kept = (1 - share) ** 2
        variance = (1 - kept) * self._left + kept * self._inflation * self._plain.values
        df = share * self.noise.variances.df + (1 - share) * self._plain.df
        return to_z((self._y - share * self.noise.predicted) / np.sqrt(variance), df)

    @property
    def widening(self) -> float:
        """The nulls' standard deviation before the noise is removed."""
        total = (self.noise.predicted**2 + self._left) / (self._inflation * self._plain.values)
        return float(np.sqrt(total.mean()))


def _width(noise: SharedNoise) -> float:
    if len(noise.slopes) < FEW_DF:
        return FEW_DF_FACTOR * noise.expected_width
    narrowing = np.clip(noise.excess + MARGIN * noise.signal_share, NARROWEST * noise.doubt, 0)
    return noise.expected_width * float(np.exp(narrowing))


def _no_wider(z: Floats, plain: Floats) -> Floats:
    """The table's z in its own order, but at each rank no larger than the moderated t's.

    A Wald test on few samples has heavy tails, which no shared factor explains.
    """
    sizes = np.abs(z)
    ranks = np.searchsorted(np.sort(sizes), sizes)
    return np.sign(z) * np.minimum(sizes, np.sort(np.abs(plain))[ranks])
