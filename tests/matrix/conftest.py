from dataclasses import dataclass

import numpy as np
import polars as pl
import pytest
from scipy import stats


@dataclass
class Experiment:
    """Log values in which one factor moves every gene, and happens to differ between the groups."""

    logs: np.ndarray
    sheet: pl.DataFrame
    effects: np.ndarray

    @property
    def genes(self):
        return [f"g{i}" for i in range(len(self.logs))]

    @property
    def matrix(self):
        values = pl.DataFrame(self.logs, list(self.sheet["sample"]), orient="row").fill_nan(None)
        return values.insert_column(0, pl.Series("gene", self.genes))

    def table(self, paired=False):
        """From SciPy's t-tests."""
        control, treated = np.split(self.logs, 2, axis=1)
        if paired:
            t, p = stats.ttest_rel(treated, control, axis=1)
        else:
            moments = [
                moment
                for group in (treated, control)
                for moment in (
                    np.nanmean(group, 1),
                    np.nanstd(group, 1, ddof=1),
                    (~np.isnan(group)).sum(1),
                )
            ]
            t, p = stats.ttest_ind_from_stats(*moments)
        return pl.DataFrame({"gene": self.genes, "change": t, "p": p}).fill_nan(None)

    def errors(self, rejected):
        """The true discoveries, and the false share."""
        rejected = np.asarray(rejected)
        return (rejected & (self.effects != 0)).sum(), (self.effects[rejected] == 0).mean()


@pytest.fixture
def experiment():
    def make(seed=0, size=8, n=2000, drift=1.0, pairs=0.0):
        rng = np.random.default_rng(seed)
        treated = np.arange(2 * size) >= size
        factor = rng.normal(size=2 * size)
        for group in (treated, ~treated):
            factor[group] = stats.zscore(factor[group])
        factor += drift * treated
        effects = (rng.random(n) < 0.1) * rng.choice([-2.2, 2.2], n)
        logs = np.outer(rng.normal(0, 1.5, n), factor) + np.outer(effects, treated)
        logs += rng.normal(size=logs.shape) + np.tile(rng.normal(0, pairs, (n, size)), 2)
        sheet = {
            "sample": [f"s{j}" for j in range(2 * size)],
            "group": np.where(treated, "treated", "control"),
            "pair": np.arange(2 * size) % size,
        }
        logs = 0.3 * logs + rng.normal(9, 1.5, (n, 1))
        return Experiment(logs, pl.DataFrame(sheet), effects)

    return make
