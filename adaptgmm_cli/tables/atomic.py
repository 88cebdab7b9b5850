"""Writes a set of files so that a failure leaves no partial file and harms no earlier one."""

import os
import secrets
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from ..errors import DataError, ReaderGoneError, UsageError, reason
from .formats import STANDARD_STREAM

Writer = Callable[[IO[bytes]], object]


def is_stream(path: Path) -> bool:
    """Standard output, a pipe or a device, which is written to and never replaced."""
    if path == STANDARD_STREAM or str(path).startswith(("/dev/std", "/dev/fd/", "/proc/self/fd/")):
        return True
    return os.path.exists(path) and not path.is_file() and not path.is_dir()  # noqa: PTH110


def check_destinations(
    paths: Iterable[Path], inputs: Iterable[Path] = (), new_folder: Path | None = None
) -> None:
    """Raises now what would otherwise go wrong after the work. `new_folder` will be made later."""
    coming = (new_folder.resolve(), *new_folder.resolve().parents) if new_folder else ()
    read = [*filter(None, map(_status, inputs))]
    seen: set[Path] = set()
    for path in paths:
        if path.resolve() in seen and path != Path(os.devnull):
            raise UsageError(f"Two outputs would both be written to {path}. Give each its own.")
        seen.add(path.resolve())
        if path == STANDARD_STREAM and sys.stdout is None:
            raise DataError("Cannot write standard output: it is closed. Name a file with -o.")
        if is_stream(path):
            continue
        with _naming(path):
            if path.is_dir():
                raise UsageError(f"The output {path} is a folder. Name a file.")
            if path.exists() and any(os.path.samestat(path.stat(), one) for one in read):
                raise UsageError(f"The output {path} is also an input. Choose another name.")
            if path.exists() and not os.access(path, os.W_OK):
                raise PermissionError("it is read-only")
            nearest = path.resolve()
            while nearest.parent in coming and not nearest.parent.exists():
                nearest = nearest.parent
            if not nearest.parent.exists():
                raise FileNotFoundError(f"the folder {path.parent} does not exist")
            probe = _temporary(nearest)
            probe.touch()
            probe.unlink()


def _status(source: Path) -> os.stat_result | None:
    """The shell may have opened a file as standard input."""
    try:
        return os.fstat(0) if source == STANDARD_STREAM else source.stat()
    except OSError:
        return None


def make_folder(path: Path) -> None:
    with _naming(path):
        path.mkdir(parents=True, exist_ok=True)


def write_files(writers: Mapping[Path, Writer]) -> None:
    """Files take their names only when all are whole. Streams go last, as a reader may hang up."""
    staged: dict[Path, Path] = {}
    try:
        for path, write in writers.items():
            if not is_stream(path):
                staged[path] = _temporary(path)
                with _naming(path), staged[path].open("xb") as file:
                    write(file)
        for path, temporary in staged.items():
            with _naming(path):
                if path.exists():
                    temporary.chmod(path.stat().st_mode)
                temporary.replace(path.resolve())
    finally:
        for temporary in staged.values():
            temporary.unlink(missing_ok=True)
    for path in filter(is_stream, writers):
        with _naming(path):
            _write_stream(path, writers[path])


def _write_stream(path: Path, write: Writer) -> None:
    if path == STANDARD_STREAM:
        write(sys.stdout.buffer)
        sys.stdout.buffer.flush()
    else:
        with path.open("ab") as file:
            write(file)


def _temporary(path: Path) -> Path:
    return path.resolve().with_name(f".adaptgmm-{secrets.token_hex(6)}.tmp")


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise ReaderGoneError from None
    except OSError as error:
        name = "standard output" if path == STANDARD_STREAM else path
        raise DataError(f"Cannot write {name}: {reason(error)}.") from None
