"""What there is to tell the user about a table, and why each row is or is not tested."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Literal

import numpy as np

from ..engine.arrays import Bools
from ..engine.notices import Notice
from ..engine.wording import counted
from ..policy import Problem

COUNT = "{count}"


@dataclass(frozen=True)
class Counted:
    """A finding about a number of rows, which adds up over a table's partitions."""

    kind: Literal["notes", "repairs", "warnings"]
    code: str
    n: int
    text: str  # with COUNT in place of the number and the noun
    noun: str = "row"
    advice: str = ""

    @property
    def finding(self) -> str | Notice:
        message = self.text.replace(COUNT, counted(self.n, self.noun), 1)
        return message if self.kind == "notes" else Notice(self.code, message, self.advice)


@dataclass
class Findings:
    notes: list[str] = field(default_factory=list)  # how the table was understood
    repairs: list[Notice] = field(default_factory=list)
    warnings: list[Notice] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)
    by: str | None = None  # what --by should be given, if the table pools several comparisons
    counts: list[Counted] = field(default_factory=list)  # also among the above

    def count(self, found: Counted) -> None:
        if found.n:
            self.counts.append(found)
            getattr(self, found.kind).append(found.finding)

    def recount(self, totals: list[Counted]) -> None:
        """Puts the whole table's counts in place of a sample's."""
        while self.counts:
            found = self.counts.pop()
            getattr(self, found.kind).remove(found.finding)
        for found in totals:
            self.count(found)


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
    CONTROL = 13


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
