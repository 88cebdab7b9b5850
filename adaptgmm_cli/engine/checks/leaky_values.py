"""Does a covariate give away the p-value itself?

A fair covariate tells signals from nulls, but not one null p-value from another. So the test is
on the large p-values, which are mostly null.
"""

from collections.abc import Sequence

import numpy as np

from ..arrays import Floats, Ints
from ..notices import Notice
from ..statistic.ranks import Levels
from .sample import strata

LARGE = 0.25
REFUSE_SHARE, WARN_SHARE = 0.25, 0.05  # of the large p-values' variance that strata explain


def check(
    p: Floats, covariates: Sequence[Levels], blocks: Ints | None
) -> tuple[dict[str, Notice], list[Notice]]:
    """The covariates to refuse, and warnings on the doubtful ones."""
    refused, warnings = {}, []
    for levels in covariates:
        share, lowest_mean = _explained(p, levels, blocks)
        if (share > REFUSE_SHARE and lowest_mean < 0.3) or _splits_at_threshold(p, levels):
            message = (
                f"Covariate '{levels.name}' gives away each row's p-value, as an adjusted p, a "
                "test statistic or a fold change does, and the FDR would not hold. Use covariates "
                "that are known without the outcome (--allow-leak overrides this)."
            )
            refused[levels.name] = Notice("covariate_leak", message)
        elif share > WARN_SHARE and lowest_mean < 0.38:
            message = (
                f"Even large p-values vary with covariate '{levels.name}', so null p-values may "
                "depend on it and the FDR may be too high. Leave it out if it comes from the "
                "outcome."
            )
            warnings.append(Notice("null_depends_on_covariate", message))
    return refused, warnings


def _explained(p: Floats, levels: Levels, blocks: Ints | None) -> tuple[float, float]:
    """The share explained, and the lowest stratum's mean (1/2 if uniform), both less their noise.

    A stratum with a high mean is only conservative, as low counts are.
    """
    large = p > LARGE
    y = (p[large] - LARGE) / (1 - LARGE)
    if len(y) < 30:
        return 0.0, 0.5
    group = strata(levels, levels.codes[large], min(max(len(y) // 25, 3), 20))
    sizes = np.bincount(group)
    # What a whole block has in common may well go with a covariate of the block.
    block = np.zeros(len(y), int) if blocks is None else blocks[large]
    within = y - (np.bincount(block, y) / np.maximum(np.bincount(block), 1))[block]
    means, shifts = (np.bincount(group, v)[sizes > 0] / sizes[sizes > 0] for v in (y, within))
    sizes = sizes[sizes > 0]
    noise = len(sizes) + 4 * np.sqrt(2 * len(sizes))
    share = (sizes @ shifts**2 / (y.var() + 1e-12) - noise) / len(y)
    return float(share), float((means + np.sqrt(1 / 12 / sizes)).min())


def _splits_at_threshold(p: Floats, levels: Levels) -> bool:
    """Whether some strata hold every p below a cut and the rest none, as a "significant" flag's do.

    A perfect covariate that is fair leaves the other strata their small null p-values.
    """
    group = strata(levels, levels.codes, 20)
    sizes = np.bincount(group)
    lowest, highest = np.ones(len(sizes)), np.zeros(len(sizes))
    np.minimum.at(lowest, group, p)
    np.maximum.at(highest, group, p)
    order = np.flatnonzero(sizes)[np.argsort(lowest[sizes > 0])]
    below, next_p = np.cumsum(sizes[order])[:-1], lowest[order][1:]
    is_split = np.maximum.accumulate(highest[order])[:-1] < next_p
    return bool((is_split & (below >= 10) & (next_p < 0.3) & ((len(p) - below) * next_p > 5)).any())
