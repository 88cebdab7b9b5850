"""Keeps a command's imports quick."""

import gc
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def collector_paused() -> Iterator[None]:
    """For imports. Modules are never garbage, so the collector is spared them, now and later.
    A signal waits until the end, since a library's import would make an error of it."""
    if "polars" in sys.modules:  # called from a program that has other work
        yield
        return
    gc.disable()
    caught: list[int] = []
    handlers = {number: signal.getsignal(number) for number in signal.valid_signals()}
    handlers = {number: handler for number, handler in handlers.items() if callable(handler)}
    for number in handlers:
        signal.signal(number, lambda number, frame: caught.append(number))
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if caught:
            signal.raise_signal(caught[0])
