"""Holds the colours: reveals rows, counts A and R, and records q-values."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import Bools, Floats, Ints
from ..arrays.chunked import by_chunks, chunks, each, gather, gather_each, scatter
from ..arrays.sampling import draw_uniform, salt_of
from ..arrays.sorting import SortKey, order_fractions
from ..inputs import Observations
from ..plan import spread
from ..trace import Trace
from .mask import Mask, MaskedView

# No decision depends on it.
THINNING = 1000  # The trace keeps a step each time 0.1% of the masked rows has gone.

# No decision depends on these.
BATCH_ROWS = 2**20
RED = 1  # A row that is never masked has the colour 0.
BLUE = 2


class TraceRecorder:
    def __init__(self, n_red: int, n_blue: int, mask: Mask) -> None:
        self._mask = mask
        self._red, self._blue = [np.array([n_red])], [np.array([n_blue])]
        self._refits: list[int] = []

    def add(self, n_red: Ints, n_blue: Ints) -> None:
        """The counts after each step of a batch. The last is always kept."""
        first, last = int(n_red[0] + n_blue[0]), int(n_red[-1] + n_blue[-1])
        rows_per_step = 1 + (first - last) // len(n_red)
        stride = 1 + last // (THINNING * rows_per_step)
        kept = slice((len(n_red) - 1) % stride, None, stride)
        self._red.append(n_red[kept].copy())
        self._blue.append(n_blue[kept].copy())

    def mark_refit(self) -> None:
        self._refits.append(sum(map(len, self._red)) - 1)

    def finish(self) -> Trace:
        n_red, n_blue = np.concatenate(self._red), np.concatenate(self._blue)
        n_masked = n_red + n_blue
        refit = np.zeros(len(n_red), bool)
        refit[self._refits] = True
        fdp_hat = self._mask.fdp_hat(n_blue, n_red)
        return Trace(n_masked[0] - n_masked, n_red, fdp_hat, refit, n_masked, n_blue)


class Count:
    """The reveals stop once fdp_hat <= share * alpha. Rows may still be revealed afterwards, which
    changes no decision and gives the rejected rows their q-values."""

    def __init__(self, n_red: int, n_blue: int, mask: Mask, alpha: float, share: float) -> None:
        self.n_red, self.n_blue = n_red, n_blue
        self._mask, self._alpha, self.share = mask, alpha, share
        self.lowest = self.fdp_hat / share
        self.trace = TraceRecorder(n_red, n_blue, mask)

    @property
    def n_masked(self) -> int:
        return self.n_red + self.n_blue

    @property
    def fdp_hat(self) -> float:
        return float(self._mask.fdp_hat(np.array(self.n_blue), np.array(self.n_red)))

    @property
    def stopped(self) -> bool:
        return self.lowest <= self._alpha or self.n_red == 0

    @property
    def is_hopeless(self) -> bool:
        """Too few red rows are left for a stop, even if every blue one went."""
        return self._mask.zeta * self.n_red * self._alpha * self.share < 1 - 1e-9

    def mark_refit(self) -> None:
        if not self.stopped:
            self.trace.mark_refit()

    def advance(self, n_red: Ints, n_blue: Ints, joined: Bools | None = None) -> Floats:
        """Takes steps that leave these counts, and gives the least level reached before each.

        A step that is `joined` goes together with the next: the reveals cannot stop between them.
        """
        fdp_hat = self._mask.fdp_hat
        level = by_chunks(lambda c: fdp_hat(n_blue[c], n_red[c]) / self.share, len(n_red), float)
        if joined is not None:
            level[joined] = np.inf
        lowest = np.minimum.accumulate(np.append(self.lowest, level))
        if not self.stopped:
            stops = (level <= self._alpha) | (n_red == 0)
            end = int(stops.argmax()) + 1 if stops.any() else len(n_red)
            self.trace.add(n_red[:end], n_blue[:end])
        self.n_blue, self.n_red = int(n_blue[-1]), int(n_red[-1])
        self.lowest = float(lowest[-1])
        return lowest[:-1]


def mask_rows(data: Observations, mask: Mask) -> tuple[Floats, Ints, Ints | None]:
    """Each row's masked value, its colour, and the sign of its red candidate."""
    n, p = len(data.p), data.p
    m = by_chunks(lambda c: mask.fold(p[c]), n, np.float64)
    if data.floor > 0:
        m[m <= data.floor] = data.floor / 2
    colour = by_chunks(lambda c: mask.is_red(p[c]) + np.int8(BLUE) * mask.is_blue(p[c]), n, "i1")
    sign = data.sign
    if sign is not None and data.flips_sign:
        sign = np.where(colour == BLUE, -sign, sign)
    return m, colour, sign


