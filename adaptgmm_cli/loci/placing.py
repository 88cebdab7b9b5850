"""Puts rows into their blocks, units and loci."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ..columns.annotations import Annotations
from ..columns.cells import Labels, renumbered
from ..columns.choices import Choices
from ..columns.dependence import gene_column, locate_rows
from ..columns.findings import RowStatus
from ..columns.positions import POSITION_BITS, Chromosomes, Located, Positions, base, read_positions
from ..columns.roles import Roles
from ..engine.arrays import Floats, Ints
from ..engine.arrays.sampling import hash_rows, to_fraction
from ..engine.genomic_control import control_for
from ..engine.inputs import Hypotheses
from ..engine.loci.windows import USUAL_WIDTH, narrower, wider
from ..engine.pvalues.printed import deflated, printed_p
from ..engine.wording import quoted
from ..errors import DataError, UsageError
from ..policy import Problem
from ..tables.table import Table
from .regions import Regions, read_regions

MIN_CHROMOSOMES = 3  # With fewer, long stretches are the blocks.
WINDOWS_PER_BLOCK = 10
MHC = 25_000_000, 34_000_000  # on chromosome 6, in builds 37 and 38 alike

_WIDTH_ROWS = 300_000  # for speed
_MAX_GROUPS = 5  # Loci are narrowed only if the largest groups all allow it.


# For a group's label and a place on the genome: the places and p-values of its rows up to there.
Stretch = Callable[[str | None, int], tuple[Ints, Floats]]


@dataclass(frozen=True)
class Placement:
    """What the outputs need to know about the rows' places."""

    positions: Positions | None = None
    columns: tuple[str, ...] = ()  # that the positions were read from
    units: Labels | None = None  # with --units
    locus_width: int | None = None  # with --loci
    blocks: str | None = None  # what a block is, in words, if there are any

    @property
    def has_units(self) -> bool:
        return self.units is not None or self.locus_width is not None

    @property
    def nouns(self) -> tuple[str, str]:
        """What is tested: one, and several."""
        if self.locus_width:
            return "locus", "loci"
        return ("unit", "units") if self.units else ("row", "rows")


@dataclass(frozen=True)
class PlacingRule:
    """How the rows' positions are used."""

    located: Located | None = None  # None if they are not
    groups_rows: bool = False  # into loci or blocks
    is_default: bool = False  # nobody asked for the blocks, so a row needs no position
    regions: tuple[Regions, ...] = ()
    is_joined: bool = False  # `located` names columns of the annotations


@dataclass(frozen=True)
class Keys:
    """What says, for each row, which others it belongs with."""

    positions: Positions | None
    units: Labels | None
    blocks: Labels | None
    by: Labels | None


def plan_placing(
    table: Table, choices: Choices, roles: Roles, by_default: bool, joined: Annotations | None
) -> tuple[Roles, PlacingRule, Positions | None]:
    """Also the positions, if the rule uses them. Blocks that are made `by_default` are those of
    --blocks auto, where the table allows them."""
    _check_flags(choices)
    located = locate_rows(table, roles)
    is_auto, positions = choices.blocks == "auto" and roles.keys.blocks is None, None
    if by_default:
        is_auto = bool(gene_column(table, roles) or (positions := _usable(table, located)))
    if is_auto and not choices.loci and (roles.keys.units is None or located is None):
        roles = roles.with_keys(blocks=gene_column(table, roles) or roles.keys.units)
    groups_rows = choices.loci or (is_auto and roles.keys.blocks is None)
    if not (groups_rows or choices.regions):
        return roles, PlacingRule(), None
    if joined and joined.located and joined.positions:
        positions = joined.positions.of_rows(joined.rows)
        regions = read_regions(choices.regions, positions.chromosomes)
        return roles, PlacingRule(joined.located, groups_rows, by_default, regions, True), positions
    located = _required(table, choices, located)
    roles = roles.with_keys(chrom=located.chrom, pos=located.pos, id=located.id or roles.keys.id)
    positions = positions or read_positions(table, located)
    regions = read_regions(choices.regions, positions.chromosomes)
    return roles, PlacingRule(located, groups_rows, by_default, regions), positions


