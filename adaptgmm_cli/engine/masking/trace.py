"""Records the path of A, R and fdp_hat."""

import numpy as np

from ..arrays import Ints
from ..result import Trace
from .mask import Mask

THINNING = 1000  # a step is kept each time about 1/THINNING of the masked rows has gone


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
