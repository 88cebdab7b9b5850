"""The limit that a measured FDR is held to, and the one definition of a gain."""

from collections.abc import Iterable, Iterator
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from .markdown import print_header, print_row

Bound = tuple[str, float, str, float]  # what, the figure, "<=" or ">=", the limit
MAX_NOISE_ALLOWANCE = 0.5  # as a share of alpha, however few the runs are

# On real noise, at alpha 0.05.
ALPHA = 0.05
MAX_FDR = 0.055  # wherever BH's own is within alpha
MAX_EXCESS_FDR = 0.01  # over BH's
MAX_EXCESS_WRONG_SIGNS = 0.005
MAX_STANDARD_ERRORS = {"null": 0.005, "sparse": 0.003}  # of the excess

SPARE = 5  # It is added to both counts, so that a study with hardly a discovery counts little.


def fdr_limit(promised: float, allowance: float, alpha: float, quick: bool = False) -> float:
    """The `allowance` is for the noise of the simulation. Only a quick form, which has too few runs
    to tell twice alpha from alpha, gets all that it asks for."""
    return promised + (allowance if quick else min(allowance, MAX_NOISE_ALLOWANCE * alpha))


def paired_bounds(
    what: str,
    kind: Literal["null", "sparse", "dense", "real"],
    fdp: ArrayLike,
    by_bh: ArrayLike,
    whole: bool,
    quick: bool = False,
) -> Iterator[Bound]:
    """For one design on real noise, from each study's false share and BH's. A sparse design has
    effects in at most a tenth of the genes. Only a quick form is allowed its noise."""
    fdp, by_bh = np.asarray(fdp), np.asarray(by_bh)
    fdr, bh_fdr, error = float(fdp.mean()), float(by_bh.mean()), standard_error(fdp - by_bh)
    if kind == "dense":
        limit = ALPHA
    elif kind == "real":
        limit = bh_fdr + MAX_EXCESS_WRONG_SIGNS
    else:
        limit = min(bh_fdr + MAX_EXCESS_FDR, MAX_FDR if bh_fdr <= ALPHA else 1)
    errors = "wrong signs" if kind == "real" else "FDR"
    yield f"{what}: {errors}", fdr, "<=", limit + 2 * error * quick
    if whole and kind in MAX_STANDARD_ERRORS:
        yield f"{what}: standard error", error, "<=", MAX_STANDARD_ERRORS[kind]


def standard_error(values: ArrayLike) -> float:
    return float(np.std(values, ddof=1) / np.sqrt(np.size(values)))


def null_bound(what: str, found_any: ArrayLike, alpha: float) -> Bound:
    """For the runs of several designs with no signal, each of which is too noisy by itself. The
    standard error is that at an FDR of alpha, so that a high FDR cannot widen its own limit."""
    error = np.sqrt(alpha * (1 - alpha) / np.size(found_any))
    return f"{what}, pooled", float(np.mean(found_any)), "<=", fdr_limit(alpha, 2 * error, alpha)


def gain(ours: ArrayLike, theirs: ArrayLike) -> float:
    """The geometric mean over studies of (ours + 5) / (theirs + 5), in true discoveries."""
    ratios = (np.asarray(ours) + SPARE) / (np.asarray(theirs) + SPARE)
    return float(np.exp(np.mean(np.log(ratios))))


def print_bounds(bounds: Iterable[Bound]) -> bool:
    """Returns whether all of them hold."""
    print_header("bound", "figure", "limit", "")
    passed = True
    for what, figure, side, limit in bounds:
        holds = figure <= limit if side == "<=" else figure >= limit
        print_row([what, f"{figure:.4f}", f"{side} {limit:.4f}", "ok" if holds else "MISSED"])
        passed &= holds
    return passed
