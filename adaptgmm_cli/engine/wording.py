"""Names, lists and numbers as they are written in messages."""

from collections.abc import Iterable, Sequence


def quoted(text: object) -> str:
    """A name or cell for a message: short, on one line, with no control characters."""
    text = str(text)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(texts: Iterable[object], most: int = 20) -> str:
    texts = list(texts)
    rest = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(map(quoted, texts[:most])) + rest


def joined(words: Sequence[str]) -> str:
    """`a, b and c`."""
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def counted(n: int, noun: str, plural: str = "") -> str:
    return f"{n:,} {noun if n == 1 else plural or noun + 's'}"


def number(value: float, digits: int = 3) -> str:
    return f"{value:,.0f}" if 10**digits <= abs(value) < 1e9 else f"{value:.{digits}g}"


def spanned(values: Sequence[float], format: str) -> str:
    """As "0.1 to 0.3"; or one number, if both ends read the same."""
    return " to ".join(dict.fromkeys(f"{end(values):{format}}" for end in (min, max)))
