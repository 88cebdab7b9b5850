"""The back end for rows that are all in memory. No result depends on their order."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from . import bh
from .adapt.reveals import Reveals
from .adapt.rounds import Queue, reveal_until_stop
from .adapt.working_model import WorkingModel
from .arrays import Floats, Ints, by_chunks, parallel, scatter
from .arrays.sampling import draw_at
from .arrays.sorting import SortKey, order_by
from .inputs import Hypotheses
from .notices import OnProgress, Progress
from .plan import Formula
from .procedure import RunContext, begin, decide
from .pvalues.printed import any_effect_p
from .result import Result
from .settings import Settings
from .steps import Borrowing
from .units import judge_units
from .weighted_bh import CrossWeights, Level, block_totals, deal_blocks, deal_rows, level_for
from .weighted_bh.training import WeightingData, size_levels


def run(
    hypotheses: Hypotheses, settings: Settings, on_progress: OnProgress = lambda progress: None
) -> Result:
    with parallel(settings.threads):
        on_progress(Progress("Checking the p-values"))
        result = decide(InMemory(begin(hypotheses, settings, on_progress), hypotheses))
    if (borrowing := result.step(Borrowing)) is None:
        return result
    alone = (
        run(replace(hypotheses, related=()), settings, on_progress)
        if borrowing.covariates
        else result
    )
    return replace(result, alone=result.beside(alone))


@dataclass
class InMemory:
    context: RunContext
    hypotheses: Hypotheses

    @property
    def n_blocks(self) -> int:
        blocks = self.hypotheses.blocks
        return 0 if blocks is None else int(blocks.max() - blocks.min()) + 1

    def mask(self) -> Reveals:
        context = self.context
        settings = context.settings
        return Reveals(
            context.prepared.data, context.mask, settings.alpha, context.share, settings.seed
        )

    def reveal(self, reveals: Reveals, model: WorkingModel, queues: list[Queue]) -> Result:
        q_blue = reveal_until_stop(reveals, model, self.context.on_progress, queue=queues.pop())
        return self.finish_reveals(reveals, model, q_blue)

    def finish_reveals(self, reveals: Reveals, model: WorkingModel, q_blue: Floats) -> Result:
        context, h, plan = self.context, self.hypotheses, self.context.plan
        result, p, alpha = context.template, context.prepared.printed_p, context.settings.alpha
        q_a, rest = reveals.qvalues(is_spread=plan.route != "AdaPT"), 1 - reveals.share
        q_bh = bh.adjust(context.prepared.valid_p, exact_up_to=max(alpha, rest))
        if plan.route == "genes":
            (weights, fitted), (q_w, _) = self._weights, self._weighted
            q_0 = q_w if h.null.kind == "point" else bh.adjust(any_effect_p(h, p) / weights)
            qvalue = Formula(plan, alpha, q_w.min()).genes(p, h.effect_signs, q_w, q_0, q_a, q_bh)
            result = context.as_weighted(fitted)
        else:
            formula = Formula(plan, alpha, bh_share=rest)
            qvalue = by_chunks(lambda c: formula.adapt(p[c], q_a[c], q_bh[c]), len(p), float)
        result = context.as_revealed(result, reveals, model)
        return replace(result, qvalue=qvalue, q_blue=reveals.to_input_order(q_blue))

    def weighted_bh(self) -> Result:
        context, h, (weights, fitted) = self.context, self.hypotheses, self._weights
        result, prepared, plan = context.as_weighted(fitted), context.prepared, context.plan
        if h.units is not None:
            return result.of_units(judge_units(h, prepared, weights, context.settings, plan))
        (q_w, level), formula, p = self._weighted, Formula(plan, result.alpha), prepared.printed_p
        q_bh = bh.adjust(prepared.valid_p * level.factor, exact_up_to=result.alpha)

        def qvalues(rows: slice) -> Floats:
            return formula.weighted(p[rows], h.take(rows).effect_signs, q_w[rows], q_bh[rows])

        return result.after(*level.steps).unmasked(by_chunks(qvalues, len(p), float))

    def count_weighted(self) -> int:
        return int(np.count_nonzero(self._weighted[0] <= self.context.settings.alpha))

    def count_under_control(self) -> int:
        settings = self.context.settings.under_control
        h = replace(self.hypotheses, samples=None)
        result = decide(InMemory(begin(h, settings, self.context.on_progress), h))
        return int(np.count_nonzero(result.rejected))

    def folds(self) -> tuple[Ints, Ints]:
        """Each row's fold, and a number for it that does not follow the table's order.

        Random folds go by a row's place in the order of the covariates. Its p-value only orders
        the rows that are equal in all of those.
        """
        data = self.context.prepared.data
        settings = self.context.settings
        blocks = self.hypotheses.blocks
        if blocks is not None:
            return deal_blocks(np.bincount(blocks), settings)[blocks], blocks
        rows = np.arange(len(data.p), dtype=np.int32)
        numbers = scatter(rows, order_by([*data.sort_keys, SortKey(data.p)], rows))
        return deal_rows(draw_at(numbers, settings.seed, "folds"), settings), numbers

    @cached_property
    def _weights(self) -> tuple[Floats, CrossWeights]:
        context, h = self.context, self.hypotheses
        if not context.plan.learns_weights:
            return np.ones(len(h)), CrossWeights.even()
        context.on_progress(Progress("Learning weights"))
        folds, numbers = self.folds()
        sizes = np.bincount(numbers[:0] if h.units is None else h.units)
        data = WeightingData.of(h, context.prepared.data, numbers, sizes, size_levels(sizes))
        if start := context.head_start:
            values = start.values + (0 if data.prior is None else data.prior.values)
            data = replace(data, prior=replace(start, values=values))
        fitted = CrossWeights.fit(data, folds, np.bincount(folds), context.mask, context.settings)
        if fitted.is_even:
            return np.ones(len(h)), fitted
        unscaled = fitted.unscaled(data, folds)
        fitted = fitted.normalised(fitted.totals(data, folds, unscaled))
        return fitted.weights(data, folds, unscaled), fitted

    @cached_property
    def _weighted(self) -> tuple[Floats, Level]:
        context, blocks, level = self.context, self.hypotheses.blocks, Level()
        p, (weights, _) = context.prepared.valid_p, self._weights
        if blocks is not None:
            totals = block_totals(p, weights, blocks)
            level = level_for(totals, len(p), context.settings, context.plan)
        return bh.adjust(p * level.factor / weights), level
