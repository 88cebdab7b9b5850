"""The back end for rows that are all in memory. No result depends on their order, unless
neighbouring rows are correlated."""

from dataclasses import dataclass, replace

import numpy as np

from . import bh
from .adapt.gains import gains_in
from .adapt.reveals import Reveals
from .adapt.rounds import Queue, reveal_until_stop
from .adapt.working_model import WorkingModel
from .arrays import Floats, Ints
from .arrays.chunked import by_chunks, chunks, parallel, scatter
from .arrays.sampling import draw_at
from .arrays.sorting import SortKey, order_by
from .inputs import Hypotheses
from .loci.units import judge_units
from .notices import OnProgress, Progress
from .plan import filtering_weights
from .procedure import RunContext, begin, decide, prepare
from .result import Result
from .settings import Settings
from .steps import Borrowing
from .weighted_bh.cross_weighting import (
    CrossWeights,
    consecutive_folds,
    folds_of_blocks,
    random_folds,
)
from .weighted_bh.level import Level, adaptive_level, block_level, block_totals, fixed_level
from .weighted_bh.terms import DerivedCovariates
from .weighted_bh.training import WeightingData


def run(
    hypotheses: Hypotheses, settings: Settings, on_progress: OnProgress = lambda progress: None
) -> Result:
    """With none of the checks that a run of the command makes between these two steps."""
    with parallel(settings.threads):
        return finish(begin(hypotheses, settings, on_progress))


def finish(context: RunContext) -> Result:
    result, h = decide(InMemory(context)), context.hypotheses
    if (borrowing := result.step(Borrowing)) is None:
        return result
    alone = result
    if borrowing.covariates:
        given = tuple(covariate for covariate in h.covariates if not covariate.is_borrowed)
        h = replace(h, related=(), covariates=given, inflation=1.0)
        alone = run(h, context.settings, context.on_progress)
    return replace(result, alone=result.beside(alone))


def covariate_gains(hypotheses: Hypotheses, settings: Settings) -> dict[str, float]:
    """How far each covariate alone lowers the AIC, best first.

    Only masked data is used, so covariates may be picked by it for a run with the same mask.
    """
    with parallel(settings.threads):
        prepared = prepare(hypotheses, settings)
        reveals = Reveals(prepared.data, prepared.plan.mask, settings.alpha, seed=settings.seed)
        found = gains_in(reveals.view, settings)
    gains = dict.fromkeys((covariate.name for covariate in hypotheses.covariates), 0.0) | found
    return dict(sorted(gains.items(), key=lambda item: -item[1]))


