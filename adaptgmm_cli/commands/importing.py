"""Imports take half of a short run's time."""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def collector_paused() -> Iterator[None]:
    """For imports. Modules are never garbage, so the collector is spared them, now and later."""
    if "polars" in sys.modules:  # called from a program that has other work
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
