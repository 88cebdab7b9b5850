"""Is the bulk of the z-scores wide, or off centre?

Noise that rows share does that, and so do many weak effects. A table cannot tell which it is.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy.special import ndtr, ndtri

from ..arrays import Floats, Ints
from ..notices import Notice
from ..statistic.ranks import Levels
from .sample import strata

BULK = 2.5  # only |z| below this counts, so that clear effects hardly move the width
WIDEST, FARTHEST_CENTRE = 1.25, 0.35
FEWEST_ROWS, STANDARD_ERRORS = 100, 3.5
REMEDY = (
    "The samples' values settle it: give them with --matrix. Without them, --robust is as safe "
    "as BH."
)
_LOG_WIDTH_SD, _CENTRE_SD = 1.0, 1.85  # each estimate's, for one row
_VARIANCE_WITHIN_1 = 0.291  # of a standard normal between -1 and 1
# For normals of these widths, the variance of the part within the bulk.
_WIDTHS = np.geomspace(0.1, 5, 400)
_EDGES = BULK / _WIDTHS
_TAILS = 2 * _EDGES * np.exp(-(_EDGES**2) / 2) / np.sqrt(2 * np.pi) / (2 * ndtr(_EDGES) - 1)
_VARIANCES = _WIDTHS**2 * (1 - _TAILS)


def widths(p: Floats, groups: Ints) -> tuple[Floats, Ints]:
    """For each group: how many times wider than the null's its bulk is, and the rows in that."""
    squares = ndtri(np.maximum(p, 1e-300) / 2) ** 2
    within = squares < BULK**2
    sizes = np.bincount(groups, within)
    with np.errstate(invalid="ignore"):
        variances = np.bincount(groups, squares * within) / sizes
    return np.interp(variances, _VARIANCES, _WIDTHS), sizes.astype(np.intp)


def quarters(levels: Levels) -> Ints:
    return strata(levels, levels.codes, 4)


def check(
    p: Floats, sign: Ints | None, covariates: Sequence[Levels], inflation: list[Notice]
) -> list[Notice]:
    """One cause gets one warning: this takes the place of what the `inflation` check found, unless
    that is about the whole table."""
    for notice in inflation:
        if notice.code == "inflated_nulls":
            question = "With expression data, it may also be noise that genes share."
            return [replace(notice, message=f"{notice.message} {question} {REMEDY}")]
    if sign is not None and (centre := _centre(p, sign)):
        return _question(f"is centred at {centre:.2g}, not at 0")
    widest, where = 0.0, ""
    groupings: list[tuple[str, Ints]] = [("", np.zeros(len(p), np.intp))]
    groupings += [(f" at some values of '{c.name}'", quarters(c)) for c in covariates[:20]]
    for name, groups in groupings:
        found, sizes = widths(p, groups)
        chance = np.exp(STANDARD_ERRORS * _LOG_WIDTH_SD / np.sqrt(np.maximum(sizes, 1)))
        is_plain = (sizes >= max(FEWEST_ROWS, len(p) / 40)) & (found > np.maximum(chance, WIDEST))
        if (width := float(found[is_plain].max(initial=0))) > 1.1 * widest:
            widest, where = width, name
    return _question(f"is {widest:.2g} times as wide as expected{where}") if widest else inflation


def with_robust_count(
    warnings: tuple[Notice, ...], has_findings: bool, count: Callable[[], int]
) -> tuple[Notice, ...]:
    """The warnings of a finished run. With no discovery, there is no question to settle."""
    return tuple(
        replace(notice, message=f"{notice.message} It would find {count():,}.")
        if notice.message.endswith(REMEDY)
        else notice
        for notice in warnings
        if has_findings or notice.code != "wide_null"
    )


def _question(finding: str) -> list[Notice]:
    message = (
        f"The bulk of the z-scores {finding}. Is that many small effects, or noise that rows "
        "share, such as co-expression? The table alone cannot tell, and if it is noise, too many "
        f"discoveries are false. {REMEDY}"
    )
    return [Notice("wide_null", message)]


def _centre(p: Floats, sign: Ints) -> float:
    """From the tilt among z-scores between -1 and 1, where few effects lie; 0 unless plain."""
    z = -ndtri(np.maximum(p, 1e-300) / 2) * sign
    z = z[np.abs(z) < 1]
    if len(z) < FEWEST_ROWS:
        return 0.0
    centre = float(z.mean()) / _VARIANCE_WITHIN_1
    chance = STANDARD_ERRORS * _CENTRE_SD / np.sqrt(len(z))
    return centre if abs(centre) > max(FARTHEST_CENTRE, chance) else 0.0
