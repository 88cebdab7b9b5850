"""`adaptgmm inspect`: what a table holds, and the command that tests it."""

import shlex
from collections.abc import Iterator
from dataclasses import fields
from functools import partial
from pathlib import Path
from typing import Any

from ..columns.choices import Choices
from ..engine.settings import Settings, spelled
from ..outputs.console import is_terminal, show_progress
from ..resources import cap_threads
from ..tables.formats import Source
from .flags import with_flag_groups
from .groups import ChoiceFlags, InputFlags, SettingsFlags

EXAMPLES = """It takes the flags of adaptgmm test, and carries them into the line that it prints.

Examples:

adaptgmm inspect deseq2_results.csv

adaptgmm inspect table.tsv --p pvalue --alpha 0.1
"""

_NULL_FLAGS = {"kind": "null", "value": "null_value"}


@with_flag_groups
def inspect(settings: SettingsFlags, choices: ChoiceFlags, inputs: InputFlags) -> None:
    """Check a table before the test, and get a ready command for it."""
    cap_threads(settings.threads)
    from ..engine.notices import Progress
    from ..inspection.show import print_survey
    from ..inspection.survey import survey_table

    with show_progress(quiet=not is_terminal()) as show:
        show(Progress("Inspecting the table"))
        with inputs.open() as (table, annotations):
            survey = survey_table(table, choices, settings, annotations)
    print_survey(
        survey, partial(command_line, inputs.source, inputs.annotations, settings=settings)
    )


def command_line(
    source: Source, annotations: Path | None, choices: Choices, settings: Settings
) -> str:
    values = {
        "sheet": source.sheet,
        "names": source.names or None,
        "encoding": source.encoding,
        "annotations": annotations,
        **_changed(choices),
        **{_NULL_FLAGS.get(name, name): value for name, value in _changed(choices.null).items()},
        **_changed(settings),
    }
    if values.get("covariates") == ():
        values |= {"covariates": None, "no_covariates": True}
    flags = (word for name, value in values.items() for word in _flag(name, value))
    return shlex.join(["adaptgmm", "test", *map(_argument, source.paths), *flags])


def _changed(options: Any) -> dict[str, Any]:
    """The fields that differ from their defaults. Each is named as its flag is."""
    default = type(options)()
    names = (field.name for field in fields(options) if field.name != "null")
    return {n: getattr(options, n) for n in names if getattr(options, n) != getattr(default, n)}


def _flag(name: str, value: object) -> Iterator[str]:
    if name in ("regions", "related") and isinstance(value, tuple):  # each may hold a comma
        yield from (word for one in value for word in (f"--{name}", str(one)))
        return
    if value is not None:
        yield spelled(name)
    if value is not None and value is not True:
        yield ",".join(map(_word, value)) if isinstance(value, tuple) else _word(value)


def _word(value: object) -> str:
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)


def _argument(path: Path) -> str:
    looks_like_flag = str(path).startswith("-") and str(path) != "-"
    return f"./{path}" if looks_like_flag else str(path)
