"""Chooses among candidate models, from the simplest up, by a criterion on masked data."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
from scipy.special import chdtrc

from ..arrays import Floats
from ..arrays.chunked import each
from ..covariates import Levels
from ..notices import Notice
from ..settings import CriterionName, Settings
from .classifiers import Logit
from .em import Batch, BatchSource, DensityModel, Design
from .families import family_of
from .gamma_glm import GammaGlm
from .mixture import Components, Mixture

# Set by hand; checked by benchmarks.calibrate, on many-noise, and benchmarks.constants.
LEVEL = 0.005  # A covariate passes the screen if its score test has a p-value below this.
MAX_COLUMNS = 150  # of a design matrix
MIN_VALUES = 60  # With fewer values, what the rows of one share may well be a real effect.
MIN_DISPERSION = 1.5  # A smaller overdispersion is taken for chance.

# Set by hand, for speed; checked by benchmarks.real_tables.
ITERATIONS = 30
TOLERANCE = 0.1  # in log-likelihood, per iteration
FOLDS = 3  # of cross-validation
FIT_ERRORS = (ArithmeticError, ValueError)  # LinAlgError is a ValueError

# Chosen on benchmarks.constants.
RIVAL_SHARE = 0.15  # of the best model's gain, which a model may lose and still be averaged in
RIVAL_POINTS = 15  # of the criterion, which it may lose in any case
_FEATURE_FIELDS = ("covariates", "spline_df", "pair_df", "size")


def screen(covariates: Sequence[Levels], rows: Batch, signal: Floats) -> tuple[int, ...]:
    """The covariates that go with `signal`, each row's posterior strength, as far as they fit
    into the design. Each gets Rao's score test U' V^-1 U on its spline columns, with the robust
    variance V = sum u_i u_i'."""
    residuals = rows.weights * (signal - rows.total(signal) / rows.weights.sum())
    tests = []
    for j in range(len(covariates)):
        scores = Design(covariates, (j,), df=3).matrix(rows.codes, len(rows)) * residuals
        total = scores.sum(axis=1, dtype=np.float64)
        variance = scores @ scores.T + 1e-6 * np.eye(len(scores))
        statistic = float(total @ np.linalg.lstsq(variance, total)[0])
        tests.append((len(scores) - statistic, chdtrc(len(scores), statistic), len(scores), j))
    kept, columns = [], 0
    for _, p, width, j in sorted(tests):
        if p < LEVEL and columns + width <= MAX_COLUMNS:
            kept.append(j)
            columns += width
    return tuple(sorted(kept))


def dispersion(
    covariates: Sequence[Levels], rows: Batch, model: DensityModel, counts: Floats
) -> float:
    """The overdispersion sum_v (sum of r at value v)^2 / sum r^2 of the class residuals r, for the
    covariate and class where it is largest. It is about 1 for independent rows, and taken to be 1
    unless it is clearly more."""
    prior = np.exp(model.classifier.log_proba(model.features(rows)))
    ratios = [1.0]
    for j in model.design.chosen:
        if not covariates[j].categorical and len(covariates[j].shares) > MIN_VALUES:
            for residuals in counts - prior * rows.weights:
                sums = np.bincount(rows.codes[j], residuals)
                ratios.append(sums @ sums / (residuals @ residuals + 1e-12))
    return float(max(ratios)) if max(ratios) > MIN_DISPERSION else 1.0


@dataclass(frozen=True)
class Spec:
    components: int
    symmetric: bool = False
    raw_scale: bool = False
    covariates: tuple[int, ...] = ()
    spline_df: int = 0
    pair_df: int = 0
    size: float = 0


@dataclass(frozen=True)
class Candidate:
    spec: Spec
    model: DensityModel
    counts: Floats  # on the search's rows
    n_parameters: float | None
    score: float


