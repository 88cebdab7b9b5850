"""The terms of the weight model: which covariates it gets, and each one's spline basis."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import logit

from ..arrays import Floats, Ints
from ..covariates import Covariate, Levels, plan_levels
from ..inputs import Hypotheses, Observations
from ..plan import Plan
from ..pvalues.preparation import SE_COVARIATE

SIGN_COVARIATE = "sign of the effect"

# Set by hand on benchmarks.loci; benchmarks.constants measures the effect of the tails.
FINEST_RANK = 3e-4  # More extreme quantiles are not told apart.
# The knots crowd at the ends, since another study's p-value tells nothing until it is tiny.
_LOWER_KNOTS = logit([FINEST_RANK, 0.003, 0.03, 0.12, 0.3, 0.43])
KNOTS = np.concatenate([_LOWER_KNOTS, [0], -_LOWER_KNOTS[::-1]])
RAMP_SIZES = 0.4 * np.sqrt(np.maximum(np.diff(KNOTS), 1))  # A longer ramp may rise further.
TAIL_SIZE = 0.8
TAIL_START = 2.0  # on the logit scale of the rank


@dataclass(frozen=True)
class Term:
    """A covariate, or with `signs` its interaction with the sign of the effect."""

    levels: Levels
    signs: Ints | None = None
    shrinkage: float = 1.0  # multiplies its fitted effect

    @property
    def name(self) -> str:
        return self.levels.name if self.signs is None else f"{self.levels.name} by sign"

    def codes(self, rows: Ints) -> Ints:
        """Each of these rows' place in the `basis`."""
        codes = self.levels.codes.take(rows)
        if self.signs is None:
            return codes
        return codes + len(self.levels.shares) * (self.signs.take(rows) > 0)

    @cached_property
    def basis(self) -> Floats:
        basis = spline_basis(self.levels)
        if self.signs is None:
            return basis
        centred = (basis - self.levels.shares @ basis) / 2
        return np.vstack([-centred, centred])


def spline_basis(levels: Levels) -> Floats:
    """Shape (levels, columns). A category has a column of its own. A number has a ramp between
    each two knots of its rank, a slope in each tail, and a column for missing values."""
    shares = levels.shares
    if levels.categorical or np.count_nonzero(shares) <= 3:
        return np.eye(len(shares))[:, shares > 0]
    place = np.clip(logit(levels.ranks), KNOTS[0], KNOTS[-1])[:, None]
    ramps = RAMP_SIZES * np.clip((place - KNOTS[:-1]) / np.diff(KNOTS), 0, 1)
    tails = TAIL_SIZE * np.logaddexp(0, place * [1, -1] - TAIL_START)
    columns = np.column_stack([ramps, tails, np.arange(len(shares)) == len(shares) - 1])
    return columns[:, np.ptp(columns[shares > 0], axis=0) > 0]


@dataclass(frozen=True)
class DerivedCovariates:
    """Covariates that only the weights use. They are planned once, from the table or a sample of
    it, and give the terms of any rows.

    Under the point null, the sign of an effect is independent of its two-sided p-value, and so is
    the standard error of a moderated t (Smyth 2004).

    Correlated noise is stronger at some expression levels than at others, and so it can pass for
    enrichment. The plan's `shrinkage` therefore applies to every covariate but another study's.
    """

    unit_size: tuple[Levels, ...] = ()  # empty if it never varies, as is the next
    moderated_se: tuple[Levels, ...] = ()
    uses_sign: bool = False
    shrinkage: float = 1.0

    @classmethod
    def of(cls, h: Hypotheses, unit_sizes: Ints, plan: Plan) -> "DerivedCovariates":
        def planned(name: str, values: Floats | Ints | None) -> tuple[Levels, ...]:
            return () if values is None else plan_levels((Covariate(name, values),))[0]

        return cls(
            planned("number of rows", unit_sizes if len(unit_sizes) else None),
            planned(SE_COVARIATE, h.moderated_se if plan.route == "adaptive BH" else None),
            plan.uses_sign,
            plan.shrinkage,
        )

    def terms(self, h: Hypotheses, data: Observations, unit_sizes: Ints) -> tuple[Term, ...]:
        covariates = list(data.covariates)
        if h.grouping.units is not None:
            covariates += [
                levels.recoded(unit_sizes).take(h.grouping.units) for levels in self.unit_size
            ]
        if h.moderated_se is not None:
            covariates += [levels.recoded(h.moderated_se) for levels in self.moderated_se]
        exempt = {c.name for c in h.covariates if c.is_borrowed or c.from_study}
        terms = [Term(c, None, 1.0 if c.name in exempt else self.shrinkage) for c in covariates]
        if self.uses_sign and data.sign is not None:
            codes = (data.sign > 0).astype(np.uint16)
            sign = Levels(SIGN_COVARIATE, codes, np.array([0.5, 0.5, 0]), True, np.arange(2))
            terms += [Term(sign), *(replace(term, signs=data.sign) for term in terms)]
        return tuple(terms)
