"""The expected failures, and the exit code of each."""

from collections.abc import Sequence

from .engine.notices import SettingsError, UnusableDataError


class DataError(ValueError):
    """A file cannot be read, used or written."""


class UsageError(ValueError):
    """The command line is wrong, or lacks a flag that this table needs."""


class QuestionError(UsageError):
    """Only the user can say which of these flags is right."""

    def __init__(self, message: str, answers: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.answers = answers


class ReaderGoneError(Exception):
    """The program that reads our output has closed the pipe, as `head` does."""


EXIT_CODES: dict[type[Exception], int] = {
    DataError: 1,
    UnusableDataError: 1,
    UsageError: 2,
    SettingsError: 2,
}


def reason(error: BaseException) -> str:
    """The first line of a library's or the system's error."""
    text = getattr(error, "strerror", None) or str(error) or type(error).__name__
    return text.splitlines()[0].rstrip(".")
