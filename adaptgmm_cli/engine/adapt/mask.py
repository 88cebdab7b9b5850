"""The mask, which folds the blue region [lambda, nu] onto the red region [0, alpha_m]; and the
view that it leaves a model."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..covariates import Levels
from ..notices import SettingsError
from ..settings import MaskShape, NullKind, Settings

# Chosen on benchmarks.tradeoffs.
MIN_DISCOVERIES = 4  # at which the default mask can stop
BH_SHARE = 0.02  # of alpha, for lists that are shorter still
# From the paper, section 3.2.
PAPER_NU = 0.9  # The blue region ends here.
# Set by hand; checked by benchmarks.calibrate, on logistic-interval and unequal-se.
INTERVAL_LAMBDA = 0.4  # Under an interval null, the blue region starts here.
INTERVAL_ZETA_ALPHA = 0.4  # Under that null, zeta times alpha is at least this.


@dataclass(frozen=True)
class Mask:
    alpha_m: float
    lambda_: float
    nu: float
    shape: MaskShape = "tent"

    def __post_init__(self) -> None:
        if not 0 < self.alpha_m <= self.lambda_ < self.nu <= 1:
            raise SettingsError(
                "The mask needs 0 < --alpha-m <= --lambda < --nu <= 1, "
                f"not {self.alpha_m:g}, {self.lambda_:g} and {self.nu:g}."
            )

    @property
    def zeta(self) -> float:
        """How many times wider the blue region is than the red one."""
        # Rounded, so that fdp_hat = 1 / (20 * 1) is not a hair above alpha = 0.05.
        return float(f"{(self.nu - self.lambda_) / self.alpha_m:.12g}")

    def is_red(self, p: Floats) -> Bools:
        return p <= self.alpha_m

    def is_blue(self, p: Floats) -> Bools:
        return (p >= self.lambda_) & (p <= self.nu) & ~self.is_red(p)

    def fold(self, p: Floats) -> Floats:
        """The masked value m = g(p): equation 4, and appendix A.3 for the comb."""
        distance = self.nu - p if self.shape == "tent" else p - self.lambda_
        return np.where(self.is_blue(p), distance / self.zeta, p)

    def blue_p(self, m: Floats) -> Floats:
        """The blue p-value that folds onto m."""
        return self.nu - self.zeta * m if self.shape == "tent" else self.lambda_ + self.zeta * m

    def fdp_hat(self, n_blue: Ints, n_red: Ints) -> Floats:
        """Equation 5: (1 + A) / (zeta R). It is infinite when no red row is left."""
        with np.errstate(divide="ignore"):
            return (1 + n_blue) / (self.zeta * n_red)


def choose_mask(settings: Settings, n: int, kind: NullKind) -> Mask:
    """The mask depends on the settings, n and the null, never on a p-value."""
    if settings.mask == "symmetric":
        alpha_m, lambda_, nu = 0.5, 0.5, 1.0
    elif settings.mask == "conservative":
        alpha_m, lambda_, nu = 0.05, 0.4, 0.9
    elif kind == "interval" and not settings.sets_mask:
        # The comb's smallest masked values lie just above lambda, where weak signals would be.
        lambda_, nu = INTERVAL_LAMBDA, PAPER_NU
        zeta = max(_paper_zeta(settings.alpha, n), INTERVAL_ZETA_ALPHA / settings.alpha)
        alpha_m = (nu - lambda_) / zeta
    else:
        zeta = _paper_zeta(settings.alpha, n)
        if not settings.sets_mask:
            zeta = max(zeta, 1.001 / (MIN_DISCOVERIES * settings.alpha * (1 - BH_SHARE)))
        nu = PAPER_NU if settings.nu is None else settings.nu
        alpha_m = lambda_ = nu / (zeta + 1)
    if settings.alpha_m is not None:
        alpha_m = settings.alpha_m
        lambda_ = max(lambda_, alpha_m) if settings.mask == "conservative" else alpha_m
    return Mask(
        alpha_m,
        lambda_ if settings.lambda_ is None else settings.lambda_,
        nu if settings.nu is None else settings.nu,
        settings.mask_shape or ("comb" if kind == "interval" else "tent"),
    )


def reveal_share(settings: Settings, mask: Mask) -> float:
    """The reveals' share of alpha: all of it, unless BH is needed to find a lone discovery."""
    finds_one = mask.zeta * settings.alpha >= 1 - 1e-9
    return 1.0 if finds_one or settings.sets_mask else 1 - BH_SHARE


def _paper_zeta(alpha: float, n: int) -> float:
    """The paper's section 3.2."""
    return max(2, min(1 / alpha, 300 / (n * alpha)))


@dataclass(frozen=True)
class MaskedView:
    """Read-only arrays, the same whichever colour a masked row has.

    Rows are sorted by masked value, since their order in the table may follow p. `masked`,
    `revealed_blue` and `sign` follow the reveals.
    """

    mask: Mask
    kind: NullKind  # p-values that come without a sign count as one-sided
    delta: float
    discrete: bool  # scores must then rise with m, so that no single value can be picked out
    m: Floats
    masked: Bools
    revealed_blue: Bools  # False while a row is masked
    # Point null: the sign of z; the opposite for a blue row, if `flips_sign`.
    # Interval null: the sign of z once the row is revealed, and 0 until then.
    sign: Ints | None
    se: Floats | None
    covariates: tuple[Levels, ...]
    flips_sign: bool = False
    # Where several rows share the table's smallest p-value, the largest p that it can stand for.
    # Masked values up to it are all made equal, so that no random draw ranks them.
    floor: float = -1.0
    sampling_weights: Floats | None = None  # in a sample: how many of the table's rows, by m alone

    def __len__(self) -> int:
        return len(self.m)

    @property
    def n_rows(self) -> int:
        """Of the table."""
        return (
            len(self)
            if self.sampling_weights is None
            else round(float(self.sampling_weights.sum()))
        )

    def weights(self, rows: Ints | slice) -> Floats | float:
        return 1.0 if self.sampling_weights is None else self.sampling_weights[rows]

    @property
    def n_at_floor(self) -> int:
        """These are the first rows."""
        return int(self.m.searchsorted(self.floor, side="right"))
