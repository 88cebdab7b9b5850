"""Draws each scenario's table. Most are the paper's logistic simulation, printed differently."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import bdtr, expit, ndtr

from ..engine.arrays import Floats

Columns = dict[str, NDArray[Any]]

BLOCK_ROWS = 20


@dataclass(frozen=True)
class Draw:
    rng: np.random.Generator
    n: int
    all_null: bool
    correlation: float

    def normal(self) -> Floats:
        return self.rng.standard_normal(self.n)

    def effects(self, share: Floats | float, sizes: Floats | float | None = None) -> Floats:
        """theta: 0, or with probability `share` one of `sizes`, by default the paper's."""
        sizes = self.rng.logistic(2, 0.5, self.n) if sizes is None else sizes
        return np.where((self.rng.random(self.n) < share) & (not self.all_null), sizes, 0.0)

    def logistic(self) -> tuple[Floats, Floats]:
        """x and theta as in Chao and Fithian's simulation."""
        x = self.normal()
        return x, self.effects(0.75 * expit(6 * x - 9))


def simulate(
    scenario: str, rows: int = 3000, seed: int = 0, all_null: bool = False, correlation: float = 0.9
) -> Columns:
    """The table's columns. `truth` is true where the null hypothesis is false."""
    return _TABLES[scenario](Draw(np.random.default_rng(seed), rows, all_null, correlation))


def _z_table(is_signal: Callable[[Floats], Any], printed: Callable[[Floats], Floats]) -> Any:
    def table(draw: Draw) -> Columns:
        x, theta = draw.logistic()
        z = printed(theta + draw.normal())
        return {"z": z, "x": x, "theta": theta, "truth": is_signal(theta)}

    return table


def _p_columns(draw: Draw, theta: Floats, **covariates: Floats) -> Columns:
    return {"p": ndtr(-theta - draw.normal()), **covariates, "truth": theta > 0}


def _p_table(printed: Callable[[Floats, Draw], Floats]) -> Callable[[Draw], Columns]:
    def table(draw: Draw) -> Columns:
        x, theta = draw.logistic()
        columns = _p_columns(draw, theta, x=x)
        return columns | {"p": printed(columns["p"], draw)}

    return table


def _effect_table(printed: Callable[[Floats], Floats]) -> Callable[[Draw], Columns]:
    def table(draw: Draw) -> Columns:
        x, theta = draw.logistic()
        se = draw.rng.uniform(0.05, 0.3, draw.n)
        effect = se * (1.25 * theta * draw.rng.choice([-1, 1], draw.n) + draw.normal())
        return {"effect": printed(effect), "se": printed(se), "x": x, "truth": theta != 0}

    return table


def _unequal_se(draw: Draw) -> Columns:
    x, theta = draw.logistic()
    theta = 1.5 * theta * draw.rng.choice([-1, 1], draw.n)
    theta = np.where(theta == 0, np.clip(0.7 * draw.normal(), -1, 1), theta)
    se = np.exp(draw.rng.uniform(-1.2, 0.4, draw.n))
    return {"effect": theta + se * draw.normal(), "se": se, "x": x, "truth": np.abs(theta) > 1}


def _noise(draw: Draw) -> Columns:
    return _p_columns(draw, draw.effects(0.1), x=draw.normal())


def _many_noise(draw: Draw) -> Columns:
    return _p_columns(draw, draw.effects(0.1), **{f"x{j}": draw.normal() for j in range(1, 21)})


def _wrong_model(draw: Draw) -> Columns:
    x = draw.rng.random(draw.n)
    theta = draw.effects(0.5 * (np.sin(80 * x) > 0.7), 2 * draw.rng.standard_cauchy(draw.n))
    return {"z": theta + draw.normal(), "x": x, "truth": theta != 0}


def _interaction(draw: Draw) -> Columns:
    x1, x2 = draw.rng.random((2, draw.n))
    return _p_columns(draw, draw.effects(np.where(abs(x1 - x2) < 0.12, 0.5, 0.005)), x1=x1, x2=x2)


def _few_signals(draw: Draw) -> Columns:
    theta = draw.effects(1.0, 8.0 * (draw.rng.permutation(draw.n) < 3))
    return _p_columns(draw, theta, x=draw.normal())


def _sparse(draw: Draw) -> Columns:
    return _p_columns(draw, draw.effects(0.01, 3.5), x=draw.normal())


