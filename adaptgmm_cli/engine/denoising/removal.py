"""From a table's z-scores and its samples to z-scores without the shared noise."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints
from .agreement import Contrast, find_contrast
from .linear import Fit, Spaces
from .samples import Samples
from .shared_noise import ROWS_PER_DIRECTION, SharedNoise, fit_shared_noise
from .variances import moderate, to_z

STRATUM_ROWS, MOST_STRATA = 1500, 6
MOST_INFLATION = 10.0  # of a row's variance by missing values; beyond it, a group is all missing
# The nulls' width is fitted to the contrast, but held within so many standard deviations of what
# the residuals predict. Effects make that fit a little too narrow, which the margin pays for.
LOWEST, HIGHEST, LEAST_DOUBT, MARGIN = -1.5, 2.5, 0.05, 0.15
# A contrast that is wider still, and by this much at least (in logs), is mostly effects. Their
# share of each factor cannot be told from the noise's, so less is subtracted; after twice, nothing.
FADE = 0.3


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
    trust = _trust([stratum.noise for stratum in strata])
    plain = np.concatenate([stratum.z(0.0) for stratum in strata])
    clean = np.concatenate([stratum.z(trust) for stratum in strata])

    # Rows that the matrix says nothing about are narrowed as far as the faintest rows were widened.
    after = z / max(1.0, strata[0].widening ** trust)
    own = z[rows]
    after[rows] = own + trust * (_no_wider(own, plain) - own) + clean - plain
    return Denoised(z, after, contrast, spaces.df, len(rows), trust)


class _Stratum:
    def __init__(self, fit: Fit, contrast: Contrast) -> None:
        residuals, self._inflation = fit.residuals, fit.inflation(contrast.weights)
        self._y = fit.centred @ contrast.weights + contrast.offset
        self._plain = moderate((residuals**2).sum(axis=1), fit.df)
        self.noise = noise = fit_shared_noise(self._y, residuals, fit.df)
        # A missing value hides its sample's noise from the contrast and from the prediction.
        hidden = self._inflation - 1 + fit.missing @ (fit.spaces.residual @ noise.slopes) ** 2
        self._hidden = hidden * self._plain.values

    def _left(self, trust: float) -> Floats:
        return _width(self.noise, trust) ** 2 * self.noise.variances.values + self._hidden

    def z(self, trust: float) -> Floats:
        variance = trust * self._left(trust) + (1 - trust) * self._inflation * self._plain.values
        df = trust * self.noise.variances.df + (1 - trust) * self._plain.df
        return to_z((self._y - trust * self.noise.predicted) / np.sqrt(variance), df)

    @property
    def widening(self) -> float:
        """The nulls' standard deviation before the noise is removed."""
        total = (self.noise.predicted**2 + self._left(1)) / (self._inflation * self._plain.values)
        return float(np.sqrt(total.mean()))


def _excess(noise: SharedNoise) -> tuple[float, float]:
    """The log of the seen width over the expected, and its standard deviation under the null."""
    return float(np.log(noise.seen_width / noise.expected_width)), max(noise.doubt, LEAST_DOUBT)


def _width(noise: SharedNoise, trust: float) -> float:
    """As trust falls, the contrast's own width is more and more that of effects."""
    excess, doubt = _excess(noise)
    excess = np.clip(excess + MARGIN * noise.signal_share, LOWEST * doubt, HIGHEST * doubt)
    return noise.expected_width * float(np.exp(trust * excess))


def _trust(noises: list[SharedNoise]) -> float:
    beyond = np.median(
        [excess - max(HIGHEST * doubt, FADE) for excess, doubt in map(_excess, noises)]
    )
    return round(float(np.clip(1 - beyond / FADE, 0, 1)), 2)


def _no_wider(z: Floats, plain: Floats) -> Floats:
    """The table's z in its own order, but at each rank no larger than the moderated t's.

    A Wald test on few samples has heavy tails, which no shared factor explains.
    """
    sizes = np.abs(z)
    ranks = np.searchsorted(np.sort(sizes), sizes)
    return np.sign(z) * np.minimum(sizes, np.sort(np.abs(plain))[ranks])
