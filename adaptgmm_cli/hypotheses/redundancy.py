"""What a table's p-values test, as the statistic beside them shows. Arrays in, a finding out.

With u = effect / se, and d = threshold / se, each test that programs offer is one formula in u and
d. The table's own test is the one whose formula gives its p-values back.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
from scipy.special import chdtrc, chdtriv, ndtr, ndtri, stdtr, stdtridf

from ..engine.arrays import Floats
from ..engine.nulls import p_value
from ..engine.pvalues.rounding import find_precision

# What a small p-value claims of the effect, against the threshold. A joint test has no one effect.
Claim = Literal["other than", "beyond", "within", "above", "below", "joint"]
Formula = Callable[[Floats, Floats], Floats]

_FEWEST_ROWS = 10  # With fewer rows, no formula can be found wrong.
_FITTED_ROWS = 400  # A formula is fitted to at most so many.
# A misfit is the error in z that rounding does not explain, over 1 + z. This one does no harm.
_SLIGHT = 0.005
# Up to this one, the formula is the program's own, to the last digit.
_EXACT = 1e-5
# A formula that misses a tenth of the rows by more than this is not the table's.
_CLOSE = 0.03
# A score test or a likelihood ratio test misses Wald's z by a median under this share.
_UNBIASED = 0.02
# From here on, the p-value of a t at 5e-8 is within about 2% of a normal one.
_NORMAL_DF = 10_000


@dataclass(frozen=True)
class OwnTest:
    claim: Claim = "other than"
    threshold: float = 0.0  # in the effect's units
    df: float | None = None  # the typical one; None for a normal statistic
    df_varies: bool = False
    is_rough: bool = False  # the table bounds the threshold, but does not give it
    misfit: float = field(default=0.0, compare=False)

    @property
    def tests_zero(self) -> bool:
        """Whether it is the two-sided test of one effect against 0."""
        return self.claim == "other than" and self.threshold == 0

    @property
    def is_exact(self) -> bool:
        return self.df_varies or self.misfit < _EXACT

    def null_about(self, effect: str) -> str:
        """In words, for effects of this name."""
        x = f"{'about ' * self.is_rough}{self.threshold:g}"
        if self.claim == "joint":
            return f"several coefficients are all 0, and not {effect} alone"
        if np.isnan(self.threshold):
            return f"the true {effect} lies within some threshold"
        return (
            f"the true {effect} "
            + {
                "other than": f"is {x}",
                "beyond": f"lies within {x} of 0",
                "within": f"lies {x} or more from 0",
                "above": f"is at most {x}",
                "below": f"is at least {x}",
            }[self.claim]
        )

    def has_threshold(self, delta: float) -> bool:
        least = 0.8 if self.is_rough else 0.98
        return self.claim == "beyond" and least <= delta / self.threshold <= 1.02


@dataclass(frozen=True)
class _Evidence:
    """Rows whose p-value tells its statistic closely, the smallest first."""

    p: Floats
    effect: Floats
    se: Floats
    chi_square: Floats
    slack: Floats  # how far the rounding of p, the effect and its standard error can move z

    @classmethod
    def of(cls, p: Floats, effect: Floats, se: Floats, chi_square: Floats) -> "_Evidence":
        """The table's least and greatest p-values may stand for a floor and a cap."""
        is_known = np.isfinite(p + effect / se) & (se > 0)
        least, most = p[is_known].min(initial=1.0), p[is_known].max(initial=0.0)
        rows = np.flatnonzero(is_known & (p > np.maximum(least, 1e-290)) & (p < min(most, 0.99)))
        rows = rows[_half_step(p[rows]) <= 0.055 * p[rows]]
        rows = rows[np.lexsort((effect[rows] / se[rows], p[rows]))]
        if len(rows) > _FITTED_ROWS:  # the strong rows weigh more
            ranks = np.linspace(0, 1, _FITTED_ROWS) ** 2 * (len(rows) - 1)
            rows = rows[np.unique(ranks.astype(np.intp))]
        p, effect, se = p[rows], effect[rows], se[rows]
        slack = _half_step(effect) / se + np.abs(effect) * _half_step(se) / se**2
        slack += _as_z(p - _half_step(p)) - _as_z(p)
        return cls(p, effect, se, chi_square[rows], slack)

    @property
    def u(self) -> Floats:
        return self.effect / self.se

    def misfit(self, ours: Floats, share: float = 0.9) -> float:
        """That which this share of the rows keeps within."""
        theirs = _as_z(self.p)
        errors = np.nan_to_num(np.abs(_as_z(ours) - theirs) - self.slack, nan=1e3)
        return float(np.quantile(np.maximum(errors, 0) / (1 + theirs), share))