@dataclass
class InMemory:
    context: RunContext

    @property
    def hypotheses(self) -> Hypotheses:
        return self.context.hypotheses

    @property
    def n_blocks(self) -> int:
        blocks = self.hypotheses.grouping.blocks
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
        formula = context.formula(float(q_bh.min()), rest)
        if context.point_null:
            result = InMemory(context.point_null).weighted_bh()
            qvalue = formula.limited_adapt(p, h.effect_signs, result.qvalue, q_a, q_bh)
        else:
            qvalue = q_bh  # overwritten in place, since memory use peaks here
            for chunk in chunks(len(p)):
                qvalue[chunk] = formula.adapt(p[chunk], q_a[chunk], q_bh[chunk])
        result = context.as_revealed(result, reveals, model)
        return replace(result, qvalue=qvalue, q_blue=reveals.to_input_order(q_blue))

    def weighted_bh(self) -> Result:
        context, h = self.context, self.hypotheses
        weights, fitted, mirrored_weight = self._weights()
        result, prepared = context.as_weighted(fitted), context.prepared
        if h.grouping.units is not None:
            formula = context.formula()
            return result.of_units(judge_units(h, prepared, weights, context.settings, formula))
        p, valid_p = prepared.printed_p, prepared.valid_p
        level = self._level(weights, mirrored_weight)
        q_w = bh.adjust(valid_p * level.factor / weights)
        q_bh = bh.adjust(valid_p * level.bh_factor, exact_up_to=result.alpha)
        formula = context.formula(float(q_bh.min()))
        q_filtered = q_bh
        if context.plan.filters_shifted_side:
            filtering = self._filtering_weights(weights)
            q_filtered = bh.adjust(valid_p / filtering)
            weights = np.where(h.effect_signs == context.plan.shifted_side, filtering, weights)

        def qvalues(rows: slice) -> Floats:
            signs = h.take(rows).effect_signs
            return formula.weighted(p[rows], signs, q_w[rows], q_bh[rows], q_filtered[rows])

        return result.after(*level.steps).unmasked(by_chunks(qvalues, len(p), float), weights)

    def simes_p(self) -> float:
        context = self.context
        return float(bh.adjust(context.prepared.valid_p, context.settings.alpha).min())

    def folds(self) -> tuple[Ints, Ints]:
        """Each row's fold, and a number for it that does not follow the table's order.

        Random folds go by a row's place in the order of the covariates. Its p-value only orders
        the rows that are equal in all of those.
        """
        data = self.context.prepared.data
        settings = self.context.settings
        blocks = self.hypotheses.grouping.blocks
        if blocks is not None:
            return folds_of_blocks(np.bincount(blocks))[blocks], blocks
        rows = np.arange(len(data.p), dtype=np.int32)
        if self.context.plan.keeps_neighbours_together:
            return consecutive_folds(rows, rows), rows
        numbers = scatter(rows, order_by([*data.sort_keys, SortKey(data.p)], rows))
        return random_folds(draw_at(numbers, settings.seed, "folds")), numbers

    def _weights(self) -> tuple[Floats, CrossWeights, float]:
        """Also their model, and their mean if every effect had the opposite sign."""
        context, h = self.context, self.hypotheses
        if not context.plan.learns_weights:
            return np.ones(len(h)), CrossWeights.even(), 1.0
        context.on_progress(Progress("Learning weights"))
        folds, numbers = self.folds()
        sizes = np.bincount(numbers[:0] if h.grouping.units is None else h.grouping.units)
        derived = DerivedCovariates.of(h, sizes, context.plan)
        data = base = WeightingData.of(h, context.prepared.data, numbers, sizes, derived)
        agreement = mirrored = None
        if context.borrowing:
            agreement, mirrored = context.borrowing.agreement, context.borrowing.mirrored
        if agreement:
            data = base.starting_from(agreement)
        fitted = CrossWeights.fit(data, folds, np.bincount(folds), context.settings.alpha)
        if fitted.is_even:
            return np.ones(len(h)), fitted, 1.0
        unscaled = fitted.unscaled(data, folds)
        fitted, mirrored_weight = fitted.normalised(fitted.totals(data, folds, unscaled)), 1.0
        if mirrored and context.plan.route == "adaptive BH" and context.facts.null.kind == "point":
            flipped = base.starting_from(mirrored)
            mirrored_weight = fitted.weights(flipped, folds, fitted.unscaled(flipped, folds)).mean()
        return fitted.weights(data, folds, unscaled), fitted, float(mirrored_weight)

    def _filtering_weights(self, weights: Floats) -> Floats:
        """They average 1 on the shifted side. Weights from a related contrast are kept, and then
        the average is over the rows there that look null: the shift gains nothing, effects do."""
        context = self.context
        agreement = context.borrowing and context.borrowing.agreement
        related = agreement.weights if agreement else 1.0
        filtering = filtering_weights(weights / related) * related
        on_side = self.hypotheses.effect_signs == context.plan.shifted_side
        if agreement and (looks_null := on_side & (context.prepared.valid_p > 0.5)).any():
            on_side = looks_null
        return filtering / float(f"{filtering[on_side].mean():.8g}")

    def _level(self, weights: Floats, mirrored_weight: float) -> Level:
        context, blocks = self.context, self.hypotheses.grouping.blocks
        p, alpha = context.prepared.valid_p, context.settings.alpha
        if blocks is not None:
            totals = block_totals(p, weights, blocks)
            return block_level(totals, len(p), context.settings, context.plan)
        if context.plan.route != "adaptive BH":
            return fixed_level(context.plan)
        n_found = int(np.count_nonzero(p <= bh.threshold(p, alpha)))
        above = weights[p > alpha].sum()
        return adaptive_level(
            context.plan, above, weights.max(), n_found, len(p), alpha, mirrored_weight
        )
