"""Runs a table in memory if it fits, and otherwise in partitions."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from ..analysis import Analysis, run_tests
from ..columns.choices import Choices
from ..engine.notices import OnProgress
from ..engine.settings import Settings
from ..errors import UsageError
from ..prepare import prepare
from ..resources import Size
from ..rows.memory import TooLargeError
from ..tables.table import Table


@contextmanager
def analysed(
    table: Table,
    choices: Choices,
    settings: Settings,
    annotations: Table | None,
    size: Size,
    on_progress: OnProgress = lambda progress: None,
    for_report: bool = False,
) -> Iterator[Analysis]:
    """The analysis can be written out until the block ends, when its scratch files are removed."""
    obstacle, prepared = _obstacle(choices), None
    if size.scheduler is None:
        memory = size.memory or (None if obstacle else math.inf)
        try:
            prepared = prepare(table, choices, settings, annotations, memory)
        except TooLargeError as error:
            if obstacle:
                raise TooLargeError(f"{error} It cannot be run in partitions: {obstacle}") from None
    elif obstacle:
        raise UsageError(f"--scheduler runs the table in partitions, and {obstacle}")
    if prepared:
        analysis = run_tests(prepared, settings, on_progress)
        yield replace(analysis, only_discoveries=size.only_discoveries)
        return

    from .run import analyse

    with analyse(table, choices, settings, annotations, size, on_progress, for_report) as analysis:
        yield analysis


def _obstacle(choices: Choices) -> str | None:
    if choices.matrix is not None:
        return "--matrix needs all rows in memory at once."
    if choices.borrows:
        flag = "--borrow" if choices.borrow else "--related"
        return f"{flag} needs all rows in memory at once. Without it, the table can."
    return None
