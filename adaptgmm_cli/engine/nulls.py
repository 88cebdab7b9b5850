"""p-values from standardised statistics u = (z - null value) / se, and back.

`d` is the interval null's half-width over se. A one-sided u is turned so that large is extreme.
"""

import numpy as np
from scipy.special import ndtr, ndtri, stdtr

from .arrays import Floats
from .settings import NullKind

# Both keep a statistic finite. No decision turns on p-values beyond them.
MIN_P = 1e-300
MAX_P = 1 - 1e-6
_HUGE = 1e300  # stands for an overflow, so that two of them have a difference
AT_ZERO = 1e-5  # A p-value of 1 gives a z below this.


def p_value(
    kind: NullKind, u: Floats, d: Floats | float = 0.0, df: Floats | float | None = None
) -> Floats:
    """With S the normal or t survival function: S(u) if one-sided, 2 S(|u|) for the point null,
    and S(|u| - d) + S(|u| + d) for the interval (the paper's appendices B.2, C and D)."""

    def tail(x: Floats) -> Floats:
        return ndtr(-x) if df is None else stdtr(df, -x)

    if kind == "one-sided":
        return tail(u)
    if kind == "point":
        return 2 * tail(np.abs(u))
    size, d = np.minimum(np.abs(u), _HUGE), np.minimum(d, _HUGE, dtype=np.float64)
    return np.minimum(tail(size - d) + tail(size + d), 1.0)


def statistic(kind: NullKind, p: Floats, d: Floats | float = 0.0) -> Floats:
    """The u whose p-value is p; under the two-sided nulls, the positive one."""
    p = np.clip(p, MIN_P, MAX_P)
    if kind == "one-sided":
        return -ndtri(p)
    if kind == "point":
        return -ndtri(p / 2)
    return _solve_interval(p, np.broadcast_to(d, p.shape))


def log_jacobian(kind: NullKind, u: Floats, d: Floats | float = 0.0) -> Floats:
    """log |dp/du|, plus the log sqrt(2 pi) that the mixture's densities leave out as well.

    It is phi(u), or phi(|u| - d) + phi(|u| + d) for the interval. The paper has a minus there.
    """
    if kind != "interval":
        return -0.5 * u * u
    size = np.abs(u)
    return -0.5 * (size - d) ** 2 + np.log1p(np.exp(-2 * size * d))


def _solve_interval(p: Floats, d: Floats) -> Floats:
    """Newton's method on log p, which is concave in u, for the excess u - d."""
    one_tail = -ndtri(p)
    far_tail_matters = (one_tail + d) * d < 8  # elsewhere it is below 1e-7 of the near one
    excess = one_tail
    active = np.flatnonzero(far_tail_matters)
    excess[active] = np.maximum(one_tail[active], -ndtri(p[active] / 2) - d[active])
    while len(active):
        near, far = excess[active], excess[active] + 2 * d[active]
        current = ndtr(-near) + ndtr(-far)
        slope = (np.exp(-0.5 * near**2) + np.exp(-0.5 * far**2)) / np.sqrt(2 * np.pi)
        step = np.log(current / p[active]) * current / slope
        excess[active] = near + step
        active = active[np.abs(step) > 1e-3]
    return excess + d
