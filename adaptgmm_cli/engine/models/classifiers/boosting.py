"""Gradient boosting with shallow trees."""

from sklearn.ensemble import HistGradientBoostingClassifier

from .base import Family
from .scikit import Scikit


def _build(depth: float, seed: int) -> Scikit:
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


FAMILY = Family(
    "boosting",
    _build,
    sizes=(4,),
    size_name="depth",
    components=(2,),
    spline_df=(0,),
    counts_parameters=False,
)
