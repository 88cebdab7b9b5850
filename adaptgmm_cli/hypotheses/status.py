"""Why a row is, or is not, tested."""

from collections.abc import Mapping
from enum import IntEnum

import numpy as np

from ..engine.arrays import Bools


class Status(IntEnum):
    """The lower-case name is what `adaptgmm_status` shows."""

    TESTED = 0
    OTHER_TERM = 1
    MISSING_P = 2
    MISSING_Z = 3
    INFINITE_Z = 4
    INVALID_SE = 5
    INVALID_DF = 6
    MISSING_BLOCK = 7
    MISSING_GROUP = 8
    MISSING_UNIT = 9
    MISSING_POSITION = 10
    NOT_TESTED = 11
    FILLER = 12


class RowStatus:
    """Each row keeps the first reason that it is given."""

    def __init__(self, n_rows: int) -> None:
        self.codes = np.zeros(n_rows, np.uint8)

    def leave_out(self, rows: Bools, reason: Status) -> None:
        if rows.any():
            self.codes[rows & self.tested] = reason

    @property
    def tested(self) -> Bools:
        return self.codes == Status.TESTED

    def left_out(self) -> dict[str, int]:
        counts = np.bincount(self.codes[~self.tested])
        return {Status(code).name.lower(): int(n) for code, n in enumerate(counts) if n}


class CountedStatus(RowStatus):
    """Of a table that was read in partitions, and whose rows are no longer at hand."""

    def __init__(self, counts: Mapping[str, int]) -> None:
        self._counts = counts

    def left_out(self) -> dict[str, int]:
        names = (status.name.lower() for status in Status)
        return {name: self._counts[name] for name in names if name in self._counts}
