"""The back end for rows that are all in memory."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from . import bh
from .adapt.reveals import Reveals
from .adapt.rounds import Queue, reveal_until_stop
from .adapt.working_model import WorkingModel
from .arrays import Floats, parallel
from .inputs import Hypotheses
from .limits import Limits, below_ceiling, despite_shift
from .notices import OnProgress, Progress
from .procedure import RunContext, as_weighted, begin, decide, finish_reveals, start_reveals
from .result import Result
from .settings import Settings
from .units.verdicts import judge_units
from .weighted_bh.cross_weighting import (
    Weighting,
    cross_weights,
    weigh_on_random_folds,
    weighted_qvalues,
)
from .weighted_bh.terms import distance_prior


def run(
    hypotheses: Hypotheses, settings: Settings, on_progress: OnProgress = lambda progress: None
) -> Result:
    with parallel(settings.threads):
        on_progress(Progress("Checking the p-values"))
        return decide(InMemory(begin(hypotheses, settings, on_progress), hypotheses))


@dataclass(frozen=True)
class InMemory:
    context: RunContext
    hypotheses: Hypotheses

    @property
    def n_rows(self) -> int:
        return len(self.hypotheses)

    @property
    def n_blocks(self) -> int:
        blocks = self.hypotheses.blocks
        return 0 if blocks is None else int(blocks.max() - blocks.min()) + 1

    def mask(self) -> Reveals:
        return start_reveals(self.context)

    def reveal(
        self, reveals: Reveals, model: WorkingModel, queues: list[Queue], limits: Limits
    ) -> Result:
        q_blue = reveal_until_stop(reveals, model, self.context.on_progress, queue=queues.pop())
        return self._within(limits, finish_reveals(self.context, reveals, model, q_blue, ""))

    def weigh_by_blocks(self) -> Result:
        context, h = self.context, self.hypotheses
        prepared, settings, prior = context.prepared, context.settings, distance_prior(h.covariates)
        assert h.blocks is not None
        weighting = cross_weights(
            prepared.data, h.blocks, context.mask, settings, context.on_progress, prior, h.units
        )
        blank = as_weighted(context, weighting)
        if h.units is not None:
            return judge_units(blank, h, prepared, weighting.weights, settings)
        return _unmasked(
            blank, weighted_qvalues(prepared.valid_p, weighting.weights, h.blocks, settings)
        )

    def weigh_at_random(self, limits: Limits) -> Result:
        qvalue, weighting = self._weighted
        return self._within(limits, _unmasked(as_weighted(self.context, weighting), qvalue))

    def plain_bh(self) -> Result:
        return _unmasked(self.context.blank, bh.adjust(self.context.prepared.valid_p))

    def count_weighted(self) -> int:
        return int(np.count_nonzero(self._weighted[0] <= self.context.settings.alpha))

    @cached_property
    def _weighted(self) -> tuple[Floats, Weighting]:
        context = self.context
        return weigh_on_random_folds(
            context.prepared, context.mask, context.settings, context.on_progress
        )

    def _within(self, limits: Limits, result: Result) -> Result:
        qvalue, signs = result.qvalue, self.hypotheses.effect_signs
        if limits.ceiling is not None:
            qvalue = below_ceiling(qvalue, self._weighted[0], limits.ceiling, result.alpha)
        if limits.shifted_side and signs is not None:
            qvalue = despite_shift(qvalue, self.plain_bh().qvalue, signs, limits.shifted_side)
        return replace(result, qvalue=qvalue, limits=limits)


def _unmasked(blank: Result, qvalue: Floats) -> Result:
    return replace(blank, qvalue=qvalue, q_blue=np.full(len(qvalue), np.nan, np.float32))
