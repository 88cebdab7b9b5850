"""What the repairs must know of a table when they see only a random sample of it."""

from dataclasses import dataclass

from ..inputs import Hypotheses


@dataclass(frozen=True)
class Whole:
    n: int  # rows
    extremes: Hypotheses  # rows that a sample would miss: the strongest, and some of each size
    smallest_p: float
    n_smallest: int  # rows that have it
