"""A random forest.

Regression on the class shares makes the same splits as classification by Gini impurity would,
and needs each row once instead of once for each class.
"""

from sklearn.ensemble import RandomForestRegressor

from ...arrays import Floats
from .base import Family
from .scikit import Scikit


class Forest(Scikit):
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


FAMILY = Family(
    "forest",
    Forest,
    sizes=(60,),
    size_name="rows a leaf",
    components=(2,),
    spline_df=(0,),
    counts_parameters=False,
)