class Fitter:
    def __init__(self, source: BatchSource, rows: Batch, settings: Settings) -> None:
        self.view, self.rows, self.settings = source.view, rows, settings
        self.family = family_of(settings.classifier)
        self.criterion: CriterionName = (
            settings.criterion if self.family.counts_parameters else "cv"
        )
        self.typical_se = source.typical_se
        # The first fit's, which puts every log-likelihood on the scale of independent rows.
        self.design_effect = 0.0
        self._dispersion, self._base_parameters = 1.0, 0.0

    def allow_for_dependence(self, base: Candidate) -> None:
        """Charges each parameter beyond this candidate's by the overdispersion, as the quasi-AIC
        does. Where rows that share a covariate's value share their residuals too, more splines
        would only memorise those rows."""
        if base.n_parameters is not None:
            self._dispersion = dispersion(self.view.covariates, self.rows, base.model, base.counts)
            self._base_parameters = base.n_parameters

    def design(self, spec: Spec) -> Design:
        covariates, decay = self.view.covariates, self.family.decay
        return Design(covariates, spec.covariates, spec.spline_df, spec.pair_df, decay)

    def fit(self, spec: Spec, parent: Candidate | None = None) -> Candidate:
        """A `parent` with the same components gives EM its start."""
        rows = self.rows
        model = self._fit(spec, rows, parent, slice(None))
        expected = model.evaluate(rows)
        effect = _design_effect(rows, expected.counts, model)
        self.design_effect = self.design_effect or effect
        k, scale = model.n_parameters, 1 / self.design_effect
        if self.criterion == "cv":
            score = -2 * self._held_out(spec, parent) * scale
        else:
            assert k is not None
            log_likelihood = rows.total(expected.log_likelihoods) * scale
            n = float(rows.weights.sum()) * scale
            extra = (self._dispersion - 1) * max(k - self._base_parameters, 0)
            cost = (k + extra) * effect / self.design_effect
            score = information_criterion(self.criterion, log_likelihood, cost, n)
        return Candidate(spec, model, expected.counts, k, score)

    def _fit(self, spec: Spec, rows: Batch, parent: Candidate | None, kept: Any) -> DensityModel:
        design = self.design(spec)
        classifier = self.family.build(spec.size, self.settings.seed) if design.width else Logit()
        if parent:
            model, start = parent.model.with_classifier(design, classifier), parent.counts[:, kept]
        else:
            if self.settings.model == "glm":
                model = GammaGlm(design, classifier)
            else:
                model = Mixture(self._components(spec), design, classifier)
            shares = np.append(0.9, np.full(spec.components - 1, 0.1 / (spec.components - 1)))
            start = shares.astype(np.float32)[:, None] * rows.weights
        model.fit(rows, ITERATIONS, TOLERANCE * max(self.design_effect, 1), start)
        return model

    def _components(self, spec: Spec) -> Components:
        edge = min(self.view.delta / self.typical_se, 1e4) if self.view.kind == "interval" else 0.0
        return Components.initial(
            spec.components,
            self.view.kind,
            edge,
            spec.symmetric,
            spec.raw_scale,
            self.view.discrete,
        )

    def _held_out(self, spec: Spec, parent: Candidate | None) -> float:
        """Rows are in order of masked value, so taking every third one stratifies the folds."""
        folds = np.arange(len(self.rows)) % FOLDS
        total = 0.0
        for fold in range(FOLDS):
            model = self._fit(spec, self.rows.subset(folds != fold), parent, folds != fold)
            held_out = self.rows.subset(folds == fold)
            total += held_out.total(model.evaluate(held_out).log_likelihoods)
        return total


def _design_effect(rows: Batch, counts: Floats, model: DensityModel) -> float:
    """Kish's design effect of the sampling weights w: sum w^2 r^2 / sum w r^2, for the residuals r
    of a class's share, averaged over classes. The criterion multiplies each parameter's cost by
    it, as in the design-based AIC of Lumley and Scott (2015)."""
    prior = np.exp(model.classifier.log_proba(model.features(rows)))
    information = (counts / rows.weights - prior).astype(np.float64) ** 2 * rows.weights + 1e-12
    return float(np.mean((information @ rows.weights) / information.sum(axis=1)))


def information_criterion(name: CriterionName, log_likelihood: float, k: float, n: float) -> float:
    """The penalty less twice the log-likelihood, for k parameters and n rows (the paper's section
    3.2). HIC is Hannan and Quinn's. Lower is better."""
    n = max(n, 3)
    penalties = {
        "aic": 2 * k,
        "aicc": 2 * k * n / (n - k - 1) if n > k + 1 else math.inf,
        "bic": k * math.log(n),
        "hic": 2 * k * math.log(math.log(n)),
    }
    return penalties[name] - 2 * log_likelihood


def describe(fitter: Fitter, spec: Spec) -> str:
    family = fitter.family
    if fitter.settings.model == "glm":
        parts = ["two-groups gamma GLM"]
    else:
        kind = "symmetric Gaussian" if spec.symmetric else "Gaussian"
        scale = " on the raw scale" if spec.raw_scale else ""
        parts = [f"{kind} mixture of {spec.components} components{scale}"]
    if not spec.covariates:
        return f"{parts[0]}, no covariates"
    parts.append(f"{family.name} on {', '.join(_names(fitter, spec))}")
    parts += [f"{spec.spline_df} spline df"] if spec.spline_df else []
    parts += [f"pairwise products of {spec.pair_df} df"] if spec.pair_df else []
    parts += [f"{family.size_name} {spec.size:g}"] if family.size_name else []
    return "; ".join(parts)


def summarise(fitter: Fitter, tried: list[Candidate], used: list[Candidate]) -> dict[str, Any]:
    """`used` holds the chosen candidate, and then those that are averaged with it."""
    unit = fitter.typical_se if used[0].spec.raw_scale else 1.0
    fitted = {
        name: [float(f"{unit * value:.3g}") for value in values]
        for name, values in used[0].model.describe().items()
    }
    return {
        "model": fitter.settings.model,
        "criterion": fitter.criterion,
        **_entry(fitter, used[0]),
        "fitted": fitted,
        "candidates": [
            _entry(fitter, c) | {"chosen": c is used[0], "averaged": any(c is u for u in used)}
            for c in tried
        ],
    }


def _entry(fitter: Fitter, candidate: Candidate) -> dict[str, Any]:
    spec, k = candidate.spec, candidate.n_parameters
    return {
        "description": describe(fitter, spec),
        "classifier": fitter.family.name if spec.covariates else None,
        **{name: value for name, value in vars(spec).items() if name != "size"},
        **({fitter.family.size_name.replace(" ", "_"): spec.size} if spec.size else {}),
        "covariates": _names(fitter, spec),
        "n_parameters": None if k is None else round(k, 1),
        "score": round(candidate.score, 1),
    }


def _names(fitter: Fitter, spec: Spec) -> list[str]:
    return [fitter.view.covariates[j].name for j in spec.covariates]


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
            if not (bare := self.without_covariates(k)):
                continue
            base = bare[0]
            best = self._add_covariates(base)
            # Effects may be symmetric overall, and yet lean one way at each value of x.
            leaning = [c for c in bare if not c.spec.symmetric]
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
