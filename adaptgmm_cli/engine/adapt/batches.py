"""Batches of visible rows, each with the statistics that it could be hiding."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .. import nulls
from ..arrays import Bools, Floats, Ints, by_chunks
from ..settings import NullKind
from .mask import MaskedView

# Without standard errors, statistics beyond this are all "certain": no component chases them.
# Source: benchmarks.constants.
LARGEST_U = 8.0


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
        return -np.log(np.maximum(p, nulls.SMALLEST_P))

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
        return np.minimum(u, LARGEST_U) if self.view.se is None else u
