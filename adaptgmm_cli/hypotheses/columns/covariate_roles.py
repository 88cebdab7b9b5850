"""Which columns are covariates: those that the user names, or else the producer's."""

from dataclasses import dataclass, replace

from ...errors import UsageError, quoted
from ...producers.producer import Producer, Transform, matching
from ...tables.table import Table
from ..choices import Choices
from .names import Kind, kind_of


@dataclass(frozen=True)
class CovariateRole:
    column: str
    transform: Transform | None = None
    categorical: bool = False
    annotated: bool = False  # a column of the annotations
    picked: bool = False  # by us, not by the user
    others: tuple[str, ...] = ()  # the further columns of a mean or a total

    @property
    def columns(self) -> tuple[str, ...]:
        return (self.column, *self.others)

    @property
    def name(self) -> str:
        is_plain = self.transform in (None, self.column.lower())
        return self.column if is_plain else f"{self.transform}({','.join(self.columns)})"


def choose_covariates(
    table: Table,
    choices: Choices,
    vetted: list[CovariateRole],
    annotations: Table | None,
    taken: tuple[str | None, ...],
) -> tuple[CovariateRole, ...]:
    """`taken` are the columns with another role. A derived covariate may be named as printed."""
    derived = {role.name: role for role in vetted if table.find(role.name) is None}

    def named(names: tuple[str, ...], flag: str) -> list[CovariateRole]:
        columns = [*table.columns, *(annotations.columns if annotations else []), *derived]
        return [
            derived.get(name) or named_column(table, annotations, name, flag)
            for name in _rejoined(names, columns)
        ]

    chosen = named(choices.covariates or (), "--covariates")
    if choices.covariates is None:
        joined = [name for name in annotations.columns if name not in taken] if annotations else []
        chosen += vetted + [CovariateRole(name, annotated=True) for name in joined]
    codes = named(choices.categorical, "--categorical")
    chosen += [replace(role, categorical=True) for role in codes]
    return tuple({(role.columns, role.annotated): role for role in chosen}.values())


def vetted_covariates(table: Table, producer: Producer | None, tested: str) -> list[CovariateRole]:
    if producer is None:
        return []
    sources: list[tuple[list[str], Transform | None]] = [
        (producer.beside(table, tested, producer.distance)[:1], "abs"),
        (producer.beside(table, tested, producer.frequency)[:1], "maf"),
        *(([name], None) for name in producer.beside(table, tested, producer.covariates)),
    ]
    if len(means := matching(table, producer.group_means)) == 2:
        sources.append((means, "mean"))
    if len(counts := matching(table, producer.group_counts)) == 4:  # two kinds, in two groups
        sources.append((counts, "total"))
    return [
        CovariateRole(names[0], how, picked=True, others=tuple(names[1:]))
        for names, how in sources
        if names
    ]


def named_column(table: Table, annotations: Table | None, name: str, flag: str) -> CovariateRole:
    """The column of the table, or else of its annotations."""
    if annotations is None or (annotations.find(name) is None and table.find(name) is not None):
        return CovariateRole(table.require(name, flag))
    # Our own p-values could be no covariate, so those of another study are meant.
    if table.find(name) is not None and kind_of(name) not in (Kind.P, Kind.LOG_P):
        raise UsageError(
            f"{flag}: {table.name} and {annotations.name} both have a column "
            f"{quoted(name)}. Rename one."
        )
    if annotations.find(name) is None and table.nearest(name) and not annotations.nearest(name):
        table.require(name, flag)  # the slip is in one of the table's own names
    return CovariateRole(annotations.require(name, flag), annotated=True)


def _rejoined(names: tuple[str, ...], columns: list[str]) -> list[str]:
    """Mends a name such as `length, bp`, which the flag's list has split at its comma."""
    found = list(names)
    for column in columns:
        pieces = [piece.strip() for piece in column.split(",")]
        if len(pieces) > 1 and not set(pieces) <= set(columns):
            starts = (i for i in range(len(found)) if found[i : i + len(pieces)] == pieces)
            if (start := next(starts, None)) is not None:
                found[start : start + len(pieces)] = [column]
    return found
