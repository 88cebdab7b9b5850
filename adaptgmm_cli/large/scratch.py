"""The folder for a run's own files."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import gettempdir, mkdtemp

from ..errors import DataError, reason

_REMOVALS = 5


@contextmanager
def scratch_folder() -> Iterator[Path]:
    with blaming_scratch():
        folder = Path(mkdtemp(prefix="adaptgmm-")).absolute()
    try:
        yield folder
    finally:
        for _ in range(_REMOVALS):  # a worker may still be adding a file
            shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def blaming_scratch() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise DataError(
            f"Cannot write scratch files in {os.environ.get('TMPDIR') or gettempdir()}: "
            f"{reason(error)}. Make room, or set TMPDIR to a folder on a larger disk."
        ) from None


def write_whole(path: Path, content: bytes | memoryview) -> None:
    """A task that is run twice, or killed, leaves no half of a file under this name."""
    temporary = path.with_suffix(f".{secrets.token_hex(4)}")
    with blaming_scratch():
        temporary.write_bytes(content)
        temporary.replace(path)
