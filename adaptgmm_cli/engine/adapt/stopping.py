"""The counts A and R, the rule that stops the reveals, and the trace of both."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Bools, Floats, Ints, by_chunks
from .mask import Mask

# No verdict depends on it.
THINNING = 1000  # a step is kept each time about 1/THINNING of the masked rows has gone


@dataclass(frozen=True)
class Trace:
    """The counts from the first step to the stop, thinned. `step` counts the rows revealed."""

    step: Ints
    n_masked: Ints
    n_red: Ints
    n_blue: Ints
    fdp_hat: Floats
    refit: Bools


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
        return Trace(n_masked[0] - n_masked, n_masked, n_red, n_blue, fdp_hat, refit)


def empty_trace() -> Trace:
    counts = np.empty(0, np.int64)
    return Trace(counts, counts, counts, counts, np.empty(0), np.empty(0, bool))


class Count:
    """The reveals stop once fdp_hat <= share * alpha. Rows may still be revealed afterwards, which
    changes no verdict and gives the rejected rows their q-values."""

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
