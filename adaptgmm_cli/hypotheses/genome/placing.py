"""Puts rows into their blocks, units and loci."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ...engine.inputs import Hypotheses
from ...errors import DataError, UsageError, quoted
from ...tables.table import Table
from ..annotations import Annotations
from ..cells.labels import Labels, renumbered
from ..choices import Choices
from ..columns.roles import Roles
from ..status import RowStatus
from .linkage import gene_column, locate_rows
from .positions import Located, Positions, read_positions
from .regions import Regions, read_regions
from .width import Stretch, choose_width
from .windows import mhc, position_blocks, stretches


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
    is_auto, positions = choices.blocks == "auto" and roles.blocks is None, None
    if by_default:
        is_auto = bool(gene_column(table, roles) or (positions := _usable(table, located)))
    if is_auto and not choices.loci and (roles.units is None or located is None):
        roles = replace(roles, blocks=gene_column(table, roles) or roles.units)
    groups_rows = choices.loci or (is_auto and roles.blocks is None)
    if not (groups_rows or choices.regions):
        return roles, PlacingRule(), None
    if joined and joined.located and joined.positions:
        positions = joined.positions.of_rows(joined.rows)
        regions = read_regions(choices.regions, positions.chromosomes)
        return roles, PlacingRule(joined.located, groups_rows, by_default, regions, True), positions
    located = _required(table, choices, located)
    roles = replace(roles, chrom=located.chrom, pos=located.pos, id=located.id or roles.id)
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
        hypotheses = replace(hypotheses, positions=positions.coordinates)
    if keys.units:
        hypotheses = replace(hypotheses, units=keys.units.codes)
    elif positions and choices.loci:
        whole = stretch and (stretch, table.n_whole_rows / table.n_rows)
        width = choices.locus_width or choose_width(hypotheses, positions, status, keys.by, whole)
        windows, one_locus = stretches(positions.coordinates, width), mhc(positions.chromosomes)
        hypotheses = replace(hypotheses, units=windows, locus_width=width, one_locus=one_locus)
        placement = replace(placement, locus_width=width)

    if keys.blocks:
        hypotheses, what = replace(hypotheses, blocks=renumbered(keys.blocks.codes)), roles.blocks
        _check_nested(table, hypotheses, status, roles)
    elif positions and rule.groups_rows:
        codes, what = position_blocks(
            positions.coordinates, hypotheses.units, placement.locus_width
        )
        if rule.is_default:  # the rows with no position make one more block
            codes[codes < 0] = codes.max() + 1
        hypotheses = replace(hypotheses, blocks=codes)
    else:
        hypotheses, what = replace(hypotheses, blocks=hypotheses.units), roles.units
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
    if hypotheses.units is None or hypotheses.blocks is None or not status.tested.any():
        return
    rows = np.flatnonzero(status.tested)
    units, blocks = hypotheses.units[rows], hypotheses.blocks[rows]
    block_of = np.zeros(units.max() + 1, blocks.dtype)
    block_of[units] = blocks
    if (differs := block_of[units] != blocks).any():
        unit = "locus" if roles.units is None else quoted(roles.units)
        raise UsageError(
            f"{table.locate(int(rows[differs.argmax()]))}: the rows of this {unit} lie in several "
            f"blocks of {quoted(roles.blocks)}. Give --blocks a column that keeps each whole, such "
            "as the chromosome, or leave it out."
        )
