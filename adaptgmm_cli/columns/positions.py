"""Finds the columns that place a table's rows on the genome, and reads them."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import chain

import numpy as np
import polars as pl

from ..engine.arrays import Floats, Ints
from ..engine.arrays.chunked import by_chunks
from ..engine.wording import quoted
from ..errors import DataError
from ..programs.program import first_matching, matching
from ..tables.table import Table
from .cells import Labels, as_label, cell_at, read_labels, read_numbers

_PLINK_CODES = {"X": "23", "Y": "24", "XY": "25", "MT": "26"}
_UNPLACED = ("0", "", ".")
# The largest of the lengths in builds 36 to 38, rounded up.
_LENGTHS = "250 244 200 192 182 172 160 147 142 136 136 134 116 108 103 91 84 81 64 65 49 52"
_HUMAN_MEGABASES = {str(j): int(length) for j, length in enumerate(_LENGTHS.split(), 1)}

POSITION_BITS = 36  # the low bits of a coordinate
_BASE = 2**POSITION_BITS - 1
CHROMOSOME_NAMES = ("chr", "chrom", "#chr", "#chrom", "chromosome", "chr_name", "seqnames")
POSITION_NAMES = ("pos", "position", "bp", "base_pair_location", "genpos", "chr_position")
_ID_NAMES = ("variant*", "snp*", "marker*", "rsid", "id", "*_id")
# chr1_123_A_G, 1:123:A:G, X-123-A-G, chr25.123 or TASSEL's S4A_123, but not snp_123 or 1.25.
_IN_ID = (
    r"(?i)^(?:(?:(chr[0-9a-z]+|\d{1,2}[a-z]?|[xyzwm]|xy|mt)|s(\d{1,2}[a-z]?))[_:-]"
    r"|(chr[0-9a-z]+)\.)(\d+)(?:\D|$)"
)


@dataclass(frozen=True)
class Chromosomes:
    """A table's, in their natural order."""

    names: tuple[str, ...]  # each as the table spells it
    has_codes: bool  # 23 is X, and so on, as in PLINK. In cattle or sheep, it is not
    is_human: bool = False  # clearly, by their lengths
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
        keys_as_spelled = {_key(name, False) for name in tables[0]}
        merged = (
            f"{n} and {letter}"
            for letter, n in _PLINK_CODES.items()
            if {n, letter} <= keys_as_spelled
        )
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
    keys_as_spelled = {_key(name, False) for name in spellings}
    has_more = any(name.isdecimal() and int(name) > 26 for name in keys_as_spelled)
    return not has_more and (is_human or not keys_as_spelled >= {"22", "23", "X"})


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


@dataclass(frozen=True)
class Located:
    """Either two columns, or an identifier that holds both."""

    chrom: str | None = None
    pos: str | None = None
    id: str | None = None

    @property
    def columns(self) -> list[str]:
        return [name for name in (self.chrom, self.pos, self.id) if name is not None]


@dataclass(frozen=True)
class Positions:
    # The chromosome's code is in the high bits and the position in the low; -1 if there is none.
    coordinates: Ints
    chromosomes: Chromosomes

    def of_rows(self, rows: Ints) -> "Positions":
        """The row -1 has none."""
        return replace(self, coordinates=np.where(rows < 0, -1, self.coordinates[rows]))

    def name(self, place: int) -> str:
        return f"{self.chromosomes.names[place >> POSITION_BITS]}:{place & _BASE}"

    def span(self, first: int, last: int) -> str:
        """As a genome browser takes it."""
        return f"{self.name(first)}-{last & _BASE}"

    def coordinates_in(self, other: Chromosomes) -> Ints:
        """With the chromosomes numbered as another table's are."""
        codes = other.codes(self.chromosomes.names)[self.coordinates >> POSITION_BITS]
        return to_coordinates(codes, base(self.coordinates))


def base(coordinates: Ints) -> Ints:
    return coordinates & _BASE


def to_coordinates(codes: Ints, bases: np.ndarray) -> Ints:
    """PLINK gives an unplaced variant the position 0."""

    def place(chunk: slice) -> Ints:
        is_placed = (codes[chunk] >= 0) & (bases[chunk] > 0)
        low = np.where(is_placed, bases[chunk], 0).astype(np.int64)
        return np.where(is_placed, codes[chunk].astype(np.int64) << POSITION_BITS | low, -1)

    return by_chunks(place, len(codes), np.int64)


def locate(
    table: Table, chrom: str | None = None, pos: str | None = None, id: str | None = None
) -> Located | None:
    """The arguments are what the flags or the program say. The usual names fill in the rest."""
    chrom = first_matching(table, CHROMOSOME_NAMES) if chrom is None else chrom
    pos = first_matching(table, POSITION_NAMES) if pos is None else pos
    if chrom is not None and pos is not None:
        return Located(chrom, pos)
    for name in matching(table, _ID_NAMES) if id is None else [id]:
        if table.schema[name] in (pl.String, pl.Categorical, pl.Enum):
            fits = as_label(table, name).str.contains(_IN_ID).fill_null(False)
            if (table.frame.head(1000).select(fits.mean()).collect().item() or 0) > 0.5:
                return Located(id=name)
    return None


def read_positions(table: Table, located: Located) -> Positions:
    labels, bases = read_places(located, table)

    def of_whole_table() -> Chromosomes:
        ends: dict[str, float] = {}
        for part in (
            table.over_parts(partial(_ends, located)) if table.whole else [_last(labels, bases)]
        ):
            ends |= {name: max(end, ends.get(name, 0)) for name, end in part.items()}
        return Chromosomes.of(list(ends), ends=ends)

    chromosomes = table.decide(f"chromosomes in {located}", of_whole_table)
    codes = chromosomes.codes(labels.names.to_list())[labels.codes]
    return Positions(to_coordinates(codes, bases), chromosomes)


def _ends(located: Located, part: Table) -> dict[str, float]:
    return _last(*read_places(located, part))


def _last(labels: Labels, bases: Floats) -> dict[str, float]:
    """The last position on each chromosome."""
    ends = np.zeros(len(labels.names) + 1)
    np.fmax.at(ends, labels.codes, bases)
    return dict(zip(labels.names, ends.tolist(), strict=False))


def read_places(located: Located, table: Table) -> tuple[Labels, Floats]:
    if located.id is not None:
        table = _split_identifiers(table, located.id)
    chrom, pos = located.columns if located.id is None else table.columns
    labels = read_labels(table, [chrom])[chrom]
    bases = read_numbers(table, [pos]).strict(pos)

    def is_wrong(chunk: slice) -> np.ndarray:
        return (np.floor(bases[chunk]) < bases[chunk]) | (bases[chunk] >= 2**POSITION_BITS)

    if (wrong := by_chunks(is_wrong, len(bases), bool)).any():
        row = int(wrong.argmax())
        raise DataError(
            f"{table.locate(row)}: {quoted(cell_at(table, pos, row))} in the column {quoted(pos)} "
            "is not a position in bases. Give --pos a column of whole numbers."
        )
    return labels, bases + 1 if pos.lower().endswith("0base") else bases


def _split_identifiers(table: Table, name: str) -> Table:
    parts = as_label(table, name).str.extract_groups(_IN_ID).struct
    columns = {
        "chromosome": pl.coalesce(parts[0], parts[1], parts[2]).cast(pl.Categorical),
        "position": parts[3].cast(pl.Float64),
    }
    return replace(table, frame=table.frame.select(**columns).collect(engine="streaming").lazy())
