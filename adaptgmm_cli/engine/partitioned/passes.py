"""The ways of `procedure.decide`, each as a few passes over the partitions."""

from dataclasses import replace
from functools import partial

import numpy as np

from .. import procedure
from ..arrays import parallel
from ..checks import neighbours
from ..diagnose import gains_in
from ..masking.mask import reveal_share
from ..masking.reveal import Reveals
from ..models.working import WorkingModel
from ..procedures.adapt import Queue
from ..result import LEVELS, OnProgress, Progress, Result
from ..settings import Settings
from ..statistic.preparation import Recipe
from ..statistic.printed import printed_p
from .census import take_census
from .pieces import Partitions, Piece, Verdicts
from .reveals import RevealRule, count_colours, sample_by_masked_value
from .rounds import learn_order
from .stepup import StepUp
from .tally import Tally, Teller
from .units import judge_partitioned_units
from .weighted import WeightedRule, count_weighted
from .weights import even_weigher, learn_weights

_EXPLAINED_BY_CORRELATION = ("inflated_nulls", "wide_null")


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


class Passes:
    def __init__(
        self, partitions: Partitions, settings: Settings, on_progress: OnProgress, is_drawn: bool
    ) -> None:
        self._partitions, self._settings, self._is_drawn = partitions, settings, is_drawn
        self._census = census = take_census(partitions)
        self.n_rows, self.n_blocks = census.whole.n, int(np.count_nonzero(census.block_sizes))
        self.kept = census.pilot
        self.start = procedure.begin(census.pilot.hypotheses, settings, on_progress, census.whole)
        self._recipe = self.start.seen.recipe
        if not self.n_blocks:
            self._check_neighbours()

    def mask(self) -> Reveals:
        share = reveal_share(self._settings, self.start.mask)
        reveals = sample_by_masked_value(
            self._partitions, self._census, self._recipe, self._settings, share
        )
        self.start.on_progress(Progress("Fitting the model"))
        return reveals

    def reveal(self, reveals: Reveals, model: WorkingModel, queues: list[Queue]) -> Result:
        gains = gains_in(reveals.view, self._settings) if self._is_drawn else {}
        order = learn_order(reveals, model, self._settings.alpha * reveals.share)
        rule, count = count_colours(
            self._partitions, order, self._recipe, self._settings, reveals.share, self.n_rows
        )
        result = procedure.as_revealed(self.start, count, model)
        is_noted = self._partitions.keeps_all_rows
        recipe = self._recipe.without_covariates if is_noted else self._recipe
        result = self._give_verdicts(result, rule, recipe, int(result.trace.n_red[-1]))
        assert result.excerpt
        return replace(result, excerpt=replace(result.excerpt, gains=gains))

    def weigh_by_blocks(self) -> Result:
        partitions, census, settings = self._partitions, self._census, self._settings
        weigher, weighting = learn_weights(partitions, census, self._recipe, settings)
        result = procedure.as_weighted(self.start, weighting)
        if len(census.unit_sizes):
            result, self.kept = judge_partitioned_units(
                result, partitions, census, weigher, settings, self._is_drawn
            )
            return result
        rule = count_weighted(partitions, census, weigher, settings)
        return self._give_verdicts(result, rule, weigher.recipe, rule.bh.n_rejected)

    weigh_at_random = weigh_by_blocks  # the folds are random where there are no blocks

    def plain_bh(self) -> Result:
        weigher = even_weigher(self._recipe, self._settings.seed)
        rule = count_weighted(self._partitions, self._census, weigher, self._settings)
        return self._give_verdicts(self.start.blank, rule, weigher.recipe, rule.bh.n_rejected)

    def count_robust(self) -> int:
        weigher, _ = learn_weights(self._partitions, self._census, self._recipe, self._settings)
        return count_weighted(self._partitions, self._census, weigher, self._settings).bh.n_rejected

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
        job = partial(_judge, rule, recipe, self._settings.seed, teller)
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
                others = (w for w in warnings if w.code not in _EXPLAINED_BY_CORRELATION)
                blank = replace(self.start.blank, warnings=(*others, *found))
                self.start = replace(self.start, blank=blank)
                return


def _printed_p(piece: Piece) -> np.ndarray:
    return printed_p(piece.hypotheses)


def _judge(
    rule: RevealRule | WeightedRule,
    recipe: Recipe,
    seed: int,
    teller: Teller,
    piece: Piece,
) -> tuple[Verdicts, Tally]:
    seen = piece.prepared(recipe, seed)
    verdicts = Verdicts(seen.printed_p, *rule.judge(piece, seen))
    return verdicts, teller.tell(piece, verdicts)
