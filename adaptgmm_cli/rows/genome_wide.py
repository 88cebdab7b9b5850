"""The variants whose p for any effect is below 5e-8: their loci by the usual clumping, and those
with no place."""

from bisect import bisect
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np
import polars as pl

from ..columns.cells import as_label
from ..columns.dependence import locate_rows, variant_column
from ..columns.findings import Status
from ..columns.positions import POSITION_BITS, Chromosomes, base, read_places, to_coordinates
from ..engine.arrays import Floats
from ..engine.loci.windows import GENOME_WIDE
from ..engine.notices import Notice
from ..engine.pvalues.printed import printed_p
from ..engine.wording import counted
from ..errors import DataError
from .reading import Reader, Reading

CLUMP_BASES = 500_000  # A lead variant takes in all others within this distance.
_CELL_BASES = 1000  # Only the best row of each such stretch is kept, which bounds memory.
_MAX_NAMED = 3


@dataclass(frozen=True)
class StrongVariants:
    leads: dict[str | None, Floats]  # for each group, the p-values of its loci's lead variants
    warnings: list[Notice]


def find_strong(reader: Reader, reading: Reading) -> StrongVariants | None:
    """None if the positions cannot be read, which is no error where no flag needs them."""
    with suppress(DataError):
        found = pl.concat(reader.over_parts(partial(_strong_rows, reader), reading))
        # Each name is a chromosome: the strong rows alone cannot show whether 23 is X.
        spellings = found["chrom"].fill_null("").to_list()
        codes = Chromosomes.of(list(set(spellings)), has_codes=False).codes(spellings)[:-1]
        placed = found.with_columns(place=to_coordinates(codes, found["base"].to_numpy()))
        placed = placed.filter(pl.col("place") >= 0).sort("p", "place")
        groups = placed.partition_by("group", as_dict=True)
        leads = {label: _clump(rows) for (label,), rows in groups.items()}
        return StrongVariants(leads, _unplaced(found.filter("is_left_out").sort("p", "name")))
    return None


def _strong_rows(reader: Reader, reading: Reading) -> pl.DataFrame:
    table, roles, keys, status = reading.table, reader.roles, reading.keys, reading.status
    is_left_out = status.codes == Status.MISSING_POSITION
    with np.errstate(all="ignore"):
        p = printed_p(reading.hypotheses(roles).for_any_effect)
    rows = np.flatnonzero((p < GENOME_WIDE) & (status.tested | is_left_out))
    chroms = names = pl.Series([None] * len(rows), dtype=pl.String)
    bases: np.ndarray = np.zeros(len(rows))
    if keys.positions:
        places = keys.positions.coordinates[rows]
        spelled = pl.Series([*keys.positions.chromosomes.names, None], dtype=pl.String)
        chroms, bases = spelled.gather(places >> POSITION_BITS), base(places)
    elif len(rows) and (located := locate_rows(table, roles)):
        labels, bases = read_places(located, table.narrowed(located.columns).take(rows))
        chroms = labels.names.cast(pl.String).extend_constant(None, 1).gather(labels.codes)
    if is_left_out[rows].any() and (name := variant_column(table, roles)):
        names = table.take(rows).frame.select(as_label(table, name)).collect().to_series()
    groups = keys.by.names.gather(keys.by.codes[rows]) if keys.by else [None] * len(rows)
    found = pl.DataFrame(
        {
            "group": pl.Series(groups, dtype=pl.String),
            "chrom": chroms,
            "base": np.nan_to_num(bases).astype(np.int64),
            "p": p[rows],
            "name": names.fill_null(""),
            "is_left_out": is_left_out[rows],
        }
    )
    is_best = pl.struct("group", "chrom", pl.col("base") // _CELL_BASES).is_first_distinct()
    return found.sort("p", "base").filter(is_best | pl.col("is_left_out"))


def _clump(rows: pl.DataFrame) -> Floats:
    """The strongest variant takes in all within CLUMP_BASES of it, and so on. Rows are by p."""
    leads, p = list[int](), []
    for place, value in rows.select("place", "p").iter_rows():
        i = bisect(leads, place)
        if all(abs(place - near) > CLUMP_BASES for near in leads[max(i - 1, 0) : i + 1]):
            leads.insert(i, place)
            p.append(value)
    return np.array(p)


def _unplaced(rows: pl.DataFrame) -> list[Notice]:
    if rows.is_empty():
        return []
    first = rows.select("name", "p").head(_MAX_NAMED).iter_rows()
    named = ", ".join(f"{name or 'one'} (p = {p:.2g})" for name, p in first)
    message = (
        f"Left out {counted(rows.height, 'variant')} with p below 5e-8 and no position, such as "
        f"{named}. Fill in their positions, or a locus may be missed or have another lead."
    )
    return [Notice("unplaced_hits", message)]
