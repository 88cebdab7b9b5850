"""What the two density models share: batches of visible rows, their design matrices, and EM."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np

from .. import nulls
from ..arrays import Bools, Floats, Ints
from ..arrays.chunked import by_chunks
from ..covariates import Levels
from ..settings import NullKind
from .classifiers import Classifier
from .mask import MaskedView

# Without standard errors, statistics beyond this are all "certain": no component chases them.
# Chosen on benchmarks.constants.
MAX_U = 8.0


@dataclass(frozen=True)
class Batch:
    """The masked rows come first. `first` is a masked row's red candidate and any other row's
    known value; `blue` covers the masked rows only. Both are standardised statistics.
    """

    kind: NullKind
    log_zeta: float
    first: Floats
    blue: Floats
    half_width: Floats | float  # of the interval null, over se
    precision: Floats | None  # the typical se over this row's
    codes: tuple[Ints, ...]
    weights: Floats  # how many of the table's rows each stands for

    def __len__(self) -> int:
        return len(self.first)

    @property
    def n_masked(self) -> int:
        return len(self.blue)

    def total(self, values: Floats) -> float:
        """The weighted sum."""
        return float((self.weights * values).sum(dtype=np.float64))

    def subset(self, kept: Bools) -> "Batch":
        def cut(values: Any) -> Any:
            return values[kept[: len(values)]] if isinstance(values, np.ndarray) else values

        fields = {name: cut(values) for name, values in vars(self).items()}
        return replace(Batch(**fields), codes=tuple(map(cut, self.codes)))

    def log_jacobian(self, u: Floats) -> Floats:
        return nulls.log_jacobian(self.kind, u, self._half_width(len(u)))

    def neglog_p(self, u: Floats) -> Floats:
        p = nulls.p_value(self.kind, u.astype(np.float64), self._half_width(len(u)))
        return -np.log(np.maximum(p, nulls.MIN_P))

    def _half_width(self, n: int) -> Floats | float:
        return self.half_width if isinstance(self.half_width, float) else self.half_width[:n]


class BatchSource:
    """Cuts `Batch` from a view. The candidates are worked out once, from the masked values."""

    def __init__(self, view: MaskedView, typical_se: float | None = None) -> None:
        """A view of masked rows alone need not be sorted."""
        self.view, self._typical_se = view, typical_se
        self._red = by_chunks(lambda c: self._statistic(view.m[c], c), len(view), np.float32)
        n_foldable = int(np.searchsorted(view.m, view.mask.alpha_m * (1 + 1e-9), side="right"))
        n_foldable = len(view) if view.masked.all() else n_foldable
        self._blue = by_chunks(
            lambda c: self._statistic(view.mask.blue_p(view.m[c]), c), n_foldable, np.float32
        )

    @cached_property
    def typical_se(self) -> float:
        se = self.view.se
        if se is None:
            return 1.0
        return self._typical_se or float(np.median(se[:: 1 + len(se) // 100_000]))

    def masked(self, rows: Ints) -> Batch:
        """Rows that are all masked, for scoring."""
        return self._cut(rows, len(rows), np.ones(len(rows), np.float32))

    def weighted(self, rows: Ints, weights: Floats) -> Batch:
        masked = self.view.masked[rows]
        order = np.argsort(~masked, kind="stable")
        return self._cut(rows[order], int(masked.sum()), weights[order].astype(np.float32))

    def _cut(self, rows: Ints, n_masked: int, weights: Floats) -> Batch:
        view = self.view
        rows = rows.astype(np.intp)
        first, blue = self._red.take(rows), self._blue.take(rows[:n_masked])
        known_blue = n_masked + np.flatnonzero(view.revealed_blue[rows[n_masked:]])
        first[known_blue] = self._blue[rows[known_blue]]
        if view.sign is not None:
            sign = view.sign.take(rows)
            first *= np.where(sign < 0, np.float32(-1), np.float32(1))
            if view.kind == "point":
                blue *= sign[:n_masked]
            if view.flips_sign:
                first[known_blue] *= -1
                blue *= -1
        precision = None
        half_width: Floats | float = float(min(view.delta / self.typical_se, 1e4))
        if view.se is not None:
            with np.errstate(over="ignore"):
                ratio = self.typical_se / view.se.take(rows)
            precision = np.clip(ratio, 1e-4, 1e4).astype(np.float32)
            half_width = np.asarray(self._half_width(rows), np.float32)
        codes = tuple(levels.codes.take(rows) for levels in view.covariates)
        log_zeta = float(np.log(view.mask.zeta))
        return Batch(view.kind, log_zeta, first, blue, half_width, precision, codes, weights)

    def _half_width(self, rows: Ints | slice) -> Floats:
        se = 1.0 if self.view.se is None else self.view.se[rows]
        with np.errstate(over="ignore"):
            return np.minimum(self.view.delta / se, 1e4)  # beyond this, single precision gives out

    def _statistic(self, p: Floats, chunk: slice) -> Floats:
        if self.view.kind == "interval":
            return nulls.statistic("interval", p, self._half_width(chunk))
        u = nulls.statistic(self.view.kind, p)
        return np.minimum(u, MAX_U) if self.view.se is None else u


class Design:
    """Turns the chosen covariates' level codes into feature columns, without an intercept.

    Spline columns run from smooth to wiggly, and the j-th is scaled by j ** -decay, so that an
    equal ridge on all columns acts as a smoothing penalty. The first `pair_df` columns of every
    two numeric covariates are also multiplied.
    """

    def __init__(
        self,
        covariates: Sequence[Levels],
        chosen: Sequence[int] = (),
        df: int = 0,
        pair_df: int = 0,
        decay: float = 1.0,
    ) -> None:
        self.chosen = tuple(chosen)
        self._tables = [_level_features(covariates[j], df, decay) for j in chosen]
        starts = np.cumsum([0] + [len(table) for table in self._tables])
        leading = [
            np.arange(start, start + min(pair_df, len(table)))
            for j, start, table in zip(chosen, starts, self._tables, strict=False)
            if not covariates[j].categorical
        ]
        self._pairs = [(a, b) for one, two in combinations(leading, 2) for a in one for b in two]
        self.width = int(starts[-1]) + len(self._pairs)

    def matrix(self, codes: Sequence[Ints], n: int) -> Floats:
        """Shape (width, n), from every covariate's codes on n rows."""
        out = np.empty((self.width, n), np.float32)
        start = 0
        for j, table in zip(self.chosen, self._tables, strict=True):
            table.take(codes[j], axis=1, out=out[start : start + len(table)], mode="clip")
            start += len(table)
        for column, (a, b) in enumerate(self._pairs, start):
            np.multiply(out[a], out[b], out=out[column])
        return out


