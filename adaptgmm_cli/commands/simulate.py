"""`adaptgmm simulate`: tables with known truth."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from ..engine.wording import counted, quoted
from ..errors import UsageError
from ..outputs.console import say
from ..resources import cap_threads
from ..simulate.scenarios import SCENARIOS
from ..tables.atomic import is_stream

EXAMPLES = """Examples:

adaptgmm simulate --list

adaptgmm simulate logistic -o logistic.tsv

adaptgmm simulate blocks --correlation 0.5 --all-null --rows 20000 -o blocks.parquet
"""
MAX_ROWS = 100_000_000


def simulate(
    scenario: Annotated[str, typer.Argument(metavar="SCENARIO", hidden=True)] = "logistic",
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", metavar="PATH", help="By default SCENARIO.tsv; - is standard output."
        ),
    ] = None,
    rows: Annotated[int, typer.Option("--rows", "-n", metavar="N", help="Rows.")] = 3000,
    seed: Annotated[int, typer.Option(metavar="N", help="Seed of the random draws.")] = 0,
    all_null: Annotated[bool, typer.Option("--all-null", help="Leave out the signals.")] = False,
    correlation: Annotated[
        float, typer.Option(metavar="R", help="Within a block, in the scenarios that have blocks.")
    ] = 0.9,
    show_list: Annotated[bool, typer.Option("--list", help="List the scenarios.")] = False,
) -> None:
    """Write a table whose column `truth` says which rows are signals.

    SCENARIO is one of those that --list shows; by default the paper's simulation.
    """
    if show_list:
        for name, entry in SCENARIOS.items():
            print(f"{name:20}{entry.about}")
        return
    for is_wrong, message in (
        (scenario not in SCENARIOS, f"There is no scenario {quoted(scenario)}. See --list."),
        (not 1 <= rows <= MAX_ROWS, f"--rows must lie between 1 and {MAX_ROWS:,}."),
        (seed < 0, "--seed must not be negative."),
        (not 0 <= correlation <= 1, "--correlation must lie between 0 and 1."),
    ):
        if is_wrong:
            raise UsageError(message)

    cap_threads(1)
    import polars as pl

    from ..simulate import tables
    from ..tables.write import save_frame

    output = output or Path(f"{scenario}.tsv")
    frame = pl.DataFrame(tables.simulate(scenario, rows, seed, all_null, correlation))
    save_frame(frame, output)
    if not is_stream(output):
        signals = counted(int(frame["truth"].sum()), "signal")
        say(f"Wrote {counted(frame.height, 'row')} with {signals}. To test them:")
        say(f"  adaptgmm test {shlex.quote(str(output))} {SCENARIOS[scenario].flags}")
