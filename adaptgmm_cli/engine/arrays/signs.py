"""The signs of effects, as one byte each."""

import numpy as np

from . import Floats, Ints


def signs_of(values: Floats, centre: float = 0.0) -> Ints:
    """1 above the centre and -1 below it; 0 at the centre or if missing."""
    return (values > centre).astype(np.int8) - (values < centre)
