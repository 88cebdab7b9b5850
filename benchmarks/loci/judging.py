"""Bounds, the cells that show whether they are met, and a record of each method's results."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import polars as pl

from ..bounds import fdr_limit, gain, null_bound, standard_error

ALPHA = 0.05
OURS = "adaptgmm"
BASELINES = ("alone", "Simes + BH", "Bonferroni", "BH")


class Tally:
    """One method's results over the runs of a design."""

    def __init__(self, counts: Sequence[tuple[int, int]]) -> None:
        """For each run, the discoveries and the true ones."""
        found, self.true = np.transpose(counts)
        self.fdp = (found - self.true) / np.maximum(found, 1)
        self.fdr, self.error = self.fdp.mean(), standard_error(self.fdp)
        self.baseline_fdr = 0.0  # that of a valid method on the same runs, if they have no signal


class Bounds:
    def __init__(self, quick: bool) -> None:
        self.missed: list[str] = []
        self._quick = quick
        self._records: list[tuple[str, str, int, float, float, float, float | None]] = []
        self._nulls: list[np.ndarray] = []

    def tally(self, name: str, runs: Sequence[Mapping[str, tuple[int, int]]]) -> dict[str, Tally]:
        """The record has each method's gain over the first of the BASELINES that ran."""
        tallies = {method: Tally([run[method] for run in runs]) for method in runs[0]}
        base = next((tallies[method] for method in BASELINES if method in tallies), None)
        for method, tally in tallies.items():
            ratio = gain(tally.true, base.true) if base and base.true.any() else None
            tally.baseline_fdr = base.fdr if base and not base.true.any() else 0.0
            figures = tally.fdr, tally.error, tally.true.mean(), ratio
            self._records.append((name, method, len(runs), *figures))
        return tallies

    def write(self, path: Path) -> None:
        names = ["design", "method", "runs", "fdr", "fdr_se", "true_discoveries", "gain"]
        pl.DataFrame(self._records, names, orient="row", infer_schema_length=None).write_csv(
            path, float_precision=4
        )

    def false_share(self, name: str, tally: Tally) -> str:
        """At most alpha, within 2 standard errors; 3 in the quick form, whose few runs give a poor
        estimate of them."""
        promised = max(ALPHA, tally.baseline_fdr)
        limit = fdr_limit(promised, (3 if self._quick else 2) * tally.error, ALPHA, self._quick)
        self._note(name, tally.fdr <= limit, "the FDR")
        self._nulls += [tally.fdp] * (not tally.true.any())
        return f"{tally.fdr:.3f} ({tally.error:.3f})"

    def all_missed(self) -> list[str]:
        """With the bound on all the designs that have no signal, taken together."""
        if self._nulls and not self._quick:
            what, fdr, _, limit = null_bound("no signal", np.hstack(self._nulls), ALPHA)
            print(f"\nWith {what}: an FDR of {fdr:.4f}, where the limit is {limit:.4f}.")
            self._note(what, fdr <= limit, "the FDR")
        for missed in self.missed:
            print(f"Missed: {missed}")
        return self.missed

    def ratio(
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
        self._note(name, ratio + allowed * error >= least, f"a ratio of {least:g}")
        return f"{ratio:.2f}" + f" ({error:.2f})" * (len(ours) > 1)

    def at_most(self, name: str, value: float, most: float) -> str:
        self._note(name, value <= most, f"at most {most:g}")
        return f"{value:.2f}"

    def _note(self, name: str, is_met: bool, bound: str) -> None:
        if not is_met:
            self.missed.append(f"{name}: {bound}")
