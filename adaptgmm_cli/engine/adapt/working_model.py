"""The working model: chosen once, refitted as rows are revealed, and asked for scores."""

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Floats, Ints
from ..arrays.chunked import by_chunks, each
from ..arrays.logarithms import log_add
from ..arrays.sampling import hash_rows, importance_sample, row_priorities, steady_sample
from ..notices import Notice
from ..settings import Settings
from .em import Batch, BatchSource, DensityModel
from .mask import MaskedView
from .search import FIT_ERRORS, TOLERANCE, Fitter, Search, fit_failed, summarise

# Set by hand, for speed; checked by benchmarks.real_tables and benchmarks.speed.
SAMPLE_ROWS = 16_000
MAX_ENLARGEMENT = 2.25  # of the sample, for a table of medium size
REFIT_ITERATIONS = 8
# Chosen on benchmarks.constants.
AVERAGED_MODELS = 3  # Averaging steadies the reveals.
LARGE_ROWS = 500_000  # Longer tables are spared the cost of that, and of a steady sample.
# Set by hand; checked by benchmarks.sparse.
# Whatever the fit says, 1e-4 of the rows are taken to follow Beta(0.1, 1). So a p-value of 1e-30
# stays masked to the end, even where the fit finds no signal. This is that density's log at 1.
LOG_BACKGROUND = float(np.log(1e-4 * 0.1))
BACKGROUND_POWER = -0.9  # of p
NO_MODEL: dict[str, Any] = {"description": "none", "covariates": [], "candidates": []}


class WorkingModel:
    def __init__(self, view: MaskedView, settings: Settings) -> None:
        is_averaged = settings.classifier == "auto" and view.n_rows < LARGE_ROWS
        self._most = AVERAGED_MODELS if is_averaged else 1
        self.source, self._settings = BatchSource(view), settings
        self._tolerance: float | None = None  # known once the model has been chosen
        self.densities: list[DensityModel] = []  # the best first
        self.summary = NO_MODEL
        self.covariate_gain = 0.0  # in the criterion, over the best model with no covariate
        self.failures: list[Notice] = []

    @property
    def uses_covariates(self) -> bool:
        return any(density.design.width for density in self.densities)

    def sample(self) -> Batch:
        view = self.source.view
        n = view.n_rows
        size = SAMPLE_ROWS * (2 if len(view.covariates) > 1 else 1)
        if self._most > 1:  # as for averaging, a middling table repays the extra time
            size = int(np.clip(n / 4, size, MAX_ENLARGEMENT * size))
        if view.sampling_weights is None:
            rows, weights = importance_sample(n, size, int(np.count_nonzero(view.masked)) or n / 10)
            if view.covariates and len(rows) < n < LARGE_ROWS:
                rows, weights = steady_sample(weights, self._priorities)
        else:
            n_masked = float(view.sampling_weights @ view.masked)
            ranks, weights = importance_sample(n, size, n_masked or n / 10)
            rows = np.searchsorted(np.cumsum(view.sampling_weights)[:-1], ranks, side="right")
        return self.source.weighted(rows, weights)

    def refit(self) -> None:
        rows = self.sample()
        if self._tolerance is None:
            self._choose(rows)
            return
        refits = each(lambda density: self._refit(density, rows), self.densities)
        self.densities = [density for density, _ in refits]
        self.failures += [failure for _, failure in refits if failure]

    def scores(self, rows: Ints) -> Floats:
        return log_odds_of_blue(self.densities, self.source, rows)

    @cached_property
    def _priorities(self) -> Floats:
        return row_priorities([levels.codes for levels in self.source.view.covariates])

    def _choose(self, rows: Batch) -> None:
        fitter = Fitter(self.source, rows, self._settings)
        search = Search(fitter)
        used = search.run(self._most)
        self.densities = [candidate.model for candidate in used]
        self.summary = summarise(fitter, search.candidates, used) if used else NO_MODEL
        if bare := [c.score for c in search.candidates if not c.spec.covariates]:
            self.covariate_gain = min(bare) - used[0].score
        self.failures = search.failures
        self._tolerance = TOLERANCE * fitter.design_effect

    def _refit(self, density: DensityModel, rows: Batch) -> tuple[DensityModel, Notice | None]:
        refitted = deepcopy(density)
        try:
            refitted.fit(rows, REFIT_ITERATIONS, self._tolerance or 0.0)
        except FIT_ERRORS as error:
            return density, fit_failed("its refit on more revealed rows", error)
        return refitted, None


def log_odds_of_blue(densities: Sequence[DensityModel], source: BatchSource, rows: Ints) -> Floats:
    """logit q_i = log zeta f(blue p | x) - log f(red p | x) for these masked rows: equation 6.

    Rows at the floor are told apart by their covariates alone. Each combination of those is scored
    once, with the typical standard error, and averaged over both signs.
    """
    scores, view = _log_odds(densities, source, rows), source.view
    if view.floor < 0 or not len(at_floor := np.flatnonzero(view.m[rows] <= view.floor)):
        return scores
    used = sorted({j for density in densities for j in density.design.chosen})
    hashes = hash_rows([view.covariates[j].codes for j in used], rows[at_floor])
    _, first, combination = np.unique(hashes, return_index=True, return_inverse=True)
    distinct, ones = rows[at_floor[first]], np.ones(len(first), np.int8)
    alike = replace(
        view,
        m=view.m[distinct],
        masked=ones > 0,
        revealed_blue=ones < 0,
        se=None if view.se is None else ones * source.typical_se,
        covariates=tuple(levels.take(distinct) for levels in view.covariates),
    )
    signs = (ones, -ones) if view.kind == "point" else (None,)
    sources = (BatchSource(replace(alike, sign=sign), source.typical_se) for sign in signs)
    by_sign = [_log_odds(densities, one, np.arange(len(first))) for one in sources]
    scores[at_floor] = np.mean(by_sign, axis=0)[combination]
    return scores


def _log_odds(densities: Sequence[DensityModel], source: BatchSource, rows: Ints) -> Floats:
    """Averaged over the models."""

    def score(chunk: slice) -> Floats:
        log_m = np.log(np.maximum(source.view.m.take(rows[chunk]), 1e-300)).astype(np.float32)
        background = LOG_BACKGROUND + BACKGROUND_POWER * log_m
        batch = source.masked(rows[chunk])
        all_null = [(np.zeros_like(log_m), np.full_like(log_m, batch.log_zeta))]
        pairs = [density.log_densities(batch) for density in densities] or all_null
        return np.mean([blue - log_add(red, background) for red, blue in pairs], axis=0)

    return by_chunks(score, len(rows), np.float32)
