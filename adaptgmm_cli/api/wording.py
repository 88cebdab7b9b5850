"""Rewords the command's messages for Python, where the flags are parameters."""

import re
import shlex
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import fields, replace

from ..engine.notices import UnusableDataError
from ..errors import EXIT_CODES
from ..hypotheses.choices import Choices
from .options import Options

_SWITCHES = (
    "loci",
    "borrow",
    "robust",
    "strict_blocks",
    "allow_leak",
    "allow_filtered",
    "fail_on_warning",
)
_WHOLE = {name: f"{name}=True" for name in _SWITCHES} | {"no_covariates": "covariates=[]"}
# Any other flag in a message is another program's.
_PARAMETERS = {field.name for field in fields(Choices)} | Options.__annotations__.keys()
_PARAMETERS |= {"annotations", "sheet", "names", "encoding", "memory", "scheduler"}
_WORDS = {"auto", "adapt", "interval", "one-sided", "paper", "glm", "network", "raw", "e", "file"}
_WORDS |= {"standardized", "independent", "shared-noise", "linkage", "none", "controls"}
_FLAG = re.compile(r"(?<![\w-])--([a-z][a-z\d-]*)(?![\w-])( '[^']*'| \w(?:[\w.,:=-]*\w)?)?")


def in_python(message: str, columns: Collection[str] = ()) -> str:
    """`--by cluster` becomes `by='cluster'`. A plain word is a value only if it is a column's name
    or one of a flag's choices, and is otherwise the rest of the sentence."""

    def reworded(match: re.Match[str]) -> str:
        name, rest = re.sub("^lambda$", "lambda_", match[1].replace("-", "_")), match[2] or ""
        if name in _WHOLE:
            return _WHOLE[name] + rest
        if name not in _PARAMETERS:
            return match[0]
        word = "".join(shlex.split(rest))
        if word == "COL":
            return f"{name}=..."
        if word.isdecimal():
            return f"{name}={word!r}" if name == "log_base" else f"{name}={word}"
        if word in _WORDS or (word and word in columns) or not re.fullmatch("( [a-z]+)?", rest):
            return f"{name}={word.split(',') if ',' in word else word!r}"
        return f"`{name}`{rest}"

    return _FLAG.sub(reworded, message)


@contextmanager
def errors_in_python(columns: Collection[str] = ()) -> Iterator[None]:
    try:
        yield
    except UnusableDataError as error:
        text, advice = (in_python(t, columns) for t in (error.notice.text, error.notice.advice))
        raise UnusableDataError(replace(error.notice, text=text, advice=advice)) from None
    except tuple(EXIT_CODES) as error:
        raise type(error)(in_python(str(error), columns)) from None
