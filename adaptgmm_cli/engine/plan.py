"""The whole policy: which route a table takes to its verdicts, and each route's q-value.

Both back ends follow the plan, and docs/method.md has it in words.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from .arrays import Floats, Ints
from .settings import Dependence, Settings

# Source: set by hand; benchmarks.sparse and benchmarks.all_null try tables of 300 rows.
FEWEST_ROWS_TO_LEARN = 100  # With fewer rows, the blue count is too noisy to match BH.
# AdaPT may add a gene only if weighted BH finds an effect in it at this multiple of alpha.
# Source: benchmarks.expression, on its training cohorts.
CEILING = 2.5

Route = Literal["plain BH", "weighted BH", "genes", "forecast", "AdaPT"]


@dataclass(frozen=True)
class Facts:
    """What the rules know of a table."""

    n_rows: int
    dependence: Dependence
    has_blocks: bool
    has_covariates: bool
    has_related: bool  # one that agrees with the tested contrast, or has no signs
    shifted_side: int  # the sign towards which the null z-scores are shifted, or 0
    blue_doubt: str  # why the blue region may hold too few nulls, if it may


@dataclass(frozen=True)
class Rule:
    route: Route
    reason: str  # It follows "because", and may name a fact in braces.
    applies: Callable[[Settings, Facts], object]


# The first rule that applies gives the route.
RULES = (
    Rule("weighted BH", "the rows come in blocks", lambda s, f: f.has_blocks),
    Rule(
        "plain BH",
        "the rows are too few to learn from",
        lambda s, f: f.n_rows < FEWEST_ROWS_TO_LEARN and not s.sets_mask,
    ),
    Rule("AdaPT", "the settings ask for it", lambda s, f: s.asks_for_adapt),
    Rule("weighted BH", "--robust was given", lambda s, f: s.robust),
    Rule(
        "weighted BH",
        "the rows may be in LD, and have no positions to make blocks from",
        lambda s, f: f.dependence == "linkage",
    ),
    Rule("weighted BH", "{blue_doubt}, which would mislead AdaPT", lambda s, f: f.blue_doubt),
    Rule("genes", "the rows share noise", lambda s, f: f.dependence == "shared noise"),
    Rule("genes", "the z-scores are shifted", lambda s, f: f.shifted_side),
    Rule("forecast", "the rows are taken as independent", lambda s, f: True),
)


@dataclass(frozen=True)
class Plan:
    route: Route
    reason: str
    learns_weights: bool = False  # If not, weighted BH is plain BH.
    shifted_side: int = 0  # Rows with this sign keep plain BH's q-values.
    caps_p: bool = False  # No discovery may have its own p-value above alpha.
    estimates_null_share: bool = False  # Noise that crosses the blocks would bias that estimate.
    needs_global_test: bool = False  # Shared noise can line up with a related contrast.


def make_plan(settings: Settings, facts: Facts) -> Plan:
    rule = next(rule for rule in RULES if rule.applies(settings, facts))
    if rule.route == "AdaPT":
        return Plan(rule.route, rule.reason)
    shares_noise, shifted_side = facts.dependence == "shared noise", facts.shifted_side
    return Plan(
        rule.route,
        rule.reason.format(blue_doubt=facts.blue_doubt),
        learns_weights=facts.has_covariates and rule.route != "plain BH",
        shifted_side=shifted_side,
        caps_p=shares_noise or settings.robust or rule.route == "genes",
        estimates_null_share=not (shares_noise or settings.robust),
        needs_global_test=shares_noise and facts.has_related,
    )


# Each route's q-value, which is at most alpha exactly for the discoveries.
#
# It is made row by row, from the row's p-value and its q-values under other procedures: q_w under
# weighted BH, q_0 under weighted BH on the p-values for any effect, q_A under AdaPT, and q_BH.


@dataclass(frozen=True)
class Formula:
    plan: Plan
    alpha: float
    least: float = 1.0  # of all q_w
    bh_share: float = 0.0  # of alpha, which AdaPT has left to BH

    def weighted(self, p: Floats, signs: Ints | None, q_w: Floats, q_bh: Floats) -> Floats:
        """Weighted BH and AdaPT give many unpromising rows a 1. So no q-value is let above
        m + (1 - m) q_BH^2, which rises from m = (1 + alpha) / 2 to meet BH's at 1.

        Weights favour the rows in which a shift shows most, so its side keeps BH's q-values. On the
        other side the shift makes null p-values too large, which leaves room for all of BH's hits.
        """
        middle = (1 + self.alpha) / 2
        qvalue = np.minimum(q_w, middle + (1 - middle) * q_bh**2)
        if side := self.plan.shifted_side:
            qvalue = np.where(signs == side, q_bh, np.minimum(qvalue, q_bh))
        return np.maximum(qvalue, p) if self.plan.caps_p else qvalue

    def genes(
        self, p: Floats, signs: Ints | None, q_w: Floats, q_0: Floats, q_a: Floats, q_bh: Floats
    ) -> Floats:
        """max(p, min(q_w, max(q_A, q_0 / CEILING, the least q_w))).

        AdaPT counts its false discoveries by the large p-values. Noise that widens the bulk leaves
        too few of those, and the model takes it for signal. Weighted BH counts nothing and keeps
        about its FDR under such noise, so it says how far AdaPT may go.
        """
        under_ceiling = np.where(q_0 < 1, q_0 / CEILING, 1)  # A 1 stands for no level at all.
        added = np.maximum(np.maximum(q_a, under_ceiling), self.least)
        return self.weighted(p, signs, np.minimum(q_w, added), q_bh)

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
