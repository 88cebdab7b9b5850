"""Reads any run of a table's rows, with the roles and decisions that a sample has settled."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from ...engine.arrays import Ints
from ...engine.arrays.draws import Hashes
from ...engine.covariates import Covariate
from ...engine.inputs import Hypotheses
from ...errors import DataError, quoted
from ...tables.table import Dialect, Table
from ..cells.labels import Labels, read_labels
from ..cells.numbers import Numbers, read_numbers
from ..checks.terms import keep_term_as_decided
from ..choices import Choices, flag_with
from ..columns.covariate_roles import CovariateRole
from ..columns.grouping import with_groups
from ..columns.roles import Roles
from ..covariates import build_covariates, maybe_numeric
from ..findings import Findings
from ..genome.chromosomes import Chromosomes
from ..genome.positions import POSITION_BITS, Located, Positions, base, read_positions
from ..genome.regions import Regions, read_regions
from ..genome.windows import LOCUS_WIDTH
from ..prepare import Prepared
from ..statistic import build_statistic, statistic_columns
from ..status import RowStatus, Status
from .index import Index, hash_labels, hash_names
from .joining import Join


@dataclass(frozen=True)
class Reading:
    """An entry for each row, tested or not."""

    hypotheses: Hypotheses
    status: RowStatus
    findings: Findings
    cells: Hashes  # rows with the same share their group, block and unit; empty if there are none
    groups: Ints | None


@dataclass(frozen=True)
class Cells:
    """The distinct combinations of group, block and unit, with their codes."""

    index: Index
    groups: Ints
    blocks: Ints | None
    units: Ints | None


@dataclass(frozen=True)
class Reader:
    choices: Choices
    roles: Roles
    dialect: Dialect
    decisions: dict[str, Any]
    n_rows: int  # of the whole table
    blank: Hypotheses  # of no rows
    categories: dict[str, Index]
    by_is_added: bool
    join: Join | None
    located: Located | None
    chromosomes: Chromosomes | None
    regions: tuple[Regions, ...]
    cells: Cells | None = None

    @classmethod
    def of(cls, sample: Prepared, n_rows: int, by_is_added: bool) -> "Reader":
        table, roles, positions = sample.table, sample.roles, sample.placement.positions
        blank = sample.groups[0].hypotheses.take(np.empty(0, np.intp))
        names = [r.column for r in roles.covariates if r.categorical and not r.annotated]
        labels = read_labels(table, names)
        return cls(
            sample.choices,
            roles,
            table.dialect,
            table.decisions or {},
            n_rows,
            replace(blank, positions=None) if blank.blocks is None else blank,
            {name: Index.of(hash_names(found.names)) for name, found in labels.items()},
            by_is_added,
            Join.of(sample.joined, table, roles) if sample.joined else None,
            _located(sample.placement.columns) if positions else None,
            positions.chromosomes if positions else None,
            read_regions(sample.choices.regions, positions.chromosomes) if positions else (),
        )

    @property
    def has_cells(self) -> bool:
        return self.blank.blocks is not None or self.roles.by is not None

    @property
    def grouping(self) -> Callable[[Table], Table]:
        """Adds the columns that --by adds to the results."""
        return partial(_grouped, self.choices if self.by_is_added else None)

    def read(self, table: Table, covariates: bool = True) -> Reading:
        """`table` is as it was opened, but for its header."""
        table = replace(self.grouping(table), dialect=self.dialect, decisions={**self.decisions})
        roles, status, findings = self.roles, RowStatus(table.n_rows), Findings()
        wanted = roles.covariates if covariates else ()
        own = [role for role in wanted if not role.annotated]
        keep_term_as_decided(table, roles, status, findings)
        names = statistic_columns(table, roles) + maybe_numeric(table, own)
        numbers = read_numbers(table, names, roles.p)
        found = build_statistic(numbers, roles, self.choices, status, findings)
        arrays = {
            name: getattr(found, name) for name in ("p", "neglog10_p", "z", "se", "sign", "df")
        }
        arrays = {name: a for name, a in arrays.items() if getattr(self.blank, name) is not None}

        values: dict[CovariateRole, Any] = self._own_covariates(numbers, own)
        matches = None
        if self.join and (covariates or self.join.labels):
            matches = self.join.rows(table, self.n_rows, findings)
            values |= {role: column[matches] for role, column in self.join.covariates.items()}
        positions = coordinates = None
        if self.located and self.chromosomes and (covariates or self.blank.positions is not None):
            positions = read_positions(table, self.located)
            coordinates = positions.coordinates_in(self.chromosomes)
            for regions in self.regions:
                role = CovariateRole(regions.name, annotated=True)
                values[role] = regions.covering(coordinates, self.n_rows, findings)

        cells, groups = self._cells(table, matches, positions, status), None
        codes: dict[str, Any] = {"blocks": None, "units": None}
        if self.cells:
            cell = self.cells.index.find(cells)
            if (cell[status.tested] < 0).any():
                raise DataError(
                    f"{table.name} changed while it was read. Wait until it is complete."
                )
            codes = {name: getattr(self.cells, name) for name in codes}
            codes = {name: None if known is None else known[cell] for name, known in codes.items()}
            groups = self.cells.groups[cell]
        blanks = zip(wanted, self.blank.covariates, strict=False)
        hypotheses = replace(
            self.blank,
            covariates=tuple(replace(blank, values=values[role]) for role, blank in blanks),
            positions=None if self.blank.positions is None else coordinates,
            **arrays,
            **codes,
        )
        return Reading(hypotheses, status, findings, cells, groups)

    def _own_covariates(self, numbers: Numbers, roles: list[CovariateRole]) -> dict:
        """A category that the sample lacks is too rare to learn of, and counts as missing."""
        table = numbers.table
        labels = read_labels(table, [role.column for role in roles if role.categorical])
        built = build_covariates(numbers, [role for role in roles if not role.categorical])
        return {role: _as_numbers(numbers, role, found) for role, found in built.items()} | {
            role: self.categories[role.column].recode(labels[role.column])
            for role in roles
            if role.categorical
        }

    def _cells(
        self, table: Table, matches: Ints | None, positions: Positions | None, status: RowStatus
    ) -> Hashes:
        """Leaves out the rows that lack a position, unit, block or group."""
        cells = np.zeros(table.n_rows * self.has_cells, np.uint64)
        if positions and self.blank.positions is not None:
            coordinates, names = (
                positions.coordinates,
                pl.Series(positions.chromosomes.names, dtype=pl.String),
            )
            if self.choices.groups_rows:
                status.leave_out(coordinates < 0, Status.MISSING_POSITION)
            windows = (base(coordinates) - 1) // (self.blank.locus_width or LOCUS_WIDTH)
            cells = hash_labels(
                Labels(coordinates >> POSITION_BITS, names), windows.astype(np.uint64)
            )
        for name, reason in (
            (self.roles.units, Status.MISSING_UNIT),
            (self.roles.blocks, Status.MISSING_BLOCK),
            (self.roles.by, Status.MISSING_GROUP),
        ):
            if name is None:
                continue
            if self.join and name in self.join.labels:
                known = self.join.labels[name]
                labels = Labels(known.codes[matches], known.names)
            else:
                labels = read_labels(table, [name])[name]
            status.leave_out(labels.codes < 0, reason)
            cells = hash_labels(labels, cells)
        return cells


def _grouped(choices: Choices | None, table: Table) -> Table:
    return table if choices is None else with_groups(table, choices, None)[0]


def _located(columns: tuple[str, ...]) -> Located:
    return Located(*columns) if len(columns) == 2 else Located(id=columns[0])


def _as_numbers(numbers: Numbers, role: CovariateRole, found: Covariate) -> Any:
    if not found.categorical:
        return found.values
    remedy = f"Correct the cell, or add {flag_with('--categorical', role.column)}."
    if role.column in numbers.values:
        numbers.strict(role.column, remedy)
    raise DataError(f"{numbers.table.locate(0)}: {quoted(role.column)} holds labels here. {remedy}")
