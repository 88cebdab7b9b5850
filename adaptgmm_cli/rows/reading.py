"""Reads any run of a table's rows: all of them in memory, a random sample, or one partition.

What the values must settle is asked through `Table.decide`. So the first reading decides, and each
later one applies the same answers.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

from ..columns.annotations import Join
from ..columns.cells import Labels, as_effects, is_ratio, read_labels, read_numbers
from ..columns.choices import Choices
from ..columns.covariates import CovariateRole, build_covariates, maybe_numeric
from ..columns.findings import Findings, RowStatus, Status
from ..columns.header import with_groups
from ..columns.positions import Positions, read_positions
from ..columns.roles import Roles
from ..engine.arrays import Floats, Ints
from ..engine.covariates import Covariate
from ..engine.inputs import Hypotheses
from ..engine.pvalues.printed import printed_p
from ..loci.placing import Keys, PlacingRule
from ..tables.table import Dialect, Table
from .statistic import build_statistic, depths, statistic_columns
from .terms import keep_term
from .untested import count_zeros

T = TypeVar("T")


@dataclass(frozen=True)
class Reading:
    """An entry for each row, tested or not."""

    table: Table
    roles: Roles  # with the term that was kept, and whether the statistic is a ratio
    statistic: Hypotheses  # with no covariates, blocks or units yet
    covariates: dict[CovariateRole, Covariate]
    regions: dict[CovariateRole, Covariate]
    keys: Keys
    status: RowStatus
    findings: Findings
    effects: Floats | None  # if they were read

    def hypotheses(self, roles: Roles) -> Hypotheses:
        """With the columns that these roles use."""
        found = {(r.name, r.annotated): c for r, c in (self.covariates | self.regions).items()}
        wanted = (found.get((role.name, role.annotated)) for role in roles.covariates)
        se = None if roles.meaning.z_scale == "standardized" else self.statistic.se
        return replace(self.statistic, se=se, covariates=tuple(filter(None, wanted)))


@dataclass(frozen=True)
class Reader:
    choices: Choices
    roles: Roles
    placing: PlacingRule
    join: Join | None
    dialect: Dialect
    answers: dict[str, Any] | None
    by_is_added: bool  # to the table, as a column of its own

    def read(
        self,
        table: Table,
        findings: Findings,
        matches: Ints | None,
        positions: Positions | None,
        covariates: bool = True,
    ) -> Reading:
        """`matches` are the annotations' rows."""
        roles, status = self.roles, RowStatus(table.n_rows)
        own = [role for role in roles.covariates if covariates and not role.annotated]
        term = keep_term(table, roles, self.choices.term, status, findings)
        names = statistic_columns(table, roles) + maybe_numeric(table, own)
        numbers = read_numbers(table, names, roles.table_p)
        statistic = build_statistic(numbers, roles, self.choices, status, findings)
        if roles.adjusted is not None:
            statistic = replace(statistic, own_q=numbers.values[roles.adjusted])
        has_units = self.choices.loci or roles.keys.units is not None
        if has_units and statistic.p is not None and count_zeros(numbers, roles) > 1:
            statistic = statistic.with_grouping(depths=depths(table, roles, statistic.p == 0))
        roles = roles.with_keys(term=term).with_meaning(
            is_ratio=bool(roles.z and is_ratio(numbers, roles.z))
        )

        built = build_covariates(numbers, own)
        if self.join and covariates:
            for role in roles.covariates:
                if role.annotated and (known := self.join.covariates.get(role.name)):
                    built[role] = replace(known, values=known.values[matches])
        regions = self.read_regions(table, positions, findings) if covariates else {}
        keys = self.read_keys(table, matches, positions, status)
        effects = statistic.z if roles.has_errors else None
        if roles.z is None and roles.effect in numbers.values:
            effects = as_effects(numbers, roles.effect)
        return Reading(table, roles, statistic, built, regions, keys, status, findings, effects)

    def read_part(self, part: Table, covariates: bool = True) -> Reading:
        """`part` is as it was opened, but for its header."""
        table, findings = self.grouping(part).read_as(self.dialect, self.answers), Findings()
        matches = positions = None
        if self.join and (covariates or self.join.labels or self.placing.is_joined):
            matches = self.join.rows(table, findings)
        if self.join and self.join.positions and matches is not None and self.placing.is_joined:
            positions = self.join.positions.of_rows(matches)
        elif self.placing.located and (covariates or self.placing.groups_rows):
            positions = read_positions(table, self.placing.located)
        return self.read(table, findings, matches, positions, covariates)

    def over_parts(self, job: Callable[[Reading], T], first: Reading) -> Iterable[T]:
        """As `Table.over_parts`, for a job on readings without covariates."""
        whole = first.table.whole
        return [job(first)] if whole is None else whole.map(partial(_on_part, self, job))

    def stretch(self, first: Reading, label: str | None, end: int) -> tuple[Ints, Floats]:
        """A group's tested rows up to this place on the genome: their places and p-values."""
        places, p = zip(*self.over_parts(partial(_stretch, label, end), first), strict=True)
        return np.concatenate(places), np.concatenate(p)

    @property
    def grouping(self) -> Callable[[Table], Table]:
        """Adds the columns that --by adds to the results."""
        return partial(_grouped, self.choices if self.by_is_added else None)

    def read_regions(
        self, table: Table, positions: Positions | None, findings: Findings
    ) -> dict[CovariateRole, Covariate]:
        regions = {}
        for bed in self.placing.regions:
            assert positions
            values = bed.covering(positions.coordinates, table.n_whole_rows, findings)
            regions[CovariateRole(bed.name, annotated=True)] = Covariate(bed.name, values)
        return regions

    def read_keys(
        self, table: Table, matches: Ints | None, positions: Positions | None, status: RowStatus
    ) -> Keys:
        """Leaves out the rows that lack one."""

        def labels(name: str | None, reason: Status) -> Labels | None:
            if name is None:
                return None
            if self.join and (known := self.join.labels.get(name)):
                found = Labels(known.codes[matches], known.names)
            else:
                found = read_labels(table, [name])[name]
            status.leave_out(found.codes < 0, reason)
            return found

        if positions and self.placing.groups_rows and not self.placing.is_default:
            status.leave_out(positions.coordinates < 0, Status.MISSING_POSITION)
        return Keys(
            positions,
            labels(self.roles.keys.units, Status.MISSING_UNIT),
            labels(self.roles.keys.blocks, Status.MISSING_BLOCK),
            labels(self.roles.keys.by, Status.MISSING_GROUP),
        )


def _stretch(label: str | None, end: int, reading: Reading) -> tuple[Ints, Floats]:
    positions, by = reading.keys.positions, reading.keys.by
    assert positions
    is_kept = reading.status.tested & (positions.coordinates <= end)
    if by is not None:
        is_kept &= np.append((by.names == label).to_numpy(), False)[by.codes]
    return positions.coordinates[is_kept], printed_p(reading.statistic.for_any_effect)[is_kept]


def _on_part(reader: Reader, job: Callable[[Reading], T], part: Table) -> T:
    return job(reader.read_part(part, covariates=False))


def _grouped(choices: Choices | None, table: Table) -> Table:
    return table if choices is None else with_groups(table, choices, None)[0]
