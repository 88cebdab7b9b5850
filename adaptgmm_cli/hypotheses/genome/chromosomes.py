"""Chromosome names, however they are spelled."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain

import numpy as np

from ...engine.arrays import Ints

_PLINK_CODES = {"X": "23", "Y": "24", "XY": "25", "MT": "26"}
_UNPLACED = ("0", "", ".")


@dataclass(frozen=True)
class Chromosomes:
    """A table's, in their natural order."""

    names: tuple[str, ...]  # each as the table spells it
    is_human: bool  # then 23 is X. In cattle or sheep, it is not

    @classmethod
    def of(cls, *tables: Sequence[str]) -> "Chromosomes":
        """From each table's spellings. One table may say 23 where another says X."""
        is_human = all(map(_may_be_human, tables))
        by_key = {_key(name, is_human): name for name in sorted(chain(*tables))}
        keys = sorted(by_key.keys() - _UNPLACED, key=_natural)
        return cls(tuple(by_key[key] for key in keys), is_human)

    def codes(self, spellings: Sequence[str]) -> Ints:
        """Positions in `names`, or -1. One more -1 follows, for the code of a missing label."""
        codes = [self._codes.get(_key(name, self.is_human), -1) for name in spellings]
        return np.array([*codes, -1], np.int32)

    @cached_property
    def _codes(self) -> dict[str, int]:
        return {_key(name, self.is_human): code for code, name in enumerate(self.names)}


def _may_be_human(spellings: Sequence[str]) -> bool:
    plain = {_key(name, is_human=False) for name in spellings}
    has_more = any(name.isdecimal() and int(name) > 26 for name in plain)
    return not has_more and not plain >= {"23", "24", "X"}


def _key(name: str, is_human: bool) -> str:
    key = re.sub(r"^(CHR(OM(OSOME)?)?_?)?0*(?=.)", "", name.upper())
    key = "MT" if key == "M" else key
    return _PLINK_CODES.get(key, key) if is_human else key


def _natural(key: str) -> list[tuple[bool, int, str]]:
    """2 before 10, and numbers before words."""
    parts = re.findall(r"\d+|\D+", key)
    return [(not part.isdecimal(), int(part) if part.isdecimal() else 0, part) for part in parts]
