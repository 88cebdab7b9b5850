"""The ways of `procedure.decide`, each as a few passes over the partitions."""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from .. import procedure
from ..adapt.mask import reveal_share
from ..adapt.order import learn_order
from ..adapt.reveals import Reveals
from ..adapt.rounds import Queue
from ..adapt.working_model import WorkingModel
from ..arrays import Floats, parallel
from ..diagnose import gains_in
from ..diagnostics import neighbours
from ..limits import Limits, below_ceiling, despite_shift
from ..notices import OnProgress, Progress
from ..pvalues.preparation import Preparation, Recipe
from ..pvalues.printed import printed_p
from ..result import LEVELS, Result
from ..settings import Settings
from ..weighted_bh.cross_weighting import Weighting
from .adapt import RevealRule, count_colours, sample_by_masked_value
from .excerpts import Tally, Teller
from .first_pass import take_census
from .partitions import Partitions, Piece, Verdicts
from .stepup import StepUp
from .units import judge_partitioned_units
from .weighted_bh import WeightedRule, count_weighted, even_weigher, learn_weights


def run(
    partitions: Partitions,
    settings: Settings,
    on_progress: OnProgress = lambda progress: None,
    is_drawn: bool = False,
) -> tuple[Result, Piece]:
    """The result, and the rows that its arrays refer to: fewer, unless it `is_drawn`."""
    with parallel(settings.threads):
        ways = Passes(partitions, settings, on_progress, is_drawn)
        return procedure.decide(ways), ways.kept


@dataclass(frozen=True)
class LimitedRule:
    rule: RevealRule | WeightedRule
    limits: Limits
    alpha: float
    weighted: WeightedRule | None  # for the ceiling
    bh: WeightedRule | None  # for a shift

    def judge(self, piece: Piece, seen: Preparation) -> tuple[Floats, Floats]:
        qvalue, q_blue = self.rule.judge(piece, seen)
        if self.weighted and self.limits.ceiling is not None:
            weighted = self.weighted.judge(piece, seen)[0]
            qvalue = below_ceiling(qvalue, weighted, self.limits.ceiling, self.alpha)
        if self.bh and (signs := piece.hypotheses.effect_signs) is not None:
            by_bh = self.bh.judge(piece, seen)[0]
            qvalue = despite_shift(qvalue, by_bh, signs, self.limits.shifted_side)
        return qvalue, q_blue


