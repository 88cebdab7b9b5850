"""Tables for the terminal, which a full run also saves in docs/figures."""

import csv
from collections.abc import Iterable
from pathlib import Path

FIGURES = Path(__file__).parents[1] / "docs" / "figures"
_printed: list[tuple[str, list[list[str]]]] = []  # each table's file, if it has one, and its rows


def print_header(*titles: str, file: str = "") -> None:
    _printed.append((file, []))
    print()
    print_row(titles)
    print("|" + "---|" * len(titles))


def print_row(cells: Iterable[object]) -> None:
    _printed[-1][1].append(row := [str(cell) for cell in cells])
    print("| " + " | ".join(row) + " |", flush=True)


def save_tables() -> None:
    for file, rows in _printed:
        if file:
            with (FIGURES / f"{file}.csv").open("w", encoding="utf-8", newline="") as out:
                cells = ([cell.replace("`", "") for cell in row] for row in rows)
                csv.writer(out, lineterminator="\n").writerows(cells)
