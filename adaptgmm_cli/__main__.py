"""The entry point: the one place where a failure becomes a message and an exit code."""

import io
import os
import shlex
import signal
import sys
from collections.abc import Sequence

from .commands.startup import collector_paused
from .errors import EXIT_CODES, ReaderGoneError
from .outputs.console import discard, say


def main(arguments: Sequence[str] | None = None) -> int:
    """With no arguments, this is the whole process, and may handle its signals and end it."""
    if arguments is not None:
        return _run(arguments)
    _unwind_on_signals()
    if isinstance(sys.stdout, io.TextIOWrapper):  # a Windows pipe lacks most letters
        sys.stdout.reconfigure(errors="backslashreplace")
    code = _run(None)
    if code and "polars" in sys.modules:
        os._exit(code)  # a broken-off query's threads would abort Python as it shuts down
    return code


def _run(arguments: Sequence[str] | None) -> int:
    try:
        with collector_paused():
            from .commands.app import app

        app(arguments, prog_name="adaptgmm")
    except SystemExit as stop:
        return int(stop.code or 0)
    except KeyboardInterrupt:
        return 130
    except ReaderGoneError:
        return 141
    except tuple(EXIT_CODES) as error:
        say(str(error), "Error:", "bold red")
        for flags in getattr(error, "answers", ()):
            given = sys.argv[1:] if arguments is None else arguments
            say(f"  adaptgmm {shlex.join(given)} {flags}")
        return next(code for kind, code in EXIT_CODES.items() if isinstance(error, kind))
    except MemoryError:
        say(
            "Out of memory. Ask for more, or say how much there is with --memory.",
            "Error:",
            "bold red",
        )
        return 1
    finally:
        _flush_output()
    return 0


def _flush_output() -> None:
    try:
        if sys.stdout:
            sys.stdout.flush()
    except OSError:  # already reported, when the write failed
        discard(1)


def _unwind_on_signals() -> None:
    """A scheduler's kill, or its warning of one, then removes temporary files, as Ctrl-C does."""
    for name in ("SIGTERM", "SIGHUP", "SIGQUIT", "SIGUSR1", "SIGUSR2", "SIGXCPU", "SIGALRM"):
        number = getattr(signal, name, None)
        if number and signal.getsignal(number) == signal.SIG_DFL:  # nohup stays in force
            signal.signal(number, lambda caught, frame: sys.exit(128 + caught))


if __name__ == "__main__":
    sys.exit(main())
