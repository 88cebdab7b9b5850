"""The whole policy: which route a table takes to its decisions, and each route's q-value.

Both back ends follow the plan, and docs/method.md has it in words.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from .arrays import Floats, Ints
from .settings import Dependence, Null, Settings

# Set by hand; benchmarks.sparse and benchmarks.all_null try tables of 300 rows.
MIN_ROWS_TO_LEARN = 100  # With fewer rows, the blue count is too noisy to match BH.
# Wald p-values from few samples are too small in the tail. DESeq2's own test of a threshold (Love,
# Huber and Anders 2014) doubles the nearer tail's probability, and so has a margin of this size.
WALD_MARGIN = 2.0
# The null proportion allows at most this many effects for each of BH's discoveries. Chosen on the
# training cohorts of benchmarks.expression. Wald tests overstate the discoveries, and get 1.
# Weights from a contrast with shared noise use up the slack that an estimate would, and get 0.
MAX_EFFECTS_PER_DISCOVERY = 2.0
# It allows that many once BH rejects this share of the rows, and proportionally fewer below.
DENSE_SHARE = 0.15
TOO_WIDE = "the z-scores are too widely spread to rule out correlated tests"

Route = Literal["plain BH", "weighted BH", "adaptive BH", "limited AdaPT", "forecast", "AdaPT"]


@dataclass(frozen=True)
class Facts:
    """What the rules know of a table."""

    n_rows: int
    dependence: Dependence
    null: Null
    no_effect: float
    has_blocks: bool
    has_correlated_neighbours: bool
    n_tests: int | None  # if the rows are a selection
    has_covariates: bool
    has_fair_signs: bool  # Weights may favour a sign without amplifying a shift of the nulls.
    is_wald: bool  # The standard errors were estimated, but the p-values take them as known.
    has_related: bool  # one that agrees with the tested contrast, or has no signs
    weights_share_noise: bool  # They follow a related contrast with samples in common.
    is_wide: bool  # the z-scores are spread more widely than AdaPT can allow for
    excess_width: float  # their variance over the largest that counts as ordinary; at least 1
    shifted_side: int  # the sign towards which the null z-scores are shifted, or 0
    blue_doubt: str  # why the blue region may hold too few nulls, if it may

    @property
    def correlation(self) -> str:
        """Why the tests must be treated as correlated, if they must."""
        if self.dependence == "shared noise":
            return "the tests are correlated"
        if self.has_correlated_neighbours:
            return "neighbouring rows are correlated"
        if self.shifted_side:
            return "the z-scores are shifted"
        if self.dependence == "unknown" and self.is_wide:
            return TOO_WIDE
        return ""


@dataclass(frozen=True)
class Rule:
    route: Route
    reason: str  # It follows "because", and may name a fact in braces.
    applies: Callable[[Settings, Facts], object]


# The first rule that applies gives the route.
RULES = (
    Rule("plain BH", "the rows were selected by their outcome", lambda s, f: f.n_tests),
    Rule("weighted BH", "the rows come in blocks", lambda s, f: f.has_blocks),
    Rule(
        "plain BH",
        "the rows are too few to learn from",
        lambda s, f: f.n_rows < MIN_ROWS_TO_LEARN and not s.sets_mask,
    ),
    Rule("AdaPT", "the settings ask for it", lambda s, f: s.asks_for_adapt),
    Rule("weighted BH", "--robust was given", lambda s, f: s.robust),
    Rule(
        "weighted BH",
        "the rows may be in LD, and have no positions to make blocks from",
        lambda s, f: f.dependence == "linkage",
    ),
    Rule("weighted BH", "{blue_doubt}, which would mislead AdaPT", lambda s, f: f.blue_doubt),
    Rule("adaptive BH", "{correlation}", lambda s, f: f.correlation and f.null.kind == "point"),
    Rule(
        "limited AdaPT",
        "{correlation}",
        lambda s, f: f.correlation and f.null.includes(f.no_effect),
    ),
    Rule("weighted BH", "{correlation}", lambda s, f: f.correlation),
    Rule("forecast", "the rows are taken as independent", lambda s, f: True),
)


@dataclass(frozen=True)
class Plan:
    route: Route
    reason: str
    learns_weights: bool = False  # If not, weighted BH is plain BH.
    uses_sign: bool = False  # as a covariate of the weights
    shifted_side: int = 0  # The weights may not favour rows with this sign.
    caps_p: bool = False  # No discovery may have its own p-value above alpha.
    has_independent_blocks: bool = False  # If so, the null proportion is estimated from them.
    needs_global_test: bool = False  # Correlated noise could otherwise fill a list by itself.
    margin: float = 1.0  # Limited AdaPT divides alpha by this, except in the point-null test.
    effects_per_discovery: float = MAX_EFFECTS_PER_DISCOVERY
    keeps_neighbours_together: bool = False  # Each fold is then one stretch of the rows.
    tests_per_row: float = 1.0  # Above 1, BH counts the tests that the table lacks.
    shrinkage: float = 1.0  # multiplies the fitted effects of covariates that noise may follow

    @property
    def filters_shifted_side(self) -> bool:
        return self.route == "adaptive BH" and self.shifted_side != 0


def make_plan(settings: Settings, facts: Facts) -> Plan:
    rule = next(rule for rule in RULES if rule.applies(settings, facts))
    if rule.route == "AdaPT":
        return Plan(rule.route, rule.reason)
    shares_noise = facts.dependence == "shared noise"
    is_for_correlation = rule.route in ("adaptive BH", "limited AdaPT")
    # The agreement with a related contrast has the sign in it already.
    uses_sign = rule.route == "adaptive BH" and facts.has_fair_signs and not facts.has_related
    is_wald_threshold = (
        rule.route == "limited AdaPT" and facts.null.kind == "interval" and facts.is_wald
    )
    allowed = MAX_EFFECTS_PER_DISCOVERY / (WALD_MARGIN if facts.is_wald else 1)
    has_weights = rule.route not in ("plain BH", "limited AdaPT")
    return Plan(
        rule.route,
        rule.reason.format(blue_doubt=facts.blue_doubt, correlation=facts.correlation),
        learns_weights=has_weights and (facts.has_covariates or uses_sign),
        uses_sign=uses_sign,
        shifted_side=facts.shifted_side,
        caps_p=shares_noise or settings.robust or is_for_correlation,
        has_independent_blocks=not (shares_noise or settings.robust),
        needs_global_test=is_for_correlation or (shares_noise and facts.has_related),
        margin=WALD_MARGIN if is_wald_threshold else 1.0,
        effects_per_discovery=0.0 if facts.weights_share_noise else allowed,
        keeps_neighbours_together=facts.has_correlated_neighbours,
        tests_per_row=(facts.n_tests or facts.n_rows) / facts.n_rows,
        shrinkage=facts.excess_width**-2 if rule.route == "adaptive BH" else 1.0,
    )


# Each route's q-value, which is at most alpha exactly for the discoveries.
#
# It is made row by row, from the row's p-value and its q-values under other procedures: q_w under
# weighted BH, q_0 under the test of the point null, q_A under AdaPT, and q_BH.


@dataclass(frozen=True)
class Formula:
    plan: Plan
    alpha: float
    global_p: float = 0.0  # of the test that the table has any effect, if the plan needs one
    bh_share: float = 0.0  # of alpha, which AdaPT has left to BH

    def weighted(
        self,
        p: Floats,
        signs: Ints | None,
        q_w: Floats,
        q_bh: Floats,
        q_filtered: Floats | None = None,
    ) -> Floats:
        """Weighted BH and AdaPT give many unpromising rows a 1. So no q-value is let above
        m + (1 - m) q_BH^2, which rises from m = (1 + alpha) / 2 to meet BH's at 1.

        Weights favour the rows in which a shift shows most, so its side gets BH's q-values, or
        those under `filtering_weights`. On the other side the shift makes null p-values too large,
        which leaves room for all of BH's hits.
        """
        middle = (1 + self.alpha) / 2
        qvalue = np.minimum(q_w, middle + (1 - middle) * q_bh**2)
        if side := self.plan.shifted_side:
            on_side = q_bh if q_filtered is None else q_filtered
            qvalue = np.where(signs == side, on_side, np.minimum(qvalue, q_bh))
        qvalue = np.maximum(qvalue, self.global_p)
        return np.maximum(qvalue, p) if self.plan.caps_p else qvalue

    def limited_adapt(
        self, p: Floats, signs: Ints | None, q_0: Floats, q_a: Floats, q_bh: Floats
    ) -> Floats:
        """The rows that AdaPT or BH finds, if the test of the point null finds them too.

        AdaPT counts its false discoveries by the large p-values. Correlated noise can leave too few
        of those, and the test of the point null is not misled in that way.
        """
        q_bh = np.minimum(self.plan.margin * q_bh, 1)
        return np.maximum(self.weighted(p, signs, np.minimum(q_a, q_bh), q_bh), q_0)

    def adapt(self, p: Floats, q_a: Floats, q_bh: Floats) -> Floats:
        """AdaPT's list is united with BH's at the rest of alpha, so the two FDRs add.

        AdaPT's estimate cannot fall below 1 / (zeta R). Unless the paper's procedure was asked
        for, a discovery takes BH's q-value where that is the lower.
        """
        if self.bh_share:
            q_a = np.minimum(q_a, q_bh / self.bh_share)
        if self.plan.route == "AdaPT":
            return q_a
        q_a = np.where(q_a <= self.alpha, np.minimum(q_a, q_bh), q_a)
        return self.weighted(p, None, q_a, q_bh)


def filtering_weights(weights: Floats) -> Floats:
    """Unscaled. Unpromising rows give up weight, as under independent filtering, and no other row
    is favoured."""
    return np.minimum(weights, 1)


def spread(levels: Floats, alpha: float) -> Floats:
    """AdaPT's levels, in the falling order of the reveals, with no ties left among them.

    Rows that share a level are spaced evenly up towards the next, but never across alpha. So the
    rows up to any value are still the last to be revealed, and within AdaPT's list at that value.
    """
    starts = np.flatnonzero(np.diff(levels, prepend=np.inf))
    sizes, low = np.diff(starts, append=len(levels)), levels[starts]
    high = np.minimum(np.append(1.0, low)[:-1], np.where(low <= alpha, alpha, 1.0))
    places = np.repeat(starts + sizes - 1, sizes) - np.arange(len(levels))
    return levels + places * np.repeat((high - low) / sizes, sizes)