class Passes:
    def __init__(
        self, partitions: Partitions, settings: Settings, on_progress: OnProgress, is_drawn: bool
    ) -> None:
        self._partitions, self._is_drawn = partitions, is_drawn
        self._census = census = take_census(partitions)
        self.n_rows, self.n_blocks = census.whole.n, int(np.count_nonzero(census.block_sizes))
        self.kept = census.pilot
        self.start = procedure.begin(census.pilot.hypotheses, settings, on_progress, census.whole)
        self._recipe, self._settings = self.start.seen.recipe, self.start.settings
        if not self.n_blocks:
            self._check_neighbours()

    def mask(self) -> Reveals:
        share = reveal_share(self._settings, self.start.mask)
        reveals = sample_by_masked_value(
            self._partitions, self._census, self._recipe, self._settings, share
        )
        self.start.on_progress(Progress("Fitting the model"))
        return reveals

    def reveal(
        self, reveals: Reveals, model: WorkingModel, queues: list[Queue], limits: Limits
    ) -> Result:
        gains = gains_in(reveals.view, self._settings) if self._is_drawn else {}
        order = learn_order(reveals, model, self._settings.alpha * reveals.share)
        rule, count = count_colours(
            self._partitions, order, self._recipe, self._settings, reveals.share, self.n_rows
        )
        result = procedure.as_revealed(self.start, count, model)
        is_noted = self._partitions.keeps_all_rows and limits.ceiling is None
        recipe = self._recipe.without_covariates if is_noted else self._recipe
        result = replace(result, limits=limits)
        result = self._give_verdicts(result, rule, recipe, int(result.trace.n_red[-1]))
        assert result.excerpt
        return replace(result, excerpt=replace(result.excerpt, gains=gains))

    def weigh_by_blocks(self) -> Result:
        partitions, census, settings = self._partitions, self._census, self._settings
        if not len(census.unit_sizes):
            return self.weigh_at_random(Limits())  # the folds are of blocks, where there are any
        weigher, weighting = learn_weights(partitions, census, self._recipe, settings)
        result = procedure.as_weighted(self.start, weighting)
        result, self.kept = judge_partitioned_units(
            result, partitions, census, weigher, settings, self._is_drawn
        )
        return result

    def weigh_at_random(self, limits: Limits) -> Result:
        rule, weighting = self._weighted
        result = replace(procedure.as_weighted(self.start, weighting), limits=limits)
        return self._give_verdicts(result, rule, rule.weigher.recipe, rule.bh.n_rejected)

    def plain_bh(self) -> Result:
        rule = self._bh
        return self._give_verdicts(self.start.blank, rule, rule.weigher.recipe, rule.bh.n_rejected)

    def count_weighted(self) -> int:
        return self._weighted[0].bh.n_rejected

    @cached_property
    def _weighted(self) -> tuple[WeightedRule, Weighting]:
        partitions, census, settings = self._partitions, self._census, self._settings
        weigher, weighting = learn_weights(partitions, census, self._recipe, settings)
        return count_weighted(partitions, census, weigher, settings), weighting

    @cached_property
    def _bh(self) -> WeightedRule:
        weigher = even_weigher(self._recipe, self._settings.seed)
        return count_weighted(self._partitions, self._census, weigher, self._settings)

    def _give_verdicts(
        self, result: Result, rule: RevealRule | WeightedRule, recipe: Recipe, n_found: int
    ) -> Result:
        partitions, alpha, histogram = (
            self._partitions,
            self._settings.alpha,
            self._census.histogram,
        )
        bh = StepUp(histogram, self.n_rows).settled(alpha, partitions, _printed_p)
        teller = Teller.of(
            alpha, bh.threshold, histogram, max(n_found, bh.n_rejected), self._is_drawn
        )
        limits = result.limits
        weighted = None if limits.ceiling is None else self._weighted[0]
        limited = LimitedRule(
            rule, limits, alpha, weighted, self._bh if limits.shifted_side else None
        )
        job = partial(_judge, limited, recipe, self._settings.seed, teller)
        covariates = self._is_drawn or bool(recipe.blank.covariates)
        result, self.kept = teller.conclude(
            replace(result, bh_threshold=bh.threshold),
            partitions.record("Giving the verdicts", job, covariates),
            bh.count_up_to(alpha * LEVELS),
        )
        return result

    def _check_neighbours(self) -> None:
        """The pilot's rows lie far apart, so correlation is looked for in an unbroken stretch."""
        warnings = self.start.blank.warnings
        if self._census.scale == 1 or any(w.code == "correlated_rows" for w in warnings):
            return
        for piece in self._partitions.stretches():
            seen = piece.prepared(self._recipe.without_covariates, self._settings.seed)
            if found := neighbours.check(piece.hypotheses, seen):
                blank = replace(self.start.blank, warnings=(*warnings, *found))
                self.start = replace(self.start, blank=blank)
                return


def _printed_p(piece: Piece) -> np.ndarray:
    return printed_p(piece.hypotheses)


def _judge(
    rule: LimitedRule,
    recipe: Recipe,
    seed: int,
    teller: Teller,
    piece: Piece,
) -> tuple[Verdicts, Tally]:
    seen = piece.prepared(recipe, seed)
    verdicts = Verdicts(seen.printed_p, *rule.judge(piece, seen))
    return verdicts, teller.tell(piece, verdicts)
