"""Picks the rows that a model is fitted to. Nothing here takes a seed."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Floats, Ints
from ..arrays.draws import hash_rows, to_fraction

POOLED_STRATA = 64


def importance_sample(n: int, size: int, focus: float) -> tuple[Ints, Floats]:
    """About `size` of the rows 0..n-1, which are sorted by masked value, and their weights.

    Most of the sample goes to the first `focus` rows or so, where the next reveals are decided.
    The rest is spread evenly over each tenfold range of ranks, so that rare signal stays in it.
    Each stands for a stratum of neighbours, as many as its weight.
    """
    if n <= size:
        return np.arange(n), np.ones(n)
    ranks = np.unique(np.geomspace(1, n + 1, 2000).round()) - 1
    middles, widths = (ranks[1:] + ranks[:-1]) / 2, np.diff(ranks)
    near, everywhere = 1 / (middles + focus), 1 / (middles + 100)
    density = 0.75 * near / (near @ widths) + 0.25 * everywhere / (everywhere @ widths)
    chance = size * density
    for _ in range(20):
        chance = np.minimum(chance * size / (chance @ widths), 1)
    taken = np.append(0, np.cumsum(chance * widths))
    edges = np.interp(np.linspace(0, taken[-1], int(taken[-1]) + 1), taken, ranks)
    bounds = np.unique(edges.round()).astype(np.intp)
    return (bounds[:-1] + bounds[1:]) // 2, np.diff(bounds).astype(np.float64)


def row_priorities(codes: Sequence[Ints]) -> Floats:
    """Evenly spread numbers that follow each row's covariates, wherever the row is sorted to.
    Rows with the same covariates are told apart by their order."""
    rows = np.arange(len(codes[0]))
    hashes = hash_rows(codes, rows)
    order = np.argsort(hashes, kind="stable")
    repeats = np.empty_like(rows)
    repeats[order] = rows - np.searchsorted(hashes[order], hashes[order])
    return to_fraction(hash_rows([*codes, repeats], rows))


def steady_sample(weights: Floats, priorities: Floats) -> tuple[Ints, Floats]:
    """A sample with the strata of `importance_sample`, that hardly changes if a few rows move.

    A repair redraws some p-values, which shifts every later rank. Picking by rank would then
    give each seed other rows, and so another fit. Here neighbouring strata are pooled, and each
    pool gives up its rows of lowest priority.
    """
    pool, place = np.divmod(np.arange(len(weights)), POOLED_STRATA)
    sizes = np.bincount(pool, weights).astype(np.intp)
    order = np.argsort(np.repeat(np.arange(len(sizes)), sizes) + priorities / 2)
    rows = np.sort(order[(np.cumsum(sizes) - sizes)[pool] + place])
    return rows, (sizes / np.bincount(pool))[pool]
