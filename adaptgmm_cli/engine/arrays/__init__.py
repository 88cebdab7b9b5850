"""Work on arrays that involves no statistics, and the names of their types."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]


def signs_of(values: Floats, centre: float = 0.0) -> Ints:
    """1 above the centre and -1 below it; 0 at the centre or if missing."""
    return (values > centre).astype(np.int8) - (values < centre)