class Reveals(Count):
    """One run's state. Row numbers are the view's; `to_input_order` undoes its sorting."""

    def __init__(
        self,
        data: Observations,
        mask: Mask,
        alpha: float,
        share: float = 1.0,
        seed: int = 0,
        sampling_weights: Floats | None = None,
    ) -> None:
        n = len(data.p)
        m, colour, sign = mask_rows(data, mask)

        def tie_keys(rows: Ints) -> list[NDArray[Any]]:
            """Rows with one masked value go by what is visible of them, and then at random."""
            signs = [] if sign is None else [SortKey(sign)]
            visible = [*data.sort_keys, *(signs if data.kind == "point" else [])]
            keys, salt = [*data.sort_keys, SortKey(data.p), *signs], salt_of(m[rows])
            draws = draw_uniform(keys, rows, seed, "ties", salt)
            return [*(key.at(rows) for key in visible), draws]

        self.order = order_fractions(m, tie_keys)
        m = gather(m, self.order)
        colour = gather(colour, self.order)
        self._blue = colour == BLUE
        self._masked = colour > 0
        self._revealed_blue = np.zeros(n, bool)
        self._sign = None if sign is None else gather(sign, self.order)
        self._visible_sign = self._sign
        if self._sign is not None and data.kind == "interval":
            self._visible_sign = self._sign * ~self._masked
        codes = gather_each([levels.codes for levels in data.covariates], self.order)
        self.view = MaskedView(
            mask=mask,
            kind=data.kind,
            delta=data.delta,
            discrete=data.discrete,
            flips_sign=data.flips_sign,
            floor=data.floor,
            m=_read_only(m),
            masked=_read_only(self._masked),
            revealed_blue=_read_only(self._revealed_blue),
            sign=None if self._visible_sign is None else _read_only(self._visible_sign),
            se=None if data.se is None else _read_only(gather(data.se, self.order)),
            covariates=tuple(
                replace(c, codes=taken) for c, taken in zip(data.covariates, codes, strict=True)
            ),
            sampling_weights=None
            if sampling_weights is None
            else _read_only(gather(sampling_weights, self.order)),
        )
        n_blue = int(self._blue.sum())
        super().__init__(int(self._masked.sum()) - n_blue, n_blue, mask, alpha, share)
        self._reds: list[tuple[Ints, Floats]] = []  # the revealed ones in turn, and their levels

    def reveal(self, rows: Ints, joined: Bools | None = None) -> None:
        """Reveal these masked rows, with the same outcome as doing so one at a time.

        A row that is `joined` goes together with the next: the reveals cannot stop between them.
        """
        for start in range(0, len(rows), BATCH_ROWS):
            batch = slice(start, start + BATCH_ROWS)
            self._reveal(rows[batch], None if joined is None else joined[batch])

    def _reveal(self, rows: Ints, joined: Bools | None) -> None:
        blue = gather(self._blue, rows)
        blue_seen = np.cumsum(blue, dtype=np.int32)
        n_blue = self.n_blue - blue_seen
        n_red = self.n_red - (np.arange(1, len(rows) + 1, dtype=np.int32) - blue_seen)
        lowest = self.advance(n_red, n_blue, joined)
        red = np.flatnonzero(~blue)
        self._reds.append((rows[red], lowest[red]))
        each(lambda c: self._uncover(rows[c].astype(np.intp), blue[c]), chunks(len(rows)))

    def _uncover(self, rows: Ints, blue: Bools) -> None:
        self._masked[rows] = False
        self._revealed_blue[rows] = blue
        if self._visible_sign is not self._sign:
            assert self._visible_sign is not None and self._sign is not None
            self._visible_sign[rows] = self._sign[rows]

    def qvalues(self, is_spread: bool = False) -> Floats:
        """In input order: for a red row, the least level reached while it was masked. This shows
        the colours, so it ends the run. Rows at the floor are never ranked by a draw."""
        left = np.flatnonzero(self._masked & ~self._blue)
        parts = zip(*self._reds, (left, np.full(len(left), self.lowest)), strict=True)
        rows, levels = map(np.concatenate, parts)
        levels = np.minimum(levels, 1)
        if is_spread:
            levels = np.where(rows < self.view.n_at_floor, levels, spread(levels, self._alpha))
        qvalue = np.ones(len(self.view))
        qvalue[self.order[rows]] = levels
        return qvalue

    def to_input_order(self, values: NDArray[Any]) -> NDArray[Any]:
        return scatter(values, self.order)


def _read_only(values: NDArray[Any]) -> NDArray[Any]:
    window = values.view()
    window.flags.writeable = False
    return window