def natural_spline(x: Floats, df: int) -> Floats:
    """Shape (df, len(x)): a basis, less the constant, with df + 1 even knots on [0, 1]."""
    knots = np.linspace(0, 1, df + 1)
    cubes = np.maximum(x - knots[:-1, None], 0) ** 3 / (1 - knots[:-1, None])
    return np.vstack([x, cubes[:-1] - cubes[-1]])


def _level_features(covariate: Levels, df: int, decay: float) -> Floats:
    """Shape (columns, levels). A df of 0 gives the rank itself, which is all that trees need."""
    shares = covariate.shares
    if covariate.categorical:
        columns = np.eye(len(shares))[shares > 0]
        columns = np.delete(columns, np.argmax(shares[shares > 0]), axis=0)
    else:
        splines = _smooth_first(covariate.ranks[:-1], shares[:-1], max(df, 1))
        splines *= np.arange(1.0, len(splines) + 1)[:, None] ** -decay
        columns = np.pad(splines, ((0, 0), (0, 1)))
        if shares[-1] > 0:
            columns = np.vstack([columns, np.eye(1, len(shares), len(shares) - 1)])
    return np.ascontiguousarray(columns, np.float32)


def _smooth_first(x: Floats, shares: Floats, df: int) -> Floats:
    """The spline basis made orthonormal on the data and sorted by curvature (Demmler-Reinsch)."""
    weights = shares / shares.sum()
    basis = natural_spline(x, min(df, max(len(x) - 1, 1)))
    basis -= (basis @ weights)[:, None]
    sizes, axes = np.linalg.eigh((basis * weights) @ basis.T)
    varies = sizes > 1e-14
    whiten = (axes[:, varies] / np.sqrt(sizes[varies])).T
    curvature = whiten @ np.diff(natural_spline(np.linspace(0, 1, 200), len(basis)), 2)
    _, rotate = np.linalg.eigh(curvature @ curvature.T)
    return rotate.T @ whiten @ basis


@dataclass(frozen=True)
class Expectation:
    log_likelihoods: Floats  # of each row's visible part
    counts: Floats  # (classes, rows): each row's weight, shared out by its posterior
    m_step: Callable[[], None]  # updates all parameters but the classifier's


class DensityModel(ABC):
    """A model of f(p | x)."""

    def __init__(self, design: Design, classifier: Classifier) -> None:
        self.design, self.classifier = design, classifier

    @property
    @abstractmethod
    def strengths(self) -> Floats:
        """How far each class lies from the null."""

    @property
    @abstractmethod
    def n_own_parameters(self) -> float:
        """Besides the classifier's."""

    @abstractmethod
    def with_classifier(self, design: Design, classifier: Classifier) -> "DensityModel":
        """A model with other features, which starts from this one's class densities."""

    @abstractmethod
    def e_step(self, rows: Batch, features: Floats, log_pi: Floats) -> Expectation: ...

    @abstractmethod
    def log_densities(self, rows: Batch) -> tuple[Floats, Floats]:
        """For masked rows: log f(red p | x) and log zeta f(blue p | x)."""

    @abstractmethod
    def describe(self) -> dict[str, Any]: ...

    @property
    def penalty(self) -> float:
        return self.classifier.penalty

    @property
    def n_parameters(self) -> float | None:
        count = self.classifier.n_parameters
        return None if count is None else count + self.n_own_parameters

    def features(self, rows: Batch) -> Floats:
        return self.design.matrix(rows.codes, len(rows))

    def evaluate(self, rows: Batch) -> Expectation:
        features = self.features(rows)
        return self.e_step(rows, features, self.classifier.log_proba(features))

    def fit(
        self, rows: Batch, iterations: int, tolerance: float = 0.0, start: Floats | None = None
    ) -> list[float]:
        """Runs EM (the paper's section 3.1), and returns the objective before each iteration.

        A new classifier needs a `start`: the class counts to give it its first fit.
        """
        features = self.features(rows)
        if start is None:
            log_pi = self.classifier.log_proba(features)
        else:
            log_pi = self.classifier.update(features, start)
        objectives: list[float] = []
        for _ in range(iterations):
            expected = self.e_step(rows, features, log_pi)
            objectives.append(rows.total(expected.log_likelihoods) - self.penalty)
            if not np.isfinite(objectives[-1]):
                raise FloatingPointError("the likelihood is not finite")
            if len(objectives) > 2 and abs(objectives[-1] - objectives[-2]) < tolerance:
                break
            expected.m_step()
            log_pi = self.classifier.update(features, expected.counts)
        return objectives
