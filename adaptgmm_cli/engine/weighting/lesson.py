"""What a weighting model hands back."""

from dataclasses import dataclass
from typing import Any

from ..arrays import Floats
from ..notices import Notice


@dataclass(frozen=True)
class Lesson:
    weights: Floats | None  # for the held-out rows, on any scale; None if nothing was learned
    even_share: float  # to be spread evenly, so that an overwhelming hit is found wherever it lies
    model: dict[str, Any]  # plain JSON
    failures: tuple[Notice, ...] = ()