def place_rows(
    table: Table,
    choices: Choices,
    roles: Roles,
    rule: PlacingRule,
    keys: Keys,
    hypotheses: Hypotheses,
    status: RowStatus,
    stretch: Stretch | None = None,
) -> tuple[Hypotheses, Placement]:
    """Numbers the blocks and units. `hypotheses` has an entry for each row, tested or not.
    If the rows are a sample, `stretch` reads the whole table."""
    positions = keys.positions
    placement = Placement(
        positions, tuple(rule.located.columns if rule.located else ()), keys.units
    )
    if positions and rule.groups_rows:
        hypotheses = hypotheses.with_grouping(positions=positions.coordinates)
    if keys.units:
        hypotheses = hypotheses.with_grouping(units=keys.units.codes)
    elif positions and choices.loci:
        whole = stretch and (stretch, table.n_whole_rows / table.n_rows)
        width = choices.locus_width or choose_width(hypotheses, positions, status, keys.by, whole)
        windows, one_locus = stretches(positions.coordinates, width), mhc(positions.chromosomes)
        hypotheses = hypotheses.with_grouping(units=windows, locus_width=width, one_locus=one_locus)
        placement = replace(placement, locus_width=width)

    if keys.blocks:
        hypotheses, what = (
            hypotheses.with_grouping(blocks=renumbered(keys.blocks.codes)),
            roles.keys.blocks,
        )
        _check_nested(table, hypotheses, status, roles)
    elif positions and rule.groups_rows:
        codes, what = position_blocks(
            positions.coordinates, hypotheses.grouping.units, placement.locus_width
        )
        if rule.is_default:  # the rows with no position make one more block
            codes[codes < 0] = codes.max() + 1
        hypotheses = hypotheses.with_grouping(blocks=codes)
    else:
        hypotheses, what = (
            hypotheses.with_grouping(blocks=hypotheses.grouping.units),
            roles.keys.units,
        )
    return hypotheses, replace(placement, blocks=what)


def _usable(table: Table, located: Located | None) -> Positions | None:
    """None unless most rows have one. Nobody asked for them, so a bad column is no error."""
    with suppress(DataError):
        positions = located and read_positions(table, located)
        if positions and np.mean(positions.coordinates >= 0) > 0.5:
            return positions
    return None


def _check_flags(choices: Choices) -> None:
    if choices.loci and choices.units is not None:
        raise UsageError("Give --loci or --units, not both.")
    if choices.locus_width is not None and not choices.loci:
        raise UsageError("--locus-width goes with --loci.")
    if choices.locus_width is not None and not 1000 <= choices.locus_width <= 10**9:
        raise UsageError(
            f"--locus-width is in bases, from 1000 to 1000000000, not {choices.locus_width}."
        )
    if choices.regions and choices.covariates == ():
        raise UsageError("--no-covariates clashes with --regions.")


def _required(table: Table, choices: Choices, located: Located | None) -> Located:
    if located:
        return located
    flag = "--loci" if choices.loci else "--regions" if choices.regions else "--blocks auto"
    instead = " Or give --blocks a column." * (flag == "--blocks auto")
    raise UsageError(
        f"{flag} needs each row's position. Add --chrom COL and --pos COL, or --id COL for "
        f"identifiers such as chr1_123_A_G, or --annotations with a map.{instead} "
        + table.describe_columns()
    )


def _check_nested(table: Table, hypotheses: Hypotheses, status: RowStatus, roles: Roles) -> None:
    """Else a unit's weights could be learned from its own rows."""
    if (
        hypotheses.grouping.units is None
        or hypotheses.grouping.blocks is None
        or not status.tested.any()
    ):
        return
    rows = np.flatnonzero(status.tested)
    units, blocks = hypotheses.grouping.units[rows], hypotheses.grouping.blocks[rows]
    block_of = np.zeros(units.max() + 1, blocks.dtype)
    block_of[units] = blocks
    if (differs := block_of[units] != blocks).any():
        unit = "locus" if roles.keys.units is None else quoted(roles.keys.units)
        column = quoted(roles.keys.blocks)
        raise UsageError(
            f"{table.locate(int(rows[differs.argmax()]))}: the rows of this {unit} lie in several "
            f"blocks of {column}. Give --blocks a column that keeps each whole, such "
            "as the chromosome, or leave it out."
        )


