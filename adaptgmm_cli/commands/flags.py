"""Lets commands share groups of flags.

A group is a function whose parameters are Typer options and which returns one object. A command
asks for that object with a parameter of type `Annotated[Object, Flags(group)]`.
"""

import inspect
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import wraps
from typing import Any

import typer
from typer.core import TyperCommand, TyperGroup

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
_PANELS = (
    None,
    COMMON,
    ADDITIONS,
    COLUMNS,
    COVARIATES,
    TEST,
    OUTPUT,
    RUNNING,
    READING,
    GUARANTEE,
    MODEL,
    MASK,
)


@dataclass(frozen=True)
class Flags:
    group: Callable[..., Any]
    without: tuple[str, ...] = ()  # these parameters keep their defaults, and get no flag


def option(panel: str, help: str, *names: str, metavar: str | None = None) -> Any:
    return typer.Option(*names, help=help, metavar=metavar, rich_help_panel=panel)


def with_flag_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Shows Typer each group's options in place of the parameter that asks for the group."""
    parameters: list[inspect.Parameter] = []
    groups = {}
    for name, parameter in inspect.signature(command).parameters.items():
        if isinstance(flags := _marker(parameter), Flags):
            members = dict(inspect.signature(flags.group).parameters)
            members = {key: member for key, member in members.items() if key not in flags.without}
            groups[name] = (flags.group, list(members))
            parameters += members.values()
        else:
            parameters.append(parameter)

    @wraps(command)
    def run(**values: Any) -> None:
        objects = {
            name: group(**{member: values.pop(member) for member in members})
            for name, (group, members) in groups.items()
        }
        command(**objects, **values)

    parameters.sort(key=lambda parameter: _PANELS.index(_marker(parameter).rich_help_panel))
    keywords = [parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in parameters]
    run.__signature__ = inspect.Signature(keywords)  # type: ignore[attr-defined]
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


class Program(TyperGroup):
    def format_help(self, ctx: Any, formatter: Any) -> None:
        _hide_types(self.get_params(ctx))
        super().format_help(ctx, formatter)


class Command(TyperCommand):
    """The model's and the mask's flags are only named, after the examples."""

    def format_help(self, ctx: Any, formatter: Any) -> None:
        options: list[Any] = self.get_params(ctx)
        _hide_types(options)
        if rare := [option for option in options if option.rich_help_panel in (MODEL, MASK)]:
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
