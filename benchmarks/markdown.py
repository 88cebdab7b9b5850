"""Tables that read well on a terminal and paste into the docs."""

from collections.abc import Iterable

Bound = tuple[str, float, str, float]  # what, the figure, "<=" or ">=", the limit


def print_row(cells: Iterable[object]) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def print_header(*titles: str) -> None:
    print()
    print_row(titles)
    print("|" + "---|" * len(titles))


def print_bounds(bounds: Iterable[Bound]) -> bool:
    """Returns whether all of them hold."""
    print_header("bound", "figure", "limit", "")
    passed = True
    for what, figure, side, limit in bounds:
        holds = figure <= limit if side == "<=" else figure >= limit
        print_row([what, f"{figure:.4f}", f"{side} {limit:.4f}", "ok" if holds else "MISSED"])
        passed &= holds
    return passed
