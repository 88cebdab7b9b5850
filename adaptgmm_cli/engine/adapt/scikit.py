"""Any scikit-learn classifier that takes sample weights, as a `Classifier`; and two of trees."""

import warnings
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.ensemble import HistGradientBoostingClassifier, RandomForestRegressor
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import has_fit_parameter

from ..arrays import Floats
from ..notices import SettingsError
from .classifiers import ClassifierFamily

# Keeps the logarithm finite.
MIN_PI = 1e-5


class Scikit:
    """A fit is costly, so only the first few EM iterations on the same rows get one."""

    def __init__(self, estimator: Any, fits_per_batch: int = 3) -> None:
        self.estimator, self._fits_per_batch = estimator, fits_per_batch
        self._features: Floats | None = None
        self._fits_left = 0
        self._log_pi: Floats = np.empty(0)

    @property
    def n_parameters(self) -> float | None:
        return None

    @property
    def penalty(self) -> float:
        return 0.0

    def update(self, features: Floats, counts: Floats) -> Floats:
        if features is not self._features:
            self._features, self._fits_left = features, self._fits_per_batch
        if self._fits_left:
            self._fits_left -= 1
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", ConvergenceWarning)
                self._fit(features.T, counts)
            self._log_pi = self.log_proba(features)
        return self._log_pi

    def log_proba(self, features: Floats) -> Floats:
        pi = self._predict(features.T).T + MIN_PI
        return np.ascontiguousarray(np.log(pi / pi.sum(axis=0)), np.float32)

    def _fit(self, x: Floats, counts: Floats) -> None:
        """Each row goes in once for each class that has a share of it."""
        kept = counts > 1e-3 * counts.sum(axis=0)
        kept[np.arange(len(counts)), counts.argmax(axis=1)] = True  # no class may go missing
        classes, rows = np.nonzero(kept)
        self.estimator.fit(x[rows], classes, sample_weight=counts[kept].astype(np.float64) + 1e-9)

    def _predict(self, x: Floats) -> Floats:
        return self.estimator.predict_proba(x)


def custom_family(estimator: Any) -> ClassifierFamily:
    name = type(estimator).__name__
    if not hasattr(estimator, "predict_proba") or not has_fit_parameter(estimator, "sample_weight"):
        raise SettingsError(f"{name} needs predict_proba, and a fit that takes sample_weight.")

    def build(size: float, seed: int) -> Scikit:
        fresh = clone(estimator)
        if fresh.get_params().get("random_state", seed) is None:
            fresh.set_params(random_state=seed)
        return Scikit(fresh)

    return ClassifierFamily(name, build, components=(3,), spline_df=(3,), counts_parameters=False)


class Forest(Scikit):
    """Regression on the class shares makes the same splits as classification by Gini impurity
    would, and needs each row once instead of once for each class."""

    def __init__(self, leaf_rows: float, seed: int) -> None:
        estimator = RandomForestRegressor(
            20,
            min_samples_leaf=int(leaf_rows),
            max_leaf_nodes=64,
            max_features=0.7,
            random_state=seed,
        )
        super().__init__(estimator, fits_per_batch=2)

    def _fit(self, x: Floats, counts: Floats) -> None:
        weights = counts.sum(axis=0)
        self.estimator.fit(x, (counts / weights).T, sample_weight=weights)

    def _predict(self, x: Floats) -> Floats:
        return self.estimator.predict(x)


FOREST = ClassifierFamily(
    "forest",
    Forest,
    sizes=(60,),
    size_name="rows a leaf",
    components=(2,),
    spline_df=(0,),
    counts_parameters=False,
)


def _boosting(depth: float, seed: int) -> Scikit:
    estimator = HistGradientBoostingClassifier(
        learning_rate=0.3,
        max_iter=25,
        max_depth=int(depth),
        min_samples_leaf=40,
        l2_regularization=3,
        max_bins=32,
        early_stopping=False,
        random_state=seed,
    )
    return Scikit(estimator, fits_per_batch=3)


BOOSTING = ClassifierFamily(
    "boosting",
    _boosting,
    sizes=(4,),
    size_name="depth",
    components=(2,),
    spline_df=(0,),
    counts_parameters=False,
)
