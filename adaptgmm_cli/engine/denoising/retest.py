"""Prepares the denoised statistic for testing, in place of the table's own."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Bools, Floats
from ..inputs import Hypotheses
from ..masking.mask import Mask
from ..settings import Settings
from ..statistic import nulls
from ..statistic.preparation import Preparation, prepare_statistic
from .removal import Denoised, remove_shared_noise

OWN_SHARE = 0.1


@dataclass(frozen=True)
class Retest:
    denoised: Denoised
    p: Floats
    contradicts: Bools  # the sign of the table's own effect; no such row may be a discovery


def prepare_denoised(
    hypotheses: Hypotheses, given: Preparation, settings: Settings, mask: Mask
) -> tuple[Preparation, Retest]:
    h = hypotheses
    assert h.samples is not None and h.matrix_rows is not None
    sign = h.sign if h.z is None else np.sign(h.z)
    assert sign is not None
    z = sign * nulls.statistic("point", given.spread_p)
    denoised = remove_shared_noise(z, h.matrix_rows, h.samples)
    after = denoised.after
    p = np.where(after == z, given.spread_p, nulls.p_value("point", after))
    if denoised.trust:
        p, is_own = _hedge(p, given.spread_p)
        after = np.where(is_own, z, after)
    contradicts = after * sign <= 0
    # Only small p-values are moved. The large ones count the false discoveries, and must all stay.
    p = np.where(contradicts & mask.is_red(p), 1 - p / 2, p)
    tested = replace(
        h, p=p, neglog10_p=None, z=None, se=None, df=None, sign=np.sign(after).astype(np.int8)
    )
    seen = prepare_statistic(tested, settings, mask)
    repairs = {n.code: n for n in given.repairs if n.code == "rounded_values"}
    repairs = {n.code: n for n in seen.repairs} | repairs
    return replace(seen, repairs=tuple(repairs.values())), Retest(denoised, p, contradicts)


def _hedge(denoised: Floats, own: Floats) -> tuple[Floats, Bools]:
    """Stakes a share of each row's chance on its own p-value, so that an overwhelming hit survives
    any subtraction. Also gives the rows that owe their result to that.

    It is Tippett's weighted minimum: uniform if the two are independent, and larger as they agree.
    """
    with np.errstate(divide="ignore"):
        first, second = np.log1p(-denoised) / (1 - OWN_SHARE), np.log1p(-own) / OWN_SHARE
    return -np.expm1(np.maximum(first, second)), second > first
