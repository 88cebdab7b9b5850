"""The options as keyword arguments: in a function's signature, and in messages."""

import inspect
import re
import shlex
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import wraps
from textwrap import fill
from typing import ParamSpec, TypeVar, get_args

from ..engine.notices import UnusableDataError
from ..errors import EXIT_CODES
from ..options import CHOICES, FAIL_ON_WARNING, INPUTS, SETTINGS, SIZE, Option

P = ParamSpec("P")
T = TypeVar("T")

OPTIONS = {one.name: one for one in (*CHOICES, *SETTINGS, *INPUTS, *SIZE, FAIL_ON_WARNING)}


def with_options(allowed: Iterable[Option]) -> Callable[[Callable[P, T]], Callable[P, T]]:
    """For a function that takes `**options`: lists them in its help, and refuses any other."""

    def decorate(function: Callable[P, T]) -> Callable[P, T]:
        *own, rest = inspect.signature(function).parameters.values()
        added = [one for one in allowed if one.name not in [p.name for p in own]]
        keywords = [
            inspect.Parameter(o.name, inspect.Parameter.KEYWORD_ONLY, default=o.default)
            for o in added
        ]
        names = [parameter.name for parameter in own + keywords]

        @wraps(function)
        def checked(*arguments: P.args, **options: P.kwargs) -> T:
            if unknown := sorted(options.keys() - names):
                raise TypeError(
                    f"Unknown option {unknown[0]!r}. The options are {', '.join(names)}."
                )
            with errors_in_python():
                return function(*arguments, **options)

        lines = (f"{one.name}: {in_python(one.help)}" for one in added)
        described = (
            fill(line, 96, initial_indent=" " * 4, subsequent_indent=" " * 8) for line in lines
        )
        checked.__doc__ = "\n".join([inspect.getdoc(function) or "", "", "Options:", *described])
        checked.__signature__ = inspect.Signature([*own, *keywords, rest])  # type: ignore[attr-defined]
        return checked

    return decorate


_VALUES = {word for one in OPTIONS.values() for word in get_args(one.kind)} | {
    "file",
    "none",
    "controls",
}
_FLAG = r"(?<![\w-])--([a-z][a-z\d-]*)(?![\w-])"
_WORD = r"'[^']*'|\w(?:[\w.,:=-]*\w)?"


def in_python(message: str, columns: Collection[str] = ()) -> str:
    """`--by cluster` becomes `by='cluster'`. A word is a value only if it is a column's name or
    one of a flag's choices, and is otherwise the rest of the sentence."""

    def reworded(match: re.Match[str]) -> str:
        name, rest = re.sub("^lambda$", "lambda_", match[1].replace("-", "_")), match[2] or ""
        if name == "no_covariates":
            return f"covariates=[]{rest}"
        if name not in OPTIONS:  # another program's flag
            return match[0]
        if OPTIONS[name].kind is bool:
            return f"{name}=True{rest}"
        word = "".join(shlex.split(rest))
        if word == "COL":
            return f"{name}=..."
        if word.isdecimal():
            return f"{name}={word!r}" if name == "log_base" else f"{name}={word}"
        if word in _VALUES or (word and word in columns) or not re.fullmatch("( [a-z]+)?", rest):
            return f"{name}={word.split(',') if ',' in word else word!r}"
        return f"`{name}`{rest}"

    named = sorted((name for name in columns if name and name in message), key=len, reverse=True)
    whole_names = (
        rf"{re.escape(name)}(?![\w,:=-]*\w)" for name in named if name == shlex.quote(name)
    )
    return re.sub(rf"{_FLAG}( (?:{'|'.join([*whole_names, _WORD])}))?", reworded, message)


@contextmanager
def errors_in_python(columns: Collection[str] = ()) -> Iterator[None]:
    try:
        yield
    except UnusableDataError as error:
        text, advice = (in_python(t, columns) for t in (error.notice.text, error.notice.advice))
        raise UnusableDataError(replace(error.notice, text=text, advice=advice)) from None
    except tuple(EXIT_CODES) as error:
        raise type(error)(in_python(str(error), columns)) from None
