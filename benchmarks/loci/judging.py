"""Bounds, and the cells that show whether they are met."""

import numpy as np

ALPHA = 0.05


class Bounds:
    def __init__(self, quick: bool) -> None:
        self.missed: list[str] = []
        self._quick = quick

    def false_share(self, name: str, shares: np.ndarray) -> str:
        """At most alpha, within 2 standard errors; 3 in the quick form, whose few runs give a poor
        estimate of them."""
        mean, error = shares.mean(), shares.std(ddof=1) / np.sqrt(len(shares))
        self._note(name, mean <= ALPHA + (3 if self._quick else 2) * error, "false share")
        return f"{mean:.3f} ({error:.3f})"

    def gain(self, name: str, ours: np.ndarray, theirs: np.ndarray, least: float = 0.0) -> str:
        """The ratio of the sums over runs. The quick form allows for its own noise."""
        ours, theirs = np.atleast_1d(ours, theirs)
        if not theirs.any():
            return ""
        ratio = ours.sum() / theirs.sum()
        error = np.linalg.norm(ours - ratio * theirs) / theirs.sum()
        self._note(name, ratio + 3 * error * self._quick >= least, f"a gain of {least:g}")
        return f"{ratio:.2f}" + f" ({error:.2f})" * (len(ours) > 1)

    def at_most(self, name: str, value: float, most: float) -> str:
        self._note(name, value <= most, f"at most {most:g}")
        return f"{value:.2f}"

    def _note(self, name: str, is_met: bool, bound: str) -> None:
        if not is_met:
            self.missed.append(f"{name}: {bound}")
