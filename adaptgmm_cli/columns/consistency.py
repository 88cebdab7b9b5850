"""Recomputes a table's p-values from its statistic. Arrays in, a finding out.

If the two agree, the statistic's scale and degrees of freedom are known, and so is the null of the
p-values. If they do not, nothing is inferred about the test that gave the p-values.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy.special import ndtri, stdtr, stdtridf, stdtrit

from ..engine.arrays import Floats
from ..engine.nulls import p_value
from ..engine.pvalues.rounding import Precision, find_precision

MIN_ROWS = 10  # With fewer, no formula can be found wrong.
_FITTED_ROWS = 400
# A misfit is the error in z that rounding does not explain, over 1 + z.
_EXACT = 1e-5
_SLIGHT = 0.005
_CLOSE = 0.03
_MAX_BIAS = 0.02  # A score test or a likelihood ratio test misses Wald's z by a smaller median.
_NORMAL_DF = 10_000  # From here on, the p-value of a t at 5e-8 is within 2% of a normal one.


@dataclass(frozen=True)
class Consistency:
    """How the p-values follow from the statistic, as two-sided tests of no effect."""

    df: float | None = None  # the typical one; None for a normal statistic
    df_varies: bool = False
    inflation: float = 1.0  # Each chi-square was divided by it first, as in genomic control.
    misfit: float = field(default=0.0, compare=False)

    @property
    def is_exact(self) -> bool:
        return self.df_varies or self.misfit < _EXACT


@dataclass(frozen=True)
class Digits:
    """How the three columns are printed; None where they are not rounded."""

    p: Precision | None
    effect: Precision | None
    se: Precision | None

    @classmethod
    def of(cls, p: Floats, effect: Floats, se: Floats) -> "Digits":
        """A few round numbers may well be exact."""
        columns = (values[np.isfinite(values)] for values in (p, effect, se))
        return cls(*(find_precision(c) if len(np.unique(c)) >= MIN_ROWS else None for c in columns))

    def slack(self, p: Floats, effect: Floats, se: Floats) -> Floats:
        """How far rounding can move a z-score."""
        slack = _half_step(self.effect, effect) / se
        slack += np.abs(effect) * _half_step(self.se, se) / se**2
        return slack + _as_z(p - _half_step(self.p, p)) - _as_z(p)


@dataclass(frozen=True)
class _FittedRows:
    """Rows whose p-value tells its statistic closely, the smallest first."""

    p: Floats
    u: Floats  # |effect / se|
    slack: Floats

    @classmethod
    def of(cls, p: Floats, effect: Floats, se: Floats) -> "_FittedRows":
        """The table's least and greatest p-values may stand for a floor and a cap."""
        is_known = np.isfinite(p + effect / se) & (se > 0)
        least, most = p[is_known].min(initial=1.0), p[is_known].max(initial=0.0)
        rows = np.flatnonzero(is_known & (p > np.maximum(least, 1e-290)) & (p < min(most, 0.99)))
        digits = Digits.of(p[rows], effect[rows], se[rows])
        rows = rows[_half_step(digits.p, p[rows]) <= 0.055 * p[rows]]
        rows = rows[np.lexsort((effect[rows] / se[rows], p[rows]))]
        if len(rows) > _FITTED_ROWS:  # The strong rows weigh more.
            ranks = np.linspace(0, 1, _FITTED_ROWS) ** 2 * (len(rows) - 1)
            rows = rows[np.unique(ranks.astype(np.intp))]
        p, effect, se = p[rows], effect[rows], se[rows]
        return cls(p, np.abs(effect / se), digits.slack(p, effect, se))

    def misfit(self, df: float | None, factor: float = 1.0, share: float = 0.9) -> float:
        """That which this share of the rows keeps within."""
        ours, theirs = _as_z(p_value("point", factor * self.u, df=df)), _as_z(self.p)
        errors = np.nan_to_num(np.abs(ours - theirs) - self.slack, nan=1e3)
        return float(np.quantile(np.maximum(errors, 0) / (1 + theirs), share))


