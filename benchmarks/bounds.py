"""The limit that a measured FDR is held to, and the one definition of a gain."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from .markdown import print_header, print_row

Bound = tuple[str, float, str, float]  # what, the figure, "<=" or ">=", the limit
MOST_EXCESS = 0.98  # However few its runs are, no FDR may exceed its promise by more of alpha.
SPARE = 5  # It is added to both counts, so that a study with hardly a discovery counts little.


def fdr_limit(promised: float, allowance: float, alpha: float, quick: bool = False) -> float:
    """The `allowance` is for the noise of the simulation. Only a quick form, which has too few runs
    to tell twice alpha from alpha, gets all that it asks for."""
    return promised + (allowance if quick else min(allowance, MOST_EXCESS * alpha))


def standard_error(values: ArrayLike) -> float:
    return float(np.std(values, ddof=1) / np.sqrt(np.size(values)))


def null_bound(what: str, found_any: ArrayLike, alpha: float) -> Bound:
    """For the runs of several designs with no signal, each of which is too noisy by itself. The
    standard error is that at an FDR of alpha, so that a high FDR cannot widen its own limit."""
    error = np.sqrt(alpha * (1 - alpha) / np.size(found_any))
    return f"{what}, pooled", float(np.mean(found_any)), "<=", fdr_limit(alpha, 2 * error, alpha)


def gain(ours: ArrayLike, theirs: ArrayLike) -> float:
    """The geometric mean over studies of (ours + 5) / (theirs + 5), in true discoveries."""
    return float(np.exp(np.mean(np.log(np.add(ours, SPARE) / np.add(theirs, SPARE)))))


def print_bounds(bounds: Iterable[Bound]) -> bool:
    """Returns whether all of them hold."""
    print_header("bound", "figure", "limit", "")
    passed = True
    for what, figure, side, limit in bounds:
        holds = figure <= limit if side == "<=" else figure >= limit
        print_row([what, f"{figure:.4f}", f"{side} {limit:.4f}", "ok" if holds else "MISSED"])
        passed &= holds
    return passed
