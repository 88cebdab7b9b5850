"""How the page writes numbers and names."""


def as_typed(text: object, most: int = 60) -> str:
    """Shortened, and with control characters spelled out, since SVG cannot hold them."""
    shown = "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(text))
    return shown if len(shown) <= most else shown[: most - 1] + "…"


def percent(share: float) -> str:
    return f"{100 * share:.4g}%"
