"""BED files as covariates: 1 for a row inside any of the file's intervals, and 0 outside."""

import shutil
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import polars as pl

from ..columns.findings import COUNT, Counted, Findings
from ..columns.positions import POSITION_BITS, Chromosomes, Positions, base, to_coordinates
from ..engine.arrays import Floats, Ints
from ..engine.arrays.chunked import by_chunks
from ..engine.notices import Notice
from ..engine.wording import counted, listed, quoted
from ..errors import DataError, UsageError, reason
from ..tables.compression import decompress

MIN_INSIDE = 10  # A file that covers fewer rows is warned of.
WHOLE_GENOME = 10  # chromosomes; a table with as many is taken to cover each to its end
_COMMENT = r"^\s*(#|(track|browser)(\s|$)|$)"
_INTERVAL = r'^\s*"?([^\s"]+)"?\s+(\S+)\s+(\S+)'


@dataclass(frozen=True)
class Regions:
    """One file's intervals, which may overlap."""

    name: str
    starts: Ints  # places, rising; -1 on a chromosome that the table lacks
    reaches: Ints  # how far the intervals before each one reach, and then all of them
    labels: pl.Series  # the file's chromosomes
    codes: Ints  # of each interval's chromosome, in the table

    def covering(self, coordinates: Ints, n_rows: int, findings: Findings) -> Floats:
        """NaN for a row with no place. `n_rows` is the whole table's."""

        def inside(chunk: slice) -> Floats:
            some = coordinates[chunk]
            reached = self.reaches[np.searchsorted(self.starts, some, "right")]
            return np.where(some < 0, np.nan, some <= reached)

        values = by_chunks(inside, len(coordinates), np.float32)
        text = f"{self.name} covers {COUNT} of {n_rows:,}."
        findings.count(Counted("notes", self.name, int(np.count_nonzero(values == 1)), text))
        return values


def check_regions(regions: Regions, positions: Positions, values: Floats | Ints) -> list[Notice]:
    """`values` are the rows' `covering`."""
    doubt = _names_differ(positions, regions.labels, regions.codes)
    doubt = doubt or _places_differ(positions, regions.starts, int(np.count_nonzero(values == 1)))
    return [Notice("regions_mismatch", f"{regions.name} {doubt}")] if doubt else []


def read_regions(paths: Sequence[Path], chromosomes: Chromosomes) -> tuple[Regions, ...]:
    paths = list(dict.fromkeys(paths))
    names, found = [path.name for path in paths], []
    for path in paths:
        intervals = read_bed(path)
        labels = intervals["chrom"].unique(maintain_order=True)
        codes = chromosomes.codes(labels.to_list())
        codes = codes[intervals["chrom"].cast(pl.Enum(labels)).to_physical().to_numpy()]
        first = to_coordinates(codes, intervals["start"].to_numpy() + 1)  # BED counts from 0
        order, last = np.argsort(first), to_coordinates(codes, intervals["end"].to_numpy())
        reaches = np.append(-1, np.maximum.accumulate(last[order]))
        name = path.name if names.count(path.name) == 1 else str(path)
        found.append(Regions(name, first[order], reaches, labels, codes))
    return tuple(found)


def read_bed(path: Path) -> pl.DataFrame:
    """`chrom`, `start` and `end`, as the file has them."""
    lines = _lines(path).with_row_index("line", 1).filter(~pl.col("text").str.contains(_COMMENT))
    fields = pl.col("text").str.extract_groups(_INTERVAL).struct
    # As floats, since R writes 1e+05.
    start, end = (fields[i].str.strip_chars('"').cast(pl.Float64, strict=False) for i in (1, 2))
    table = lines.with_columns(chrom=fields[0], start=start, end=end)
    is_header = pl.col("text").str.contains(r"(?i)start|begin") & pl.col("start").is_null()
    table = table.filter(~(is_header & (pl.int_range(pl.len()) == 0)))
    start, end = pl.col("start"), pl.col("end")
    is_sound = (start % 1 == 0) & (end % 1 == 0) & start.is_between(0, end)
    wrong = table.filter(~(is_sound & (end < 2**POSITION_BITS - 1)).fill_null(False))
    if wrong.height:
        raise DataError(
            f"{path}, line {wrong['line'][0]}: {quoted(wrong['text'][0])} is not BED. Each line "
            "needs a chromosome, a start from 0 and an end that is not before it."
        )
    if table.is_empty():
        raise DataError(f"{path} has no intervals. Check the step that wrote it.")
    if 2 * (table["start"] == table["end"]).sum() > table.height:
        raise DataError(
            f"{path}: most intervals end where they start, and so are empty. BED counts from 0: "
            "position 100 is the interval from 99 to 100. Subtract 1 from each start."
        )
    return table.select("chrom", start.cast(pl.Int64), end.cast(pl.Int64))


def _lines(path: Path) -> pl.DataFrame:
    if not path.exists():
        raise UsageError(f"--regions: the file {path} does not exist.")
    try:
        with TemporaryDirectory(prefix="adaptgmm-") as scratch:
            copy = Path(scratch, "copy")  # of what may be a pipe
            with path.open("rb") as source, copy.open("wb") as target:
                shutil.copyfileobj(source, target)
            unpacked = decompress(copy, Path(scratch, "unpacked"), str(path))
            text = unpacked.read_text(encoding="utf-8-sig", errors="replace")
    except OSError as error:
        raise DataError(f"{path} cannot be read: {reason(error)}.") from None
    return pl.Series("text", [text]).str.split("\n").explode().to_frame()


def _names_differ(positions: Positions, labels: pl.Series, codes: Ints) -> str:
    """It is no fault if either file covers only some of the other's chromosomes."""
    is_named = np.zeros(len(positions.chromosomes.names) + 1, bool)
    is_named[codes[codes >= 0]] = True
    if np.mean(codes >= 0) >= 0.5 or is_named[positions.coordinates >> POSITION_BITS].mean() >= 0.5:
        return ""
    return (
        f"has the chromosomes {listed(labels, 3)}, which hardly match the table's "
        f"{listed(positions.chromosomes.names, 3)}. Rename them."
    )


def _places_differ(positions: Positions, first: Ints, n_inside: int) -> str:
    remedy = "Check that it is for the table's species and genome build, and in bases."
    if n_inside < MIN_INSIDE:
        return f"covers only {counted(n_inside, 'row')}. {remedy}"
    if len(positions.chromosomes.names) < WHOLE_GENOME:
        return ""
    ends = np.zeros(len(positions.chromosomes.names) + 1, np.int64)
    np.maximum.at(ends, positions.coordinates >> POSITION_BITS, base(positions.coordinates))
    first = first[first >= 0]
    if (beyond := np.mean(base(first) > 1.2 * ends[first >> POSITION_BITS])) < 0.5:
        return ""
    return f"has {beyond:.0%} of its intervals far beyond their chromosome's last row. {remedy}"
