"""The counts A and R, and the rule that stops the reveals."""

import numpy as np

from ..arrays import Bools, Floats, Ints, by_chunks
from .mask import Mask
from .trace import TraceRecorder


class Count:
    """The reveals stop once fdp_hat <= share * alpha. Rows may still be revealed afterwards, which
    changes no verdict and gives the rejected rows their q-values."""

    def __init__(self, n_red: int, n_blue: int, mask: Mask, alpha: float, share: float) -> None:
        self.n_red, self.n_blue = n_red, n_blue
        self._mask, self._alpha, self.share = mask, alpha, share
        self._lowest = self.fdp_hat / share
        self.trace = TraceRecorder(n_red, n_blue, mask)

    @property
    def n_masked(self) -> int:
        return self.n_red + self.n_blue

    @property
    def fdp_hat(self) -> float:
        return float(self._mask.fdp_hat(np.array(self.n_blue), np.array(self.n_red)))

    @property
    def stopped(self) -> bool:
        return self._lowest <= self._alpha or self.n_red == 0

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
        lowest = np.minimum.accumulate(np.append(self._lowest, level))
        if not self.stopped:
            stops = (level <= self._alpha) | (n_red == 0)
            end = int(stops.argmax()) + 1 if stops.any() else len(n_red)
            self.trace.add(n_red[:end], n_blue[:end])
        self.n_blue, self.n_red = int(n_blue[-1]), int(n_red[-1])
        self._lowest = float(lowest[-1])
        return lowest[:-1]
