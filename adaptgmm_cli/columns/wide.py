"""Tables with several contrasts side by side. Columns that share a prefix or a suffix are one
contrast, and that prefix or suffix is its label."""

import glob
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, fields, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import polars as pl

from ..engine.wording import listed, quoted
from ..errors import UsageError
from ..programs.catalogue import recognise
from ..programs.program import Names, Program, matching
from ..tables.read import open_second
from ..tables.table import Table
from .cells import first_numbers
from .choices import Choices
from .names import STANDARD_ERRORS, Z_SCORES, Kind, hint_of, is_clearly_p, kind_of
from .tested import holds_logs, holds_p

_P = r"(?:p[\W_]?val(?:ue)?s?|pr?[(.]?[>.][|.][tz][|.][).]?)"  # also Pr(>|t|) and P>|t|
# What may stand between a label and the rest of a name. A plus or minus belongs to the label, as in
# ER-_pvalue, unless nothing else parts the two.
_MARK = r"(?:[^\w+\-()\[\]]|_)"
_GAP = rf"(?:\s+-\s+|{_MARK}+|(?=[(\[])|(?<=[)\]])|-)"
_LABELLED_P = re.compile(
    rf"(?:{_P}|p){_GAP}(?P<after>.+)|(?P<before>.+?)(?:{_GAP}?{_P}|{_GAP}p)", re.IGNORECASE
)
# These fields of a program hold no names of columns.
_NOT_NAMES = ("header", "terms", "success", "repeats")

Affixes = tuple[re.Pattern[str], re.Pattern[str]]  # a label before a name, and after it


@dataclass(frozen=True)
class WideContrast:
    label: str
    p: str
    bare: dict[str, str]  # each of its columns, with the name that it has without the label

    def named(self, *kinds: Kind) -> list[str]:
        return [name for name, bare in self.bare.items() if hint_of(bare) in kinds]


def contrasts_in(table: Table) -> tuple[WideContrast, ...]:
    """None if a column of p-values has no label, since that one is then the table's own."""
    return tuple(one for one in _contrasts(tuple(table.columns)) if _is_contrast(table, one))


def _is_contrast(table: Table, one: WideContrast) -> bool:
    """Where no other result has its label, its values must look like p-values."""
    if len(one.named(*Kind)) > 1:
        return True
    is_likely = is_clearly_p(one.p) or len(one.bare) > 1
    return is_likely and (holds_p(table, one.p) or holds_logs(table, one.p))


@lru_cache(maxsize=16)
def _contrasts(columns: tuple[str, ...]) -> tuple[WideContrast, ...]:
    if any(kind_of(name) == Kind.P for name in columns):
        return ()
    labels = {}
    for name in (name for name in columns if hint_of(name) == Kind.P):
        if (match := _LABELLED_P.fullmatch(name.strip())) and _folded(match[match.lastgroup or 0]):
            label = match["after"] or match["before"]
            labels[name] = label[1:-1] if label[0] + label[-1] in ("()", "[]") else label
    # Labels that differ only in their marks, such as ER+ and ER-, must match as they are written.
    n_alike = Counter(map(_folded, labels.values()))
    longest_first = sorted(labels, key=lambda p: (-len(_folded(labels[p])), -len(labels[p])))
    patterns = {p: _pattern(labels[p], n_alike[_folded(labels[p])] > 1) for p in longest_first}
    bare: dict[str, dict[str, str]] = {p: {} for p in labels}
    for name in columns:
        found = ((p, rest) for p, pattern in patterns.items() if (rest := _without(name, pattern)))
        if owner := next(found, None):
            bare[owner[0]][name] = owner[1]
    return tuple(
        WideContrast(labels[p], p, _exact_first(labels[p], bare[p])) for p in labels if p in bare[p]
    )


def _pattern(label: str, is_exact: bool = False) -> Affixes:
    """Unless it `is_exact`, marks and letter case may differ between a contrast's columns."""
    words = r"[\W_]*".join(map(re.escape, re.findall(r"[^\W_]+", label)))
    words = re.escape(label) if is_exact else f"(?i:{words})"
    return (
        re.compile(rf"[\W_]*?{words}(?P<gap>[\W_]*)(?P<rest>.+)"),
        re.compile(rf"(?P<rest>.+?)(?P<gap>[\W_]*){words}[\W_]*"),
    )


def _exact_first(label: str, bare: dict[str, str]) -> dict[str, str]:
    """Without the columns that match loosely, where another of the same name matches exactly."""
    exact = {rest for name, rest in bare.items() if label in name}
    return {name: rest for name, rest in bare.items() if label in name or rest not in exact}


def _without(name: str, pattern: Affixes) -> str | None:
    """With no mark between the label and the rest, the rest must be a result's name."""
    for match in (affix.fullmatch(name) for affix in pattern):
        if match and (match["gap"] or kind_of(match["rest"])):
            return match["rest"]
    return None


def _folded(label: str) -> str:
    return re.sub(r"[\W_]", "", label).casefold()


def with_label(table: Table, label: str) -> WideContrast | None:
    """By its label as it is written; or else in any letter case, and with any marks."""
    contrasts = contrasts_in(table)
    found = [one for one in contrasts if one.label == label]
    found = found or [one for one in contrasts if _folded(one.label) == _folded(label)]
    return found[0] if len(found) == 1 else None


