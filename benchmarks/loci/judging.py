"""Bounds, the cells that show whether they are met, and a record of each method's results."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import polars as pl

ALPHA = 0.05
OURS = "adaptgmm"


class Tally:
    """One method's results over the runs of a design."""

    def __init__(self, counts: Sequence[tuple[int, int]]) -> None:
        """For each run, the discoveries and the true ones."""
        found, self.true = np.transpose(counts)
        shares = (found - self.true) / np.maximum(found, 1)
        self.fdr, self.error = shares.mean(), shares.std(ddof=1) / np.sqrt(len(shares))


class Bounds:
    def __init__(self, quick: bool) -> None:
        self.missed: list[str] = []
        self._quick = quick
        self._records: list[tuple[str, str, int, float, float, float]] = []

    def tally(self, name: str, runs: Sequence[Mapping[str, tuple[int, int]]]) -> dict[str, Tally]:
        tallies = {method: Tally([run[method] for run in runs]) for method in runs[0]}
        self._records += [
            (name, method, len(runs), tally.fdr, tally.error, tally.true.mean())
            for method, tally in tallies.items()
        ]
        return tallies

    def write(self, path: Path) -> None:
        names = ["design", "method", "runs", "fdr", "fdr_se", "true_discoveries"]
        pl.DataFrame(self._records, names, orient="row").write_csv(path, float_precision=4)

    def false_share(self, name: str, tally: Tally) -> str:
        """At most alpha, within 2 standard errors; 3 in the quick form, whose few runs give a poor
        estimate of them."""
        self._note(name, tally.fdr <= ALPHA + (3 if self._quick else 2) * tally.error, "the FDR")
        return f"{tally.fdr:.3f} ({tally.error:.3f})"

    def gain(
        self,
        name: str,
        ours: np.ndarray,
        theirs: np.ndarray,
        least: float = 0.0,
        held: bool = False,
    ) -> str:
        """The ratio of the sums over runs. It may fall 2 standard errors short of `least` if that
        is a measured figure to be `held`. The quick form allows 3 for its own noise."""
        ours, theirs = np.atleast_1d(ours, theirs)
        if not theirs.any():
            return ""
        ratio = ours.sum() / theirs.sum()
        error = np.linalg.norm(ours - ratio * theirs) / theirs.sum()
        allowed = 3 if self._quick else 2 * held
        self._note(name, ratio + allowed * error >= least, f"a gain of {least:g}")
        return f"{ratio:.2f}" + f" ({error:.2f})" * (len(ours) > 1)

    def at_most(self, name: str, value: float, most: float) -> str:
        self._note(name, value <= most, f"at most {most:g}")
        return f"{value:.2f}"

    def _note(self, name: str, is_met: bool, bound: str) -> None:
        if not is_met:
            self.missed.append(f"{name}: {bound}")
