"""Warnings that the bulk of the z-scores is wide, or off centre."""

import numpy as np

from ..arrays import Ints
from ..bulk import STANDARD_ERRORS, Bulk
from ..notices import Notice
from ..statistic.ranks import Levels
from .sample import strata

WIDEST = 1.25
MOST_ON_SHIFTED_SIDE = 0.25  # of BH's discoveries


def quarters(levels: Levels) -> Ints:
    return strata(levels, levels.codes, 4)


def check_width(bulk: Bulk) -> list[Notice]:
    """The logarithm of a width from n rows has a standard error of about 1 / sqrt(n)."""
    chance = np.exp(STANDARD_ERRORS / np.sqrt(max(bulk.n_rows, 1)))
    if bulk.plain_hits_abound or bulk.width <= max(WIDEST, chance):
        return []
    where = f" at some values of '{bulk.covariate}'" if bulk.covariate is not None else ""
    message = (
        f"The bulk of the z-scores is {bulk.width:.2g} times as wide as chance gives{where}, and "
        "plain hits are few. That may be many small effects. But if the rows were measured in the "
        "same samples, as genes or proteins are, it may be noise that they share, and then AdaPT's "
        "gain over BH is false. For such rows use --robust, which is as safe as BH."
    )
    return [Notice("wide_null", message)]


def check_shift(bulk: Bulk, is_limited: bool) -> list[Notice]:
    """Once the list `is_limited`, the shift matters only if many of BH's hits lie on its side."""
    if not bulk.shifted_side or (is_limited and bulk.shifted_share <= MOST_ON_SHIFTED_SIDE):
        return []
    doubt = (
        f"{bulk.shifted_share:.0%} of BH's discoveries are {bulk.side_name} too, and may be false"
        if is_limited
        else "AdaPT may have learned the shift as signal"
    )
    message = (
        f"The bulk of the z-scores is shifted to the {bulk.side_name} side, so the null seems off "
        f"centre. {doubt}. The likely cause is the normalisation, as when all true changes go one "
        "way. Normalise by rows that do not change, and redo the tests."
    )
    return [Notice("shifted_nulls", message)]
