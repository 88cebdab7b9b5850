"""Hypotheses made ready for testing. These hold the colours: no working model may get them."""

from dataclasses import dataclass, replace
from typing import Any

from numpy.typing import NDArray

from ..arrays import Floats, Ints
from ..settings import NullKind
from .ranks import Levels


@dataclass(frozen=True)
class Evidence:
    """See `MaskedView` for the fields of the same name; here `sign` is the true one."""

    p: Floats  # repaired
    kind: NullKind
    delta: float
    discrete: bool
    sign: Ints | None
    se: Floats | None
    covariates: tuple[Levels, ...]
    side_columns: tuple[NDArray[Any], ...]  # the inputs that say nothing about colour
    flips_sign: bool
    floor: float = -1.0

    def take(self, rows: Ints) -> "Evidence":
        return replace(
            self,
            p=self.p[rows],
            sign=None if self.sign is None else self.sign[rows],
            se=None if self.se is None else self.se[rows],
            covariates=tuple(levels.take(rows) for levels in self.covariates),
            side_columns=tuple(column[rows] for column in self.side_columns),
        )
