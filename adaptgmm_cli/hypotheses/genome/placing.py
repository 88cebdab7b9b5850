"""Puts rows into their blocks, units and loci, and adds the covariates that go by position."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ...engine.inputs import Hypotheses
from ...errors import DataError, UsageError, quoted
from ...tables.table import Table
from ..annotations import Annotations, labels_of
from ..cells.labels import Labels, renumbered
from ..choices import Choices
from ..columns.covariate_roles import CovariateRole
from ..columns.roles import Roles
from ..findings import Findings
from ..status import RowStatus, Status
from .hints import mark_covariates
from .linkage import gene_column, locate_rows, with_neighbours
from .positions import Located, Positions, read_positions
from .regions import region_covariates
from .windows import LOCUS_WIDTH, mhc, position_blocks, stretches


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


def place_rows(
    table: Table,
    joined: Annotations | None,
    choices: Choices,
    roles: Roles,
    hypotheses: Hypotheses,
    status: RowStatus,
    findings: Findings,
    by_default: bool,
) -> tuple[Roles, Hypotheses, Placement]:
    """`hypotheses` has an entry for each of the table's rows, tested or not.

    Blocks that are made `by_default` are those of --blocks auto, where the table allows them.
    """
    _check_flags(choices)
    located = locate_rows(table, roles)
    hypotheses = mark_covariates(table, roles, hypotheses, is_genetic=located is not None)
    is_auto, positions = choices.blocks == "auto" and roles.blocks is None, None
    if by_default:
        is_auto = bool(gene_column(table, roles) or (positions := _usable(table, located)))
    if is_auto and not choices.loci and (roles.units is None or located is None):
        roles = replace(roles, blocks=gene_column(table, roles) or roles.units)
    by_position = roles.blocks is None and (is_auto or choices.loci)

    placement = Placement()
    if choices.loci or choices.regions or by_position:
        located = _required(table, choices, located)
        roles = replace(roles, chrom=located.chrom, pos=located.pos, id=located.id or roles.id)
        placement = Placement(positions or read_positions(table, located), tuple(located.columns))
    if positions := placement.positions:
        regions = region_covariates(choices.regions, positions, findings)
        added = (CovariateRole(covariate.name, annotated=True) for covariate in regions)
        roles = replace(roles, covariates=(*roles.covariates, *added))
        hypotheses = replace(hypotheses, covariates=(*hypotheses.covariates, *regions))
        if choices.loci or by_position:
            if not by_default:
                status.leave_out(positions.coordinates < 0, Status.MISSING_POSITION)
            hypotheses = replace(hypotheses, positions=positions.coordinates)

    hypotheses, placement = _with_units(
        table, joined, choices, roles, hypotheses, placement, status
    )
    if blocks := labels_of(table, joined, roles.blocks):
        status.leave_out(blocks.codes < 0, Status.MISSING_BLOCK)
        hypotheses = replace(hypotheses, blocks=renumbered(blocks.codes))
        placement = replace(placement, blocks=roles.blocks)
        _check_nested(table, hypotheses, status, roles)
    elif by_position and positions:
        codes, what = position_blocks(
            positions.coordinates, hypotheses.units, placement.locus_width
        )
        if by_default:  # the rows with no position make one more block
            codes[codes < 0] = codes.max() + 1
        hypotheses, placement = replace(hypotheses, blocks=codes), replace(placement, blocks=what)
    elif hypotheses.units is not None:
        hypotheses = replace(hypotheses, blocks=hypotheses.units)
        placement = replace(placement, blocks=roles.units)
    else:
        hypotheses = with_neighbours(table, roles, hypotheses, positions)
    return roles, hypotheses, placement


def _usable(table: Table, located: Located | None) -> Positions | None:
    """None unless most rows have one. Nobody asked for them, so a bad column is no error."""
    with suppress(DataError):
        if (
            located
            and np.mean((positions := read_positions(table, located)).coordinates >= 0) > 0.5
        ):
            return positions
    return None


def _with_units(
    table: Table,
    joined: Annotations | None,
    choices: Choices,
    roles: Roles,
    hypotheses: Hypotheses,
    placement: Placement,
    status: RowStatus,
) -> tuple[Hypotheses, Placement]:
    if labels := labels_of(table, joined, roles.units):
        status.leave_out(labels.codes < 0, Status.MISSING_UNIT)
        return replace(hypotheses, units=labels.codes), replace(placement, units=labels)
    if choices.loci and placement.positions:
        width = choices.locus_width or LOCUS_WIDTH
        windows = stretches(placement.positions.coordinates, width)
        one_locus = mhc(placement.positions.chromosomes)
        hypotheses = replace(hypotheses, units=windows, locus_width=width, one_locus=one_locus)
        return hypotheses, replace(placement, locus_width=width)
    return hypotheses, placement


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
        f"identifiers such as chr1_123_A_G.{instead} {table.describe_columns()}"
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
