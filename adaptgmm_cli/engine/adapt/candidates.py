"""Fits one candidate model, and scores it by the criterion."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Floats
from ..settings import CriterionName, Settings
from .batches import Batch, BatchSource
from .classifiers import family_of
from .classifiers.logit import Logit
from .components import Components
from .em import DensityModel
from .features import Design
from .gamma_glm import GammaGlm
from .mixture import Mixture
from .screening import dispersion

# Source: set by hand, for speed; checked by benchmarks.real_tables.
ITERATIONS = 30
TOLERANCE = 0.1  # of the log-likelihood, per iteration
FOLDS = 3
FIT_ERRORS = (ArithmeticError, ValueError)  # LinAlgError is a ValueError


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
    def __init__(
        self, source: BatchSource, rows: Batch, settings: Settings, worth: float = 1.0
    ) -> None:
        """One of the table's rows is `worth` so many independent rows."""
        self._worth = worth
        self.view, self.rows, self.settings = source.view, rows, settings
        self.family = family_of(settings.classifier)
        self.criterion: CriterionName = (
            settings.criterion if self.family.counts_parameters else "cv"
        )
        self.typical_se = source.typical_se
        # The first fit's, which puts every log-likelihood on the scale of independent rows.
        self.design_effect = 0.0
        self._dispersion, self._plain_parameters = 1.0, 0.0

    def allow_for_dependence(self, plain: Candidate) -> None:
        """Charges each parameter beyond this candidate's by the overdispersion, as the quasi-AIC
        does. Where rows that share a covariate's value share their residuals too, more splines
        would only memorise those rows."""
        if self._worth == 1 and plain.n_parameters is not None:
            self._dispersion = dispersion(
                self.view.covariates, self.rows, plain.model, plain.counts
            )
            self._plain_parameters = plain.n_parameters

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
        k, scale = model.n_parameters, self._worth / self.design_effect
        if self.criterion == "cv":
            score = -2 * self._held_out(spec, parent) * scale
        else:
            assert k is not None
            log_likelihood = rows.total(expected.log_likelihoods) * scale
            n = float(rows.weights.sum()) * scale
            extra = (self._dispersion - 1) * max(k - self._plain_parameters, 0)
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
    of a class's share, averaged over classes. The criterion charges each parameter so many times
    more, as in the design-based AIC of Lumley and Scott (2015)."""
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
