"""Each row's verdict beside BH's."""

from enum import IntEnum

import numpy as np

from ..engine.arrays import Ints
from ..engine.result import Result


class Outcome(IntEnum):
    NEITHER = 0
    GAINED = 1
    LOST = 2
    BOTH = 3


def outcomes(result: Result) -> Ints:
    return result.rejected + np.int8(Outcome.LOST) * result.rejected_bh
