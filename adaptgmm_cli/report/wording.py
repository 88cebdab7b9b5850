"""How the page writes numbers and names."""

from collections.abc import Sequence


def as_typed(text: object, most: int = 60) -> str:
    """Shortened, and with control characters spelled out, since SVG cannot hold them."""
    shown = "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(text))
    return shown if len(shown) <= most else shown[: most - 1] + "…"


def number(value: float, digits: int = 3) -> str:
    return f"{value:,.0f}" if 10**digits <= abs(value) < 1e9 else f"{value:.{digits}g}"


def percent(share: float) -> str:
    return f"{100 * share:.4g}%"


def joined(words: Sequence[str]) -> str:
    """`a, b and c`."""
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))
