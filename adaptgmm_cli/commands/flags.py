"""Turns groups of options into a command's flags, and lays them out in --help.

A command asks for a group with a parameter of type `Annotated[Object, FlagGroup(...)]`, and is
handed the object that those flags make.
"""

import inspect
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import wraps
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from ..engine.settings import spelled
from ..errors import UsageError
from ..options import (
    ADDITIONS,
    COLUMNS,
    COMMON,
    COVARIATES,
    GUARANTEE,
    MASK,
    MODEL,
    OUTPUT,
    READING,
    RUNNING,
    TEST,
    Option,
)

_PANELS = (None, COMMON, ADDITIONS, COLUMNS, COVARIATES, TEST, OUTPUT, RUNNING, READING, GUARANTEE)
_RARE_PANELS = (MODEL, MASK)


@dataclass(frozen=True)
class FlagGroup:
    options: tuple[Option, ...]
    build: Callable[[dict[str, Any]], Any]  # from the options' values, by name

    def without(self, *names: str) -> "FlagGroup":
        return replace(self, options=tuple(one for one in self.options if one.name not in names))

    def parameters(self) -> Iterator[inspect.Parameter]:
        for one in self.options:
            marker, default = (
                typer.Argument(metavar=one.metavar, hidden=True),
                inspect.Parameter.empty,
            )
            if one.section:  # The command's argument has none.
                marker = option(one.section, one.help, spelled(one.name), metavar=one.metavar)
                default = one.default
            annotation = Annotated[one.kind, marker]  # type: ignore[name-defined]
            yield inspect.Parameter(
                one.name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation
            )

    def take_from(self, values: dict[str, Any]) -> Any:
        given = ((one, values.pop(one.name)) for one in self.options)
        return self.build({one.name: None if v in (None, []) else one.parse(v) for one, v in given})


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
            values[name] = group.take_from(values)
        command(**values)

    parameters.sort(key=lambda one: (_PANELS + _RARE_PANELS).index(_marker(one).rich_help_panel))
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run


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
