"""Messages and progress, on standard error. Text is shown as typed, never read as markup."""

import math
import os
import re
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ..engine.notices import OnProgress, Progress

LOG_SECONDS = 10.0  # between lines of progress, off a terminal
_REPEAT_SECONDS = 55.0  # between lines about one stage
_MAX_LOG_LINES = 12


def is_terminal() -> bool:
    return sys.stderr.isatty() and os.environ.get("TERM") != "dumb"


def say(text: str, label: str = "", style: str = "") -> None:
    """One line. On a terminal, the label takes the style."""
    text, label = printable(text), printable(label)
    if not is_terminal():
        try:
            print(" ".join(filter(None, (label, text))), file=sys.stderr, flush=True)
        except BrokenPipeError:  # nobody is listening, but the files are still wanted
            discard(2)
        return
    from rich.console import Console
    from rich.text import Text

    Console(stderr=True).print(Text.assemble((label, style), " " * bool(label), text))


def discard(descriptor: int) -> None:
    """For a failed stream, which Python would otherwise complain of as it flushes at exit."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), descriptor)


@contextmanager
def show_progress(quiet: bool) -> Iterator["OnProgress"]:
    """A live line on a terminal; elsewhere, lines for a log if the work is slow."""
    if quiet:
        yield lambda progress: None
    else:
        with _live_line() if is_terminal() else _log_lines() as update:
            yield update


class _Clock:
    """Times each pass over the rows."""

    def __init__(self) -> None:
        self._start = time.monotonic()

    def describe(self, progress: "Progress") -> str:
        done, total = progress.rows_done, progress.n_rows
        if done is None or total is None:
            return ""
        if not done:
            self._start = time.monotonic()
            return f"0 of {total:,} rows"
        seconds = (time.monotonic() - self._start) * (total - done) / done
        left = f"{seconds:.0f} s" if seconds < 100 else f"{seconds / 60:.0f} min"
        return f"{done:,} of {total:,} rows, about {left} left in this step"


@contextmanager
def _log_lines() -> Iterator["OnProgress"]:
    """Every so often, names the stage if it is a new one; and less often, how far a pass is."""
    latest: list[tuple[str, str]] = []
    printed: dict[str, float] = {}
    done, clock = threading.Event(), _Clock()

    def watch() -> None:
        while not done.wait(LOG_SECONDS):
            for stage, rows in latest[:]:
                if rows:
                    is_due = time.monotonic() > printed.get(stage, -math.inf) + _REPEAT_SECONDS
                else:
                    is_due = stage not in printed and len(printed) < _MAX_LOG_LINES
                if is_due:
                    printed[stage] = time.monotonic()
                    say(f"{stage}: {rows}" if rows else f"{stage}...")

    def update(progress: "Progress") -> None:
        latest[:] = [(progress.stage, clock.describe(progress))]

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield update
    finally:
        done.set()
        watcher.join()


@contextmanager
def _live_line() -> Iterator["OnProgress"]:
    from rich import progress as bars
    from rich.console import Console

    columns = (
        bars.SpinnerColumn(),
        bars.TimeElapsedColumn(),
        bars.TextColumn("{task.description}", markup=False),
    )
    console = Console(stderr=True)
    with bars.Progress(*columns, console=console, transient=True, redirect_stdout=False) as display:
        task, clock = display.add_task("", total=None), _Clock()

        def update(progress: "Progress") -> None:
            parts = [progress.stage, *filter(None, [clock.describe(progress)])]
            if progress.n_masked is not None:
                parts.append(f"{progress.n_masked:,} rows still masked")
            if progress.fdp_hat is not None:
                parts.append(f"estimated FDP {progress.fdp_hat:.3f}")
            is_new = not display.tasks[0].description.startswith(parts[0])
            display.update(task, description=printable(", ".join(parts)), refresh=is_new)

        yield update


def printable(text: str) -> str:
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", lambda match: repr(match[0])[1:-1], text)