def stretches(coordinates: Ints, width: int) -> Ints:
    """Numbers the stretches 1 to width, width + 1 to 2 width and so on, in genome order.
    A row with no place gets -1."""
    chromosomes = coordinates >> POSITION_BITS
    within = np.where(coordinates < 0, -1, (base(coordinates) - 1) // width)
    counts = np.zeros(chromosomes.max() + 2, np.int64)
    np.maximum.at(counts, chromosomes, within + 1)
    starts = np.append(np.cumsum(counts[:-1]) - counts[:-1], 0)
    return renumbered(starts[chromosomes] + within)


def mhc(chromosomes: Chromosomes) -> tuple[int, int] | None:
    """Its first and last place, if the chromosomes are those of a human genome."""
    sixth = int(chromosomes.codes(["6"])[0])
    if not chromosomes.is_human or sixth < 0:
        return None
    return sixth << POSITION_BITS | MHC[0], sixth << POSITION_BITS | MHC[1]


def describe_rules(chromosomes: Chromosomes, hypotheses: Hypotheses) -> Iterator[str]:
    """The rules for the human genome that were applied."""
    if hypotheses.grouping.one_locus:
        yield "The chromosomes have human lengths, so the MHC counts as one locus."
    for pair in chromosomes.merged:
        yield f"The chromosomes {pair} were taken to be one, as PLINK codes them."


def position_blocks(
    coordinates: Ints, units: Ints | None, locus_width: int | None
) -> tuple[Ints, str]:
    """Chromosomes, which LD does not cross; or long stretches, if there are too few to learn from.
    Also what a block is, in words."""
    if units is not None and locus_width is None:  # a gene goes whole to where it starts
        firsts = np.full(units.max() + 2, np.iinfo(np.int64).max)
        np.minimum.at(firsts, np.where(coordinates < 0, -1, units), coordinates)
        coordinates = np.where((coordinates < 0) | (units < 0), -1, firsts[units])
    chromosomes = renumbered((coordinates >> POSITION_BITS).astype(np.int32))
    if chromosomes.max() + 1 >= MIN_CHROMOSOMES:
        return chromosomes, "chromosome"
    length = WINDOWS_PER_BLOCK * (locus_width or USUAL_WIDTH)
    return stretches(coordinates, length), f"stretch of {length:,} bases"


def choose_width(
    h: Hypotheses,
    positions: Positions,
    status: RowStatus,
    by: Labels | None,
    whole: tuple[Stretch, float] | None,
) -> int:
    """The largest that any group needs. If the rows are a sample, `whole` reads a stretch of the
    table, and has the number of its rows for each of theirs."""
    if not status.tested.any():
        return USUAL_WIDTH
    h, tested = h.for_any_effect, np.flatnonzero(status.tested)
    groups: dict[str | None, Ints] = {None: tested}
    if by is not None:
        by_size = np.argsort(-np.bincount(by.codes[tested]), kind="stable")
        groups = {by.names[int(code)]: tested[by.codes[tested] == code] for code in by_size}
    groups = {label: rows for label, rows in groups.items() if len(rows)}
    widest = max(_widened(h, rows, USUAL_WIDTH) for rows in groups.values())
    if widest > USUAL_WIDTH or positions.chromosomes.is_human:
        return widest

    def narrowed(label: str | None, rows: Ints) -> int:
        places = positions.coordinates[rows]
        if whole:
            end = _end_of_first(places, int(1.1 * _WIDTH_ROWS / whole[1]) + 100)
            places, p = whole[0](label, end)
            p = p[is_first := places <= _end_of_first(places, _WIDTH_ROWS)]
        else:
            p = printed_p(h.take(rows[is_first := places <= _end_of_first(places, _WIDTH_ROWS)]))
        return narrower(*_in_genome_order(places[is_first], p))

    return max(narrowed(*group) for group in list(groups.items())[:_MAX_GROUPS])


def check_width(choices: Choices, h: Hypotheses, status: RowStatus) -> Iterator[Problem]:
    if choices.locus_width is None or not status.tested.any():
        return
    needed = _widened(h.for_any_effect, np.flatnonzero(status.tested), choices.locus_width)
    if needed > choices.locus_width:
        yield Problem(
            "narrow_loci",
            f"The p-values are correlated over more than the --locus-width of "
            f"{choices.locus_width:,} bases, so one signal may count as several loci.",
            f"Give --locus-width {needed} or more, or leave it out.",
            is_forced=True,
        )


def _widened(h: Hypotheses, rows: Ints, width: int) -> int:
    assert h.grouping.positions is not None
    rows = rows[to_fraction(hash_rows([h.grouping.positions], rows)) * len(rows) < _WIDTH_ROWS]
    return wider(*_in_genome_order(h.grouping.positions[rows], printed_p(h.take(rows))), width)


def _in_genome_order(places: Ints, p: Floats) -> tuple[Ints, Floats]:
    """With genomic control, since inflation would make every row a hit, and hits are left out."""
    order = np.lexsort([to_fraction(hash_rows([p], np.arange(len(p)))), places])
    return places[order], deflated(p, control_for("auto", p).factor)[order]


def _end_of_first(places: Ints, n: int) -> int:
    return int(np.partition(places, n)[n]) if len(places) > n else np.iinfo(np.int64).max
