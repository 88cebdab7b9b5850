"""Chromosome names, however they are spelled."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain

import numpy as np

from ...engine.arrays import Ints

_PLINK_CODES = {"X": "23", "Y": "24", "XY": "25", "MT": "26"}
_UNPLACED = ("0", "", ".")
# The largest of the lengths in builds 36 to 38, rounded up.
_LENGTHS = "250 244 200 192 182 172 160 147 142 136 136 134 116 108 103 91 84 81 64 65 49 52"
_HUMAN_MEGABASES = {str(j): int(length) for j, length in enumerate(_LENGTHS.split(), 1)}


@dataclass(frozen=True)
class Chromosomes:
    """A table's, in their natural order."""

    names: tuple[str, ...]  # each as the table spells it
    has_codes: bool  # 23 is X, and so on, as in PLINK. In cattle or sheep, it is not
    is_human: bool = False  # plainly, by their lengths
    merged: tuple[str, ...] = ()  # the codes that the table also spells by their letters

    @classmethod
    def of(
        cls, *tables: Sequence[str], ends: Mapping[str, float] | None = None, has_codes: bool = True
    ) -> "Chromosomes":
        """From each table's spellings, and the last position on each. One table may say 23 where
        another says X."""
        is_human = ends is not None and _has_human_lengths(ends)
        has_codes = has_codes and all(_may_have_codes(table, is_human) for table in tables)
        by_key = {_key(name, has_codes): name for name in sorted(chain(*tables))}
        keys = sorted(by_key.keys() - _UNPLACED, key=_natural)
        plain = {_key(name, False) for name in tables[0]}
        merged = (f"{n} and {letter}" for letter, n in _PLINK_CODES.items() if {n, letter} <= plain)
        names = tuple(by_key[key] for key in keys)
        return cls(names, has_codes, is_human and has_codes, tuple(merged) if has_codes else ())

    def codes(self, spellings: Sequence[str]) -> Ints:
        """Positions in `names`, or -1. One more -1 follows, for the code of a missing label."""
        codes = [self._codes.get(_key(name, self.has_codes), -1) for name in spellings]
        return np.array([*codes, -1], np.int32)

    @cached_property
    def _codes(self) -> dict[str, int]:
        return {_key(name, self.has_codes): code for code, name in enumerate(self.names)}


def _may_have_codes(spellings: Sequence[str], is_human: bool) -> bool:
    """Beside a 22 and an X, a 23 is one more autosome, unless the table is human."""
    plain = {_key(name, False) for name in spellings}
    has_more = any(name.isdecimal() and int(name) > 26 for name in plain)
    return not has_more and (is_human or not plain >= {"22", "23", "X"})


def _has_human_lengths(ends: Mapping[str, float]) -> bool:
    """No autosome is longer than in any assembly, and most come near their full length. A rat's
    are much like ours, but half of them fall short by over a tenth."""
    filled: dict[str, float] = {}
    for name, end in ends.items():
        if (key := _key(name, False)) in _HUMAN_MEGABASES:
            filled[key] = max(end / 1e6 / _HUMAN_MEGABASES[key], filled.get(key, 0))
    shares = np.array(list(filled.values()))
    return bool(len(shares) >= 3 and shares.max() <= 1.07 and np.mean(shares > 0.88) >= 0.8)


def _key(name: str, has_codes: bool) -> str:
    key = re.sub(r"^(CHR(OM(OSOME)?)?_?)?0*(?=.)", "", name.upper())
    key = "MT" if key == "M" else key
    return _PLINK_CODES.get(key, key) if has_codes else key


def _natural(key: str) -> list[tuple[bool, int, str]]:
    """2 before 10, and numbers before words."""
    parts = re.findall(r"\d+|\D+", key)
    return [(not part.isdecimal(), int(part) if part.isdecimal() else 0, part) for part in parts]
