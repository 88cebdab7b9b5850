"""How a table of flags becomes a command's options, and how --help lays them out.

A command asks for a group of flags with a parameter of type `Annotated[Object, FlagGroup(...)]`,
and is handed the object that they make. The groups themselves are in `options`.
"""

import inspect
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import wraps
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from ..engine.settings import spelled
from ..errors import UsageError, quoted

# The sections of --help, in their order.
COMMON = "What most runs need"
ADDITIONS = "What else to give it, if you have it"
COLUMNS = "What to test (not needed for a recognised program's table)"
COVARIATES = "More on covariates"
TEST = "The test"
OUTPUT = "More output"
RUNNING = "Running"
READING = "Reading unusual files"
MODEL = "Working model"
MASK = "Mask"
GUARANTEE = "Loosening or tightening the guarantee"
_PANELS = (None, COMMON, ADDITIONS, COLUMNS, COVARIATES, TEST, OUTPUT, RUNNING, READING, GUARANTEE)
_RARE_PANELS = (MODEL, MASK)


@dataclass(frozen=True)
class Flag:
    name: str  # as the field and the Python parameter have it
    kind: Any
    panel: str | None  # None for the command's argument
    help: str = ""
    metavar: str | None = None

    def parameter(self, default: object) -> inspect.Parameter:
        marker = typer.Argument(metavar=self.metavar, hidden=True)
        if self.panel is None:
            default = inspect.Parameter.empty
        else:
            marker = option(self.panel, self.help, spelled(self.name), metavar=self.metavar)
        annotation = Annotated[self.kind, marker]  # type: ignore[name-defined]
        kind = inspect.Parameter.KEYWORD_ONLY
        return inspect.Parameter(self.name, kind, default=default, annotation=annotation)


@dataclass(frozen=True)
class FlagGroup:
    flags: tuple[Flag, ...]
    build: Callable[[dict[str, Any]], Any]  # from the flags' values, by name
    fields: type  # whose defaults are the flags' too

    def without(self, *names: str) -> "FlagGroup":
        return replace(self, flags=tuple(flag for flag in self.flags if flag.name not in names))

    def parameters(self) -> Iterator[inspect.Parameter]:
        for flag in self.flags:
            default = getattr(self.fields, flag.name, False if flag.kind is bool else None)
            yield flag.parameter(None if default == () else default)


def option(panel: str, help: str, *names: str, metavar: str | None = None) -> Any:
    return typer.Option(*names, help=help, metavar=metavar, rich_help_panel=panel)


def with_flag_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Shows Typer each group's options in place of the parameter that asks for the group."""
    parameters: list[inspect.Parameter] = []
    groups = {}
    for name, parameter in inspect.signature(command).parameters.items():
        if isinstance(group := _marker(parameter), FlagGroup):
            groups[name] = group
            parameters += group.parameters()
        else:
            parameters.append(parameter.replace(kind=parameter.KEYWORD_ONLY))

    @wraps(command)
    def run(**values: Any) -> None:
        for name, group in groups.items():
            values[name] = group.build({flag.name: values.pop(flag.name) for flag in group.flags})
        command(**values)

    parameters.sort(key=lambda one: (_PANELS + _RARE_PANELS).index(_marker(one).rich_help_panel))
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run


def split_list(values: Iterable[str] | None) -> tuple[str, ...]:
    """`--flag a,b --flag c` gives a, b and c."""
    names = (name.strip() for value in values or () for name in value.split(","))
    return tuple(name for name in names if name)


def split_numbers(text: str | None, flag: str, kind: Callable[[str], Any]) -> tuple[Any, ...]:
    try:
        return tuple(map(kind, split_list([text or ""])))
    except ValueError:
        what = "whole numbers" if kind is int else "numbers"
        raise UsageError(f"{flag} takes {what} with commas between, not {quoted(text)}.") from None


def number_or_word(text: str | None) -> Any:
    try:
        return None if text is None else float(text)
    except ValueError:
        return text


def _marker(parameter: inspect.Parameter) -> Any:
    return parameter.annotation.__metadata__[0]


class Application(TyperGroup):
    def format_help(self, ctx: Any, formatter: Any) -> None:
        _hide_types(self.get_params(ctx))
        super().format_help(ctx, formatter)


class Command(TyperCommand):
    """The model's and the mask's flags are only named, after the examples."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """A flag that takes one value may not be repeated, since only the last would count."""
        *_, given = self.make_parser(ctx).parse_args(list(args))
        for option, count in Counter[Any](given).items():
            if count > 1 and not (option.multiple or option.is_flag or ctx.resilient_parsing):
                raise UsageError(f"{option.opts[0]} was given {count} times. Give it once.")
        return super().parse_args(ctx, args)

    def format_help(self, ctx: Any, formatter: Any) -> None:
        options: list[Any] = self.get_params(ctx)
        _hide_types(options)
        if rare := [option for option in options if option.rich_help_panel in _RARE_PANELS]:
            options[-1].rich_help_panel = RUNNING  # --help itself, which would come first
            for option in rare:
                option.hidden = True
            self.epilog = (
                f"{self.epilog}\nFor statisticians, the working model and the mask have these "
                f"flags, described in docs/reference.md: {', '.join(o.opts[0] for o in rare)}."
            )
        super().format_help(ctx, formatter)


def _hide_types(options: list[Any]) -> None:
    """A flag without a value would be shown as taking a <bool>."""
    for option in options:
        if getattr(option, "is_flag", False):
            option.metavar = " "