def _fisher(draw: Draw) -> Columns:
    from scipy.stats import fisher_exact

    x, theta = draw.logistic()
    base = draw.rng.normal(-1.5, 0.7, draw.n)
    counts = draw.rng.binomial(12, expit(np.column_stack([base, base + 1.5 * theta])))
    pairs, pair_of = np.unique(counts, axis=0, return_inverse=True)
    p = np.array([fisher_exact([pair, 12 - pair]).pvalue for pair in pairs])
    return {"p": np.minimum(p, 1)[pair_of.ravel()], "x": x, "truth": theta != 0}


def _binomial(draw: Draw) -> Columns:
    x, theta = draw.logistic()
    total = 4 + draw.rng.poisson(8, draw.n)
    count = draw.rng.binomial(total, expit(theta))
    p = np.minimum(2 * bdtr(np.minimum(count, total - count), total, 0.5), 1)
    return {"p": p, "x": x, "total": total, "truth": theta != 0}


def _t(draw: Draw) -> Columns:
    x, theta = draw.logistic()
    se = np.sqrt(draw.rng.chisquare(4, draw.n) / 4)
    return {"effect": 2.5 * theta + draw.normal(), "se": se, "x": x, "truth": theta != 0}


def _blocks(informative: bool) -> Callable[[Draw], Columns]:
    def table(draw: Draw) -> Columns:
        block = np.arange(draw.n) // BLOCK_ROWS
        x, shared = draw.normal()[block], draw.normal()[block]
        theta = draw.effects(0.75 * expit(6 * x - 9) if informative else 0.1)
        noise = np.sqrt(draw.correlation) * shared + np.sqrt(1 - draw.correlation) * draw.normal()
        return {"p": ndtr(-theta - noise), "x": x, "block": block, "truth": theta > 0}

    return table


def _filtered(draw: Draw) -> Columns:
    columns = _TABLES["logistic-p"](draw)
    return {name: values[columns["p"] < 0.25] for name, values in columns.items()}


def _leak(draw: Draw) -> Columns:
    columns = _TABLES["logistic-p"](draw)
    return columns | {"strength": -np.log(columns["p"])}


def _exact(values: Floats) -> Floats:
    return values


def _decimals(count: int) -> Callable[[Floats], Floats]:
    return lambda values: np.round(values, count)


def _two_digits(values: Floats) -> Floats:
    return np.char.mod("%.1e", values).astype(np.float64)


_TABLES: dict[str, Callable[[Draw], Columns]] = {
    "logistic": _z_table(lambda theta: theta != 0, _exact),
    "logistic-one-sided": _z_table(lambda theta: theta > 0, _exact),
    "logistic-interval": _z_table(lambda theta: np.abs(theta) > 1, _exact),
    "logistic-p": _p_table(lambda p, draw: p),
    "unequal-se": _unequal_se,
    "noise": _noise,
    "many-noise": _many_noise,
    "wrong-model": _wrong_model,
    "interaction": _interaction,
    "few-signals": _few_signals,
    "sparse": _sparse,
    "fisher": _fisher,
    "binomial": _binomial,
    "permutation": _p_table(lambda p, draw: (draw.rng.binomial(200, p) + 1) / 201),
    "permutation-zeros": _p_table(lambda p, draw: draw.rng.binomial(500, p) / 500),
    "floor": _p_table(lambda p, draw: np.maximum(p, 1 / 1001)),
    "heap-at-one": _p_table(lambda p, draw: np.where(draw.rng.random(draw.n) < 0.2, 1, p)),
    "half-at-one": _p_table(lambda p, draw: np.where(p > 0.5, 1, p)),
    "p-2-decimals": _p_table(lambda p, draw: np.round(p, 2)),
    "p-3-decimals": _p_table(lambda p, draw: np.round(p, 3)),
    "p-2-digits": _p_table(lambda p, draw: _two_digits(p)),
    "z-2-decimals": _z_table(lambda theta: theta != 0, _decimals(2)),
    "z-3-decimals": _z_table(lambda theta: theta != 0, _decimals(3)),
    "z-2-digits": _z_table(lambda theta: theta != 0, _two_digits),
    "effects-2-decimals": _effect_table(_decimals(2)),
    "effects-3-decimals": _effect_table(_decimals(3)),
    "effects-2-digits": _effect_table(_two_digits),
    "t": _t,
    "blocks": _blocks(informative=True),
    "blocks-noise": _blocks(informative=False),
    "filtered": _filtered,
    "leak": _leak,
}