@np.errstate(all="ignore")
def find_own_test(
    p: Floats, effect: Floats, se: Floats | None = None, chi_square: Floats | None = None
) -> OwnTest | None:
    """None if no test of these effects gives the p-values. Without `se`, they are z or t."""
    se = np.ones(len(p)) if se is None else se
    rows = _Evidence.of(
        p, effect, se, np.full(len(p), np.nan) if chi_square is None else chi_square
    )
    if len(rows.p) < _FEWEST_ROWS:
        return None
    df = _fit_df(rows.p, rows.u)
    ours = p_value("point", rows.u, df=df)
    zero = OwnTest(df=df, misfit=rows.misfit(ours))
    if rows.misfit(ours, 0.99) < _SLIGHT:
        return zero
    other = min(_other_tests(rows), key=lambda test: max(test.misfit, _EXACT))
    if other.misfit < min(_CLOSE, zero.misfit / 10):
        return other
    # P-values that were corrected for inflation are all off by one factor, and are no t-tests.
    factor = np.median(_as_z(rows.p) / np.abs(rows.u))
    is_scaled = rows.misfit(p_value("point", factor * rows.u)) < zero.misfit / 2
    if df is not None and not is_scaled and _each_is_a_t(rows):
        return replace(zero, df_varies=True)
    halves = np.array_split(_as_z(ours) / _as_z(rows.p), 2)
    is_unbiased = all(abs(np.median(ratios) - 1) < _UNBIASED for ratios in halves)
    return zero if is_unbiased and rows.misfit(ours, 0.5) < _CLOSE else None


@np.errstate(all="ignore")
def can_tell(p: Floats, effect: Floats) -> bool:
    """Whether there are rows enough for a formula to be found wrong."""
    return len(_Evidence.of(p, effect, np.ones(len(p)), p).p) >= _FEWEST_ROWS


@np.errstate(all="ignore")
def find_clipped_test(effect: Floats, t: Floats) -> OwnTest | None:
    """limma's treat, and DESeq2 before 1.44, write (|effect| - threshold) / se, but at least 0. So
    the statistic is 0 up to the threshold, and nowhere else."""
    is_known = np.isfinite(effect + t)
    sizes, t = np.abs(effect[is_known]), np.abs(t[is_known])
    inside, outside = sizes[t == 0], sizes[t > 0]
    if np.count_nonzero(inside) < _FEWEST_ROWS or inside.max() > outside.min(initial=np.inf):
        return None
    if not len(outside):
        return OwnTest("beyond", _roundest(inside.max(), 1.25 * inside.max()), is_rough=True)
    threshold = _roundest(inside.max(), outside.min())
    # A statistic that was only rounded to 0 shows a threshold far below the standard errors.
    is_rounding = np.median(threshold * t[t > 0] / (outside - threshold)) < 0.2
    return None if is_rounding else OwnTest("beyond", threshold)


def bound_threshold(p: Floats, effect: Floats) -> OwnTest:
    """For edgeR's glmTreat, whose p-value is at least about 1/4 up to the threshold, and soon falls
    below that for well-measured genes. The threshold is NaN if no gene shows it."""
    least = np.fmin.reduce(np.abs(effect[p < 0.24]), initial=np.nan)
    return OwnTest("beyond", float(f"{least:.2g}"), is_rough=True)


@np.errstate(all="ignore")
def df_of_rows(test: OwnTest, p: Floats, u: Floats) -> Floats:
    """The typical degrees of freedom, except where a row's own p-value shows others. In a table
    that seems to have one number, a row may have fewer but never more."""
    df = np.full(len(p), test.df)
    ratios = p / p_value("point", u, df=test.df)
    differs = np.abs(ratios - 1) > 1e-4 if test.df_varies else ratios > 1.1
    rows = np.flatnonzero(differs & (p > 0))
    own = stdtridf(p[rows] / 2, -np.abs(u[rows]))
    df[rows] = np.where(own > 0, np.clip(own, 0.5, _NORMAL_DF), df[rows])
    return df


@np.errstate(all="ignore")
def overstates(p: Floats, ours: Floats) -> bool:
    """Whether our z is 5% above the table's in a quarter of the rows that could be discoveries."""
    rows = (np.minimum(ours, p) > 1e-300) & (ours < 0.05) & (p < 0.9)
    if np.count_nonzero(rows) < _FEWEST_ROWS:
        rows = (np.minimum(ours, p) > 1e-300) & (p < 0.5)
    return bool(rows.any() and np.quantile(_as_z(ours[rows]) / _as_z(p[rows]), 0.75) > 1.05)


def _half_step(values: Floats) -> Floats:
    """Half the worth of each value's last printed digit. A few round numbers may well be exact."""
    precision = find_precision(values) if len(np.unique(values)) >= _FEWEST_ROWS else None
    return precision.unit(values) / 2 if precision else np.zeros(len(values))


