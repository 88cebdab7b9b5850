"""The groups of flags that the commands share, and the objects that they make."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from .. import options
from ..columns.choices import Choices
from ..engine import settings as engine
from ..engine.notices import Notice
from ..errors import UsageError
from ..options import Option
from ..resources import Size
from ..tables.formats import STANDARD_STREAM, Source, files_in, split_choice
from .flags import FlagGroup

if TYPE_CHECKING:
    from ..tables.table import Table

_FILES = Option("files", list[Path], "", "", "FILE")
_NO_COVARIATES = Option(
    "no_covariates", bool, options.COVARIATES, "Use no covariates, even for a recognised table."
)


@dataclass(frozen=True)
class Inputs:
    source: Source
    annotations: Path | None

    @property
    def paths(self) -> tuple[Path, ...]:
        given = self.source.paths + (split_choice(self.annotations)[:1] if self.annotations else ())
        return tuple(file for path in given for file in files_in(path))

    @contextmanager
    def open(self) -> Iterator[tuple["Table", "Table | None"]]:
        """The table and its annotations."""
        from ..columns.wide import opened
        from ..tables.read import open_table

        with ExitStack() as stack:
            second = None
            if self.annotations:
                second = stack.enter_context(opened(self.annotations, self.source.encoding))
            table = stack.enter_context(open_table(self.source))
            has_text = any(one.dialect.separator for one in (table, second) if one)
            if self.source.encoding is not None and not has_text:
                table = table.warning_of(Notice.ignored(["--encoding"], "no input is a text file"))
            if self.source.sheet is not None and (table.dialect.separator or not table.from_text):
                table = table.warning_of(
                    Notice.ignored(["--sheet"], f"{table.name} is no workbook")
                )
            yield table, second


def _inputs(given: dict[str, Any]) -> Inputs:
    if given["annotations"] == STANDARD_STREAM and STANDARD_STREAM in given["files"]:
        raise UsageError("Standard input can hold the table or the annotations, not both.")
    source = Source(tuple(given["files"]), given["sheet"], given["encoding"], given["names"] or ())
    return Inputs(source, given["annotations"])


def _choices(given: dict[str, Any]) -> Choices:
    if given["no_covariates"] and given["covariates"]:
        raise UsageError("--no-covariates clashes with --covariates.")
    return options.make_choices(given | {"covariates": ()} if given["no_covariates"] else given)


SETTINGS = FlagGroup(options.SETTINGS, options.make_settings)
SettingsFlags = Annotated[engine.Settings, SETTINGS]
InputFlags = Annotated[Inputs, FlagGroup((_FILES, *options.INPUTS), _inputs)]
ChoiceFlags = Annotated[Choices, FlagGroup((*options.CHOICES, _NO_COVARIATES), _choices)]
SizeFlags = Annotated[Size, FlagGroup(options.SIZE, options.make_size)]
FailFlag = Annotated[bool, FlagGroup((options.FAIL_ON_WARNING,), lambda given: any(given.values()))]
