"""Hypotheses made ready for testing. These hold the colours: no working model may get them."""

from dataclasses import dataclass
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
