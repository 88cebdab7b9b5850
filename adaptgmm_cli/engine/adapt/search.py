"""Chooses among candidate models, from the simplest up, by a criterion on masked data."""

from dataclasses import replace
from itertools import product

import numpy as np

from ..arrays import each
from ..notices import Notice
from .candidates import FIT_ERRORS, Candidate, Fitter, Spec
from .describe import describe
from .screening import MAX_COLUMNS, screen

# Source: benchmarks.constants.
RIVAL_SHARE, RIVAL_POINTS = 0.15, 15  # how far a rival may score behind the best
_FEATURE_FIELDS = ("covariates", "spline_df", "pair_df", "size")


class Search:
    def __init__(self, fitter: Fitter) -> None:
        self._fitter, self._settings, self._view = fitter, fitter.settings, fitter.view
        self._rows = fitter.rows
        self.candidates: list[Candidate] = []
        self.failures: list[Notice] = []

    def run(self, most: int) -> list[Candidate]:
        """The best candidate and its close rivals; none if not even the simplest was fitted."""
        family = self._fitter.family
        counts = (2,) if self._settings.model == "glm" else self._settings.components
        for k in counts or family.components:
            if not (plain := self.without_covariates(k)):
                continue
            base = plain[0]
            best = self._add_covariates(base)
            # Effects may be symmetric overall, and yet lean one way at each value of x.
            leaning = [c for c in plain if not c.spec.symmetric]
            if best.spec.covariates and base.spec.symmetric and leaning:
                features = {name: getattr(best.spec, name) for name in _FEATURE_FIELDS}
                self.fit([replace(leaning[0].spec, **features)], leaning[0])
        return _best_few(self.candidates)[:most]

    def without_covariates(self, components: int) -> list[Candidate]:
        """One candidate for each kind of mixture that suits the data, the best first."""
        settings, view = self._settings, self._view
        symmetries, scales = [False], [False]
        if settings.model == "gmm" and view.kind != "one-sided":
            either = [True] if view.kind == "interval" else [False, True]
            symmetries = either if settings.mixture == "auto" else [settings.mixture != "plain"]
        elif settings.model == "gmm" and not view.discrete:
            symmetries = [settings.mixture == "symmetric"]
        if settings.model == "gmm" and view.se is not None:
            either = [True] if view.kind == "interval" else [False, True]
            auto = settings.mixture_scale == "auto"
            scales = either if auto else [settings.mixture_scale == "raw"]
        specs = []
        for symmetric, raw_scale in product(symmetries, scales):
            # A null and equally many on each side, so that the direction of z does not matter.
            two_sides = settings.model == "gmm" and view.kind != "one-sided" and not symmetric
            k = components | 1 if two_sides and not settings.components else components
            specs.append(Spec(k, symmetric, raw_scale))
        return sorted(self.fit(specs), key=_score)

    def fit(self, specs: list[Spec], parent: Candidate | None = None) -> list[Candidate]:
        """Those that could be fitted. Children are fitted side by side, if there are threads."""

        def attempt(spec: Spec) -> Candidate | Notice:
            try:
                return self._fitter.fit(spec, parent)
            except FIT_ERRORS as error:
                return fit_failed(describe(self._fitter, spec), error)

        outcomes = each(attempt, specs) if parent else [attempt(spec) for spec in specs]
        self.failures += [outcome for outcome in outcomes if isinstance(outcome, Notice)]
        fitted = [outcome for outcome in outcomes if isinstance(outcome, Candidate)]
        self.candidates += fitted
        return fitted

    def _add_covariates(self, base: Candidate) -> Candidate:
        """First which covariates, then more spline columns while they pay, then their products."""
        family, asked = self._fitter.family, self._settings.spline_df
        first_df, *more_dfs = sorted(set(asked or family.spline_df))
        sets = self._covariate_sets(base)
        specs = [replace(base.spec, covariates=chosen, spline_df=first_df) for chosen in sets]
        if not (first := self.fit(self._at_each_size(specs), base)):
            return base
        best = min(first, key=_score)
        self._fitter.allow_for_dependence(best)
        for df in more_dfs:
            spec = replace(best.spec, spline_df=df)
            if not asked and (best.score > base.score or not self._fits(spec)):
                break
            last, best = best, self._challenge(best, spec, base)
            if not asked and best is last:
                break
        numeric = [j for j, levels in enumerate(self._view.covariates) if not levels.categorical]
        # Two covariates can matter together and show little apart, so a few are all tried.
        together = tuple(sorted({*best.spec.covariates, *(numeric if len(numeric) <= 3 else ())}))
        for pair_df in range(1, family.pair_df + 1, 2):
            spec = replace(best.spec, covariates=together, pair_df=pair_df)
            if len(set(together) & set(numeric)) < 2 or not self._fits(spec):
                break
            last, best = best, self._challenge(best, spec, base)
            if best is last:
                break
        return min(base, best, key=_score)

    def _challenge(self, best: Candidate, spec: Spec, base: Candidate) -> Candidate:
        # Under cross-validation, `best` is no fair start: it was fitted to the held-out rows too.
        parent = base if self._fitter.criterion == "cv" else best
        return min([best, *self.fit(self._at_each_size([spec]), parent)], key=_score)

    def _at_each_size(self, specs: list[Spec]) -> list[Spec]:
        sizes = self._settings.hidden_nodes or self._fitter.family.sizes
        return [replace(spec, size=size) for spec in specs for size in sizes]

    def _covariate_sets(self, base: Candidate) -> list[tuple[int, ...]]:
        everything = tuple(range(len(self._view.covariates)))
        if len(everything) < 2:
            return [everything] if everything else []
        signal = np.minimum(base.model.strengths, 4) @ base.counts / self._rows.weights
        screened = screen(self._view.covariates, self._rows, signal.astype(np.float32))
        sets = [screened] if screened else []
        if screened != everything and self._fits(Spec(0, covariates=everything, spline_df=3)):
            sets.append(everything)
        return sets

    def _fits(self, spec: Spec) -> bool:
        width = self._fitter.design(spec).width
        return width <= min(MAX_COLUMNS, len(self._rows) / 10)


def fit_failed(what: str, error: Exception) -> Notice:
    message = (
        f"The model ({what}) could not be fitted: {str(error).splitlines()[0].rstrip('.')}. A "
        "simpler one was used, which can cost discoveries but not the FDR. Try fewer covariates."
    )
    return Notice("fit_failed", message)


def _best_few(candidates: list[Candidate]) -> list[Candidate]:
    """The best, then those that use covariates and keep most of its gain over using none."""
    ranked = sorted(candidates, key=_score)
    if not ranked or not ranked[0].spec.covariates:
        return ranked[:1]
    gain = min(c.score for c in ranked if not c.spec.covariates) - ranked[0].score
    limit = ranked[0].score + min(max(RIVAL_SHARE * gain, RIVAL_POINTS), gain)
    return [c for c in ranked if c.spec.covariates and c.score <= limit]


def _score(candidate: Candidate) -> float:
    return candidate.score