def _as_z(p: Floats) -> Floats:
    return -ndtri(np.clip(p, 1e-300, 1) / 2)


def _fit_df(p: Floats, u: Floats) -> float | None:
    """The median of each strong row's own degrees of freedom; None unless most have longer tails
    than a normal's. A whole number is taken where the rows cannot tell it from the median."""
    strong = np.argsort(p, kind="stable")[: max(len(p) // 2, _FEWEST_ROWS)]
    each = np.nan_to_num(stdtridf(p[strong] / 2, -np.abs(u[strong])), nan=np.inf)
    low, df, high = np.quantile(np.clip(each, 0, _NORMAL_DF), [0.25, 0.5, 0.75])
    if high == _NORMAL_DF or df < 0.9:
        return None
    is_whole = low - 1e-6 * df <= round(df) <= high + 1e-6 * df
    return float(round(df) if is_whole else f"{df:.7g}")


def _each_is_a_t(rows: _Evidence) -> bool:
    """Whether nearly every p-value lies between that of a normal and that of a t on 1 degree."""
    theirs, size = _as_z(rows.p), np.abs(rows.u)
    slack = rows.slack + _SLIGHT * (1 + theirs)
    is_between = (theirs <= size + slack) & (theirs >= _as_z(2 * stdtr(1, -size)) - slack)
    return bool(is_between.mean() > 0.98)


def _upshot(u: Floats, d: Floats) -> Floats:
    """The mean of the interval null's p-value over the thresholds from 0 to d."""

    def integral(x: Floats) -> Floats:
        return x * ndtr(-x) - np.exp(-x * x / 2) / np.sqrt(2 * np.pi)

    return (integral(np.abs(u) + d) - integral(np.abs(u) - d)) / d


# Each has its claim, and whether p rises with the threshold.
_FORMULAS: tuple[tuple[Claim, bool, Formula], ...] = (
    ("beyond", True, lambda u, d: p_value("interval", u, d)),  # DESeq2 from 1.44 on
    ("beyond", True, lambda u, d: np.minimum(2 * ndtr(d - np.abs(u)), 1)),  # before; PyDESeq2
    ("beyond", True, _upshot),  # DESeq2's greaterAbsUPSHOT
    ("within", False, lambda u, d: ndtr(np.abs(u) - d)),
    ("above", True, lambda u, d: ndtr(d - u)),
    ("below", False, lambda u, d: ndtr(u - d)),
)


def _other_tests(rows: _Evidence) -> Iterator[OwnTest]:
    """Each test but that for any effect, at the threshold that suits it best. The simplest are
    first, since the first of several exact ones is taken."""
    u, df = rows.u, _fit_df(2 * np.minimum(rows.p, 1 - rows.p), rows.u)
    yield OwnTest("above", df=df, misfit=rows.misfit(p_value("one-sided", u, df=df)))
    yield OwnTest("below", df=df, misfit=rows.misfit(p_value("one-sided", -u, df=df)))
    reach = 4 * float(np.max(np.abs(rows.effect) + 10 * rows.se))
    for claim, rises, formula in _FORMULAS:
        low, high = -reach if claim in ("above", "below") else 0.0, reach
        for _ in range(50):  # bisection, until as many of our p-values are too large as too small
            middle = (low + high) / 2
            is_too_large = np.mean(formula(u, middle / rows.se) > rows.p) > 0.5
            low, high = (low, middle) if is_too_large == rises else (middle, high)
        yield OwnTest(claim, float(f"{high:.3g}"), misfit=rows.misfit(formula(u, high / rows.se)))
    # Two-sided, against another value: each row gives it as effect - z se, or as effect + z se.
    for values in (rows.effect + side * _as_z(rows.p) * rows.se for side in (-1, 1)):
        value = float(np.median(values))
        ours = p_value("point", (rows.effect - value) / rows.se)
        yield OwnTest("other than", float(f"{value:.3g}"), misfit=rows.misfit(ours))
    if (rows.chi_square >= 0).all() and (middling := rows.p > 1e-9).any():
        k = np.round(np.median(chdtriv(1 - rows.p[middling], rows.chi_square[middling])))
        is_of_effect = k == 1 and np.median(np.abs(np.sqrt(rows.chi_square) / np.abs(u) - 1)) < 0.25
        misfit = rows.misfit(chdtrc(k, rows.chi_square))
        yield OwnTest("other than" if is_of_effect else "joint", misfit=misfit)


def _roundest(low: float, high: float) -> float:
    """The number with the fewest digits in this range."""
    rounded = (float(f"{(low + high) / 2:.{digits}g}") for digits in range(1, 18))
    return next(value for value in rounded if low <= value <= high)