@np.errstate(all="ignore")
def recompute(p: Floats, effect: Floats, se: Floats | None = None) -> Consistency | None:
    """None unless these effects give the p-values. Without `se`, they are z or t."""
    rows = _FittedRows.of(p, effect, np.ones(len(p)) if se is None else se)
    if len(rows.p) < MIN_ROWS:
        return None
    df, factor = _fit_df(rows.p, rows.u), float(np.median(_as_z(rows.p) / rows.u))
    misfit, scaled_misfit = rows.misfit(df), rows.misfit(None, factor)
    if factor < 1 - _SLIGHT and scaled_misfit < min(_SLIGHT, misfit / 2):
        return Consistency(inflation=float(f"{factor**-2:.3g}"), misfit=max(scaled_misfit, _EXACT))
    if rows.misfit(df, share=0.99) < _SLIGHT:
        return Consistency(df, misfit=misfit)
    if df is not None and _each_is_a_t(rows):
        return Consistency(df, df_varies=True, misfit=misfit)
    # A correction of the strong rows alone, such as Firth's, leaves the weak ones as they are.
    weak = slice(len(rows.p) // 2, None)
    for tried in dict.fromkeys((None, df)):
        ratios = _as_z(p_value("point", rows.u[weak], df=tried)) / _as_z(rows.p[weak])
        if abs(np.median(ratios) - 1) < _MAX_BIAS and rows.misfit(tried, share=0.5) < _CLOSE:
            return Consistency(tried, misfit=rows.misfit(tried))
    return None


@np.errstate(all="ignore")
def can_tell(p: Floats, statistic: Floats) -> bool:
    """Whether there are rows enough for a formula to be found wrong."""
    return len(_FittedRows.of(p, statistic, np.ones(len(p))).p) >= MIN_ROWS


@np.errstate(all="ignore")
def overstates(p: Floats, ours: Floats) -> bool:
    """Whether our z is 5% above the table's in a quarter of the rows that could be discoveries."""
    rows = (np.minimum(ours, p) > 1e-300) & (ours < 0.05) & (p < 0.9)
    if np.count_nonzero(rows) < MIN_ROWS:
        rows = (np.minimum(ours, p) > 1e-300) & (p < 0.5)
    return bool(rows.any() and np.quantile(_as_z(ours[rows]) / _as_z(p[rows]), 0.75) > 1.05)


@np.errstate(all="ignore")
def may_test_zero(p: Floats, effect: Floats) -> bool:
    """Under a test of no effect, effects vanish in proportion to z as p nears 1, even if they were
    shrunken afterwards. Under a threshold, a one-sided or a joint test, they do not."""
    z = _as_z(p)
    ratios, is_known = np.abs(effect) / z, np.isfinite(effect) & (p < 0.99)
    near, others = ratios[is_known & (z < 0.25)], ratios[is_known & (z >= 0.25) & (z < 2)]
    if min(len(near), len(others)) < MIN_ROWS:
        return True
    return bool(np.median(near) <= 2 * np.median(others))


def is_clipped_at(threshold: float, effect: Floats, t: Floats) -> bool:
    """limma's treat writes (|effect| - threshold) / se, but at least 0. So its statistic is 0 up to
    the threshold, and nowhere else."""
    inside, outside = np.abs(effect[t == 0]), np.abs(effect[np.abs(t) > 0])
    if len(inside) < MIN_ROWS:
        return False
    low, high = np.nanmax(inside), np.nanmin(outside, initial=1.25 * np.nanmax(inside))
    return bool(0.98 * low <= threshold <= 1.02 * high and low <= 1.02 * high)


@np.errstate(all="ignore")
def are_unshrunken(effect: Floats, se: Floats, statistic: Floats) -> bool:
    """For DESeq2, whose statistic stays that of the unshrunken effects. It is (|effect| - c) / se
    for one c, whatever the null; or else a likelihood ratio, which is never negative."""
    if np.nanmin(statistic) >= 0 and np.mean(statistic == 0) < 0.01:
        return True
    rows = np.isfinite(effect + se + statistic) & (statistic != 0)
    offsets = (np.abs(effect) - np.abs(statistic) * se)[rows]
    errors = np.abs(offsets - np.median(offsets)) / np.abs(effect[rows]) if rows.any() else [1]
    return bool(np.quantile(errors, 0.9) < _SLIGHT)


@np.errstate(all="ignore")
def df_of_rows(typical: float, p: Floats, u: Floats) -> Floats:
    """Each row's own degrees of freedom, where its p-value shows them."""
    df = np.full(len(p), typical)
    rows = np.flatnonzero((np.abs(p / p_value("point", u, df=typical) - 1) > 1e-4) & (p > 0))
    own = stdtridf(p[rows] / 2, -np.abs(u[rows]))
    df[rows] = np.where(own > 0, np.clip(own, 0.5, _NORMAL_DF), typical)
    return df


@np.errstate(all="ignore")
def overstatement(
    p: Floats, effect: Floats, se: Floats, df: Floats | float | None, digits: Digits
) -> Floats:
    """For each row, the factor by which |effect / se| exceeds the statistic that would give the
    table's own p-value; 1 where rounding explains the difference."""
    factors, u = np.ones(len(p)), np.abs(effect / se)
    rows = np.flatnonzero((p > 1.0001 * p_value("point", u, df=df)) & (p > 1e-300) & (p < 1))
    own_df = df[rows] if isinstance(df, np.ndarray) else df
    own = _as_z(p[rows]) if own_df is None else -stdtrit(own_df, p[rows] / 2)
    is_beyond = u[rows] - own > digits.slack(p[rows], effect[rows], se[rows])
    factors[rows[is_beyond]] = (u[rows] / own)[is_beyond]
    return factors


def _half_step(precision: Precision | None, values: Floats) -> Floats:
    """Half the worth of each value's last printed digit."""
    return precision.unit(values) / 2 if precision else np.zeros(len(values))


def _as_z(p: Floats) -> Floats:
    return -ndtri(np.clip(p, 1e-300, 1) / 2)


def _fit_df(p: Floats, u: Floats) -> float | None:
    """The median of each strong row's own degrees of freedom; None unless most have longer tails
    than a normal's. A whole number is taken where the rows cannot tell it from the median."""
    strong = np.argsort(p, kind="stable")[: max(len(p) // 2, MIN_ROWS)]
    each = np.nan_to_num(stdtridf(p[strong] / 2, -np.abs(u[strong])), nan=np.inf)
    low, df, high = np.quantile(np.clip(each, 0, _NORMAL_DF), [0.25, 0.5, 0.75])
    if high == _NORMAL_DF or df < 0.9:
        return None
    is_whole = low - 1e-6 * df <= round(df) <= high + 1e-6 * df
    return float(round(df) if is_whole else f"{df:.7g}")


def _each_is_a_t(rows: _FittedRows) -> bool:
    """Whether nearly every p-value lies between that of a normal and that of a t on 1 degree."""
    theirs, size = _as_z(rows.p), rows.u
    slack = rows.slack + _SLIGHT * (1 + theirs)
    is_between = (theirs <= size + slack) & (theirs >= _as_z(2 * stdtr(1, -size)) - slack)
    return bool(is_between.mean() > 0.98)
