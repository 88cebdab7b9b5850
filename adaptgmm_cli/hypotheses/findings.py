"""What there is to tell the user about a table."""

from dataclasses import dataclass, field

from ..engine.notices import Notice


@dataclass
class Findings:
    notes: list[str] = field(default_factory=list)  # how the table was understood
    repairs: list[Notice] = field(default_factory=list)
    warnings: list[Notice] = field(default_factory=list)
    by: str | None = None  # what --by should be given, if the table pools several comparisons
