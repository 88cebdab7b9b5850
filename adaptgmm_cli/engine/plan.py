"""The whole policy: which route a table takes to its verdicts, and on what terms.

Both back ends follow the plan. `qvalues` has each route's formula, and docs/method.md the rules.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from .settings import Dependence, Settings

# With fewer, the blue count is too noisy to match BH.
# Source: set by hand; benchmarks.sparse and benchmarks.all_null try tables of 300 rows.
FEWEST_ROWS_TO_LEARN = 100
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
