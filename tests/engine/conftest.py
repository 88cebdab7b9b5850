from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit, ndtr

from adaptgmm_cli.engine.adapt.mask import choose_mask
from adaptgmm_cli.engine.adapt.reveals import Reveals
from adaptgmm_cli.engine.covariates import Covariate
from adaptgmm_cli.engine.inputs import Hypotheses
from adaptgmm_cli.engine.pvalues.preparation import prepare_statistic
from adaptgmm_cli.engine.settings import Null, Settings

NULLS = {"one-sided": Null("one-sided"), "point": Null(), "interval": Null("interval", delta=1)}


@pytest.fixture
def make():
    """`make(kind)`: hypotheses whose signals grow common with x, and the true effects."""

    def hypotheses(kind="p", n=1500, seed=0, unequal_se=True):
        rng = np.random.default_rng(seed)
        x, group = rng.normal(size=n), rng.integers(3, size=n)
        theta = (rng.random(n) < expit(3 * x - 3)) * rng.normal(3.5, 1, n)
        se = rng.uniform(0.6, 1.4, n) if unequal_se else np.ones(n)
        z = theta + se * rng.normal(size=n)
        covariates = (Covariate("x", x), Covariate("group", group, categorical=True))
        common = {"covariates": covariates, "dependence": "independent"}
        if kind == "p":
            return Hypotheses(p=ndtr(-z / se), **common), theta
        if kind == "signed p":
            sign = np.sign(z).astype(np.int8)
            return Hypotheses(p=2 * ndtr(-abs(z / se)), sign=sign, **common), theta
        return Hypotheses(z=z, se=se, null=NULLS[kind], **common), theta

    return hypotheses


@pytest.fixture
def start():
    """The evidence of these hypotheses, and their reveals before the first one."""

    def reveals(hypotheses, settings=None):
        settings = settings or Settings(alpha=0.1)
        mask = choose_mask(settings, len(hypotheses), hypotheses.null.kind)
        data = prepare_statistic(hypotheses, settings, mask).data
        return data, Reveals(data, mask, settings.alpha)

    return reveals


@pytest.fixture
def reorder():
    def take(hypotheses, rows):
        arrays = {k: v[rows] for k, v in vars(hypotheses).items() if isinstance(v, np.ndarray)}
        covariates = tuple(replace(c, values=c.values[rows]) for c in hypotheses.covariates)
        return replace(hypotheses, covariates=covariates, **arrays)

    return take
