"""What there is to tell the user about a table."""

from dataclasses import dataclass, field
from typing import Literal

from ..engine.notices import Notice
from ..errors import counted

COUNT = "{count}"


@dataclass(frozen=True)
class Counted:
    """A finding about so many rows, which adds up over a table's partitions."""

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
