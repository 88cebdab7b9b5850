"""Annotations, read once and then matched to each partition."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import polars as pl

from ...engine.arrays import Floats, Ints
from ...tables.table import Table
from ..annotations import Annotations, count_unmatched
from ..cells.labels import Labels, read_labels
from ..cells.numbers import read_numbers
from ..columns.covariate_roles import CovariateRole
from ..columns.roles import Roles
from ..covariates import build_covariates, maybe_numeric
from ..findings import Findings
from .index import Index, hash_keys


@dataclass(frozen=True)
class Join:
    """Each array has an entry for each row of the annotations, and then one for no match."""

    name: str
    our_keys: list[str]
    keys_of: Callable[[Table], pl.LazyFrame]
    index: Index
    covariates: dict[CovariateRole, Floats | Ints]
    labels: dict[str, Labels]

    @classmethod
    def of(cls, joined: Annotations, table: Table, roles: Roles) -> "Join":
        other, match = joined.table, joined.match
        own = [role for role in roles.covariates if role.annotated and role.column in other.schema]
        found = build_covariates(read_numbers(other, maybe_numeric(other, own)), own)
        grouping = (roles.by, roles.units, roles.blocks)
        names = [name for name in grouping if name is not None and name not in table.schema]
        return cls(
            other.file_names[0],
            match.our_keys,
            match.keys_of,
            Index.of(hash_keys(match.known.lazy().drop("row")), match.known["row"].to_numpy()),
            {
                role: np.append(covariate.values, np.int32(-1) if role.categorical else np.nan)
                for role, covariate in found.items()
            },
            {
                name: Labels(np.append(labels.codes, np.int32(-1)), labels.names)
                for name, labels in read_labels(other, names).items()
            },
        )

    def rows(self, table: Table, n_rows: int, findings: Findings) -> Ints:
        """`n_rows` is the whole table's."""
        rows = self.index.find(hash_keys(self.keys_of(table)))
        findings.count(count_unmatched(table, self.name, rows, self.our_keys, n_rows))
        return rows