def ask_for_contrast(table: Table, flag: str = "--term") -> UsageError:
    contrasts = contrasts_in(table)
    return UsageError(
        f"{table.name} holds the contrasts {listed(one.label for one in contrasts)}, with their "
        f"p-values in {listed(one.p for one in contrasts)}. Choose one by its label, with {flag}."
    )


def chosen_contrast(table: Table, choices: Choices) -> WideContrast | None:
    """The one that --term names, or that has the tested column; or the only one."""
    contrasts = contrasts_in(table)
    named = (choices.p, choices.neglog10_p, choices.z, choices.effect)
    tested = next((table.find(name) for name in named if name is not None), None)
    owner = next((one for one in contrasts if tested in one.bare), None)
    if choices.term is not None and (labelled := with_label(table, choices.term)):
        if tested is not None and owner is not labelled:
            raise UsageError(
                f"{quoted(tested)} is not a column of the --term {quoted(choices.term)}."
            )
        return labelled
    if choices.has_p or choices.has_estimate or recognise(table):
        return owner
    if len(contrasts) > 1:
        raise ask_for_contrast(table)
    return contrasts[0] if contrasts and is_clearly_p(contrasts[0].p) else None


def _seen_alone(table: Table, contrast: WideContrast) -> tuple[Table, dict[str, str]]:
    """The header that this contrast would have in a table of its own, and each name's column."""
    labelled = {name for one in contrasts_in(table) for name in one.bare}
    columns = {name: name for name in table.columns if name not in labelled}
    columns |= {bare: name for name, bare in contrast.bare.items()}
    return Table.from_frame(pl.DataFrame(schema=dict.fromkeys(columns, pl.String))), columns


def program_of(table: Table, contrast: WideContrast | None) -> Program | None:
    """For a contrast, its program's patterns give way to the names of its own columns."""
    if (program := recognise(table)) or contrast is None:
        return program
    alone, columns = _seen_alone(table, contrast)
    if (program := recognise(alone)) is None:
        return None
    names: dict[str, Any] = {
        field.name: tuple(glob.escape(columns[name]) for name in matching(alone, patterns))
        for field in fields(program)
        if isinstance(patterns := getattr(program, field.name), tuple)
        and field.name not in _NOT_NAMES
    }
    return replace(program, **names)


def with_columns_of(table: Table, contrast: WideContrast, choices: Choices) -> Choices:
    """The flags that pick this contrast, where no program's roles do."""
    if choices.term is not None and with_label(table, choices.term):
        choices = replace(choices, term=None)
    if choices.has_p or choices.has_estimate:
        return choices
    if program_of(table, contrast) and not recognise(table):
        return choices
    if choices.null_fits_p:
        return replace(choices, p=contrast.p)
    errors, scores = (
        [name for name in matching_within(table, contrast, patterns) if name in contrast.bare]
        for patterns in (STANDARD_ERRORS, Z_SCORES)
    )
    if effects := contrast.named(Kind.EFFECT, Kind.RATIO):
        return replace(choices, effect=effects[0], se=next(iter(errors), None))
    return replace(choices, z=scores[0]) if scores else choices


def matching_within(table: Table, contrast: WideContrast | None, patterns: Names) -> list[str]:
    """The columns that match; in a wide table, by the names that they have without the label."""
    if contrast is None:
        return matching(table, patterns)
    alone, columns = _seen_alone(table, contrast)
    return [columns[name] for name in matching(alone, patterns)]


def of_other_contrasts(table: Table, own: WideContrast | None) -> dict[str, str]:
    """Their columns, each with its label."""
    others = [one for one in contrasts_in(table) if one.label != own.label] if own else []
    return {name: one.label for one in others for name in one.bare}


@contextmanager
def opened(source: Path | Table, encoding: str | None = None) -> Iterator[Table]:
    """A second file, or the part of it that FILE:NAME names."""
    if isinstance(source, Table):
        yield source
        return
    with open_second(source, encoding) as (table, label):
        yield table if label is None else _narrowed(table, label)


def _narrowed(table: Table, label: str) -> Table:
    """Without its other contrasts; or, for a matrix, without its other blocks of samples."""
    if contrast := with_label(table, label):
        others = of_other_contrasts(table, contrast)
        return table.narrowed(name for name in table.columns if name not in others)
    patterns = (_pattern(label, is_exact) for is_exact in (True, False) if _folded(label))
    blocks = ([name for name in table.columns if _without(name, one)] for one in patterns)
    is_ambiguous = any(_folded(one.label) == _folded(label) for one in contrasts_in(table))
    if not is_ambiguous and (block := next(filter(None, blocks), None)):
        numbers = first_numbers(table, table.columns[1:3])
        words = [name for name in table.columns[:3] if name not in block and name not in numbers]
        return table.narrowed(words + block)
    known = [one.label for one in contrasts_in(table)]
    has = f"Its contrasts are {listed(known)}." if known else table.describe_columns()
    raise UsageError(f"{table.name} has no sheet, contrast or columns named {quoted(label)}. {has}")
