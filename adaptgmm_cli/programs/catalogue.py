"""Loads and validates programs.toml."""

import tomllib
from dataclasses import replace
from importlib.resources import files
from types import UnionType
from typing import Any, Literal, get_args, get_origin, get_type_hints

from ..tables.table import Table
from .program import Program

_TYPES = get_type_hints(Program)


def load_programs(text: str) -> tuple[Program, ...]:
    programs: dict[str, Program] = {}
    for key, entry in tomllib.loads(text).items():
        try:
            programs[key] = _program({name: _frozen(v) for name, v in entry.items()}, programs)
        except (TypeError, ValueError) as error:
            raise ValueError(f"programs.toml, entry [{key}]: {error}") from None
    return tuple(programs.values())


def _program(values: dict[str, Any], earlier: dict[str, Program]) -> Program:
    like = values.pop("like", None)
    if like is not None and like not in earlier:
        raise ValueError(f"{like!r} is not an earlier entry")
    for name, value in values.items():
        if name not in _TYPES:
            raise ValueError(f"there is no field {name!r}")
        if not _has_type(value, _TYPES[name]):
            raise ValueError(f"{name} cannot be {value!r}")
    program = Program(**values) if like is None else replace(earlier[like], **values)
    if not (program.p or program.neglog10_p):
        raise ValueError("it needs p or neglog10_p")
    return program


def _frozen(value: Any) -> Any:
    return tuple(map(_frozen, value)) if isinstance(value, list) else value


def _has_type(value: Any, hint: Any) -> bool:
    origin, parts = get_origin(hint), get_args(hint)
    if origin is Literal:
        return value in parts
    if origin is UnionType:
        return any(_has_type(value, part) for part in parts)
    if origin is tuple and isinstance(value, tuple):
        parts = parts[:1] * len(value) if parts[-1] is ... else parts
        return len(parts) == len(value) and all(map(_has_type, value, parts))
    return isinstance(value, origin or hint)


PROGRAMS = load_programs(files(__package__).joinpath("programs.toml").read_text(encoding="utf-8"))


def recognise(table: Table) -> Program | None:
    return next((program for program in PROGRAMS if program.wrote(table)), None)
