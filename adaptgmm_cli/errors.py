"""The expected failures, and the wording that their messages share."""

from collections.abc import Iterable, Sequence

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


def quoted(text: object) -> str:
    """A name or cell for a message: short, on one line, with no control characters."""
    text = str(text)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(texts: Iterable[object], most: int = 20) -> str:
    texts = list(texts)
    rest = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(map(quoted, texts[:most])) + rest


def counted(n: int, noun: str, plural: str = "") -> str:
    return f"{n:,} {noun if n == 1 else plural or noun + 's'}"


def spanned(values: Sequence[float], format: str) -> str:
    """As "0.1 to 0.3"; or one number, if both ends read the same."""
    return " to ".join(dict.fromkeys(f"{end(values):{format}}" for end in (min, max)))


def reason(error: BaseException) -> str:
    """The gist of a library's or the system's error."""
    text = getattr(error, "strerror", None) or str(error) or type(error).__name__
    return text.splitlines()[0].rstrip(".")
