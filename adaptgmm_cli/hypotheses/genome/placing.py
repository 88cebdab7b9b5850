"""Puts rows into their blocks."""

from dataclasses import dataclass, replace

from ...engine.inputs import Hypotheses
from ...tables.table import Table
from ..annotations import Annotations, labels_of
from ..cells.labels import renumbered
from ..choices import Choices
from ..columns.roles import Roles
from ..findings import Findings
from ..status import RowStatus, Status


@dataclass(frozen=True)
class Placement:
    """What the outputs need to know about the rows' places."""

    nouns: tuple[str, str] = ("row", "rows")  # what is tested: one, and several


def place_rows(
    table: Table,
    joined: Annotations | None,
    choices: Choices,
    roles: Roles,
    hypotheses: Hypotheses,
    status: RowStatus,
    findings: Findings,
) -> tuple[Roles, Hypotheses, Placement]:
    """`hypotheses` has an entry for each of the table's rows, tested or not."""
    if blocks := labels_of(table, joined, roles.blocks):
        hypotheses = replace(hypotheses, blocks=renumbered(blocks.codes))
        status.leave_out(blocks.codes < 0, Status.MISSING_BLOCK)
    return roles, hypotheses, Placement()
