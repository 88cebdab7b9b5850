"""Matches a table's variants to those of another, such as another study's results."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import polars as pl

from ...engine.arrays import Ints
from ...errors import UsageError
from ...producers.producer import first_matching
from ...producers.recognition import recognise
from ...tables.table import Table
from ..cells.labels import as_label
from ..choices import Choices
from ..columns.names import Kind, named_as
from .chromosomes import Chromosomes
from .positions import Located, locate, read_positions

_ID_NAMES = ("rsid", "snp", "variant_id", "markername")
_ALLELES = ("a[012]", "allele*", "*_allele", "ref", "alt")


class Match(NamedTuple):
    rows: Ints  # for each of our rows, theirs; -1 if there is none
    their_keys: list[str]
    our_keys: list[str]
    keys_of: Callable[[Table], pl.LazyFrame]  # the keys of any of our rows
    known: pl.DataFrame  # their keys, none of them twice, and `row`
    every_key: pl.Series | None = None  # for each of their rows, if they are variants


def match_variants(table: Table, other: Table, choices: Choices) -> Match:
    """By identifier, which holds across genome builds, unless position matches more rows.
    A key that the other table has twice, as at a site with three alleles, matches nothing."""
    (our_id, our_place), (their_id, their_place) = _keys(table, choices), _keys(other, Choices())
    their_keys = [their_id] if their_id else []
    their_keys += their_place.columns if their_place else []
    matches = []
    if our_id and their_id:
        keys_of = partial(select_keys, {"key": as_label(table, our_id)})
        every = other.frame.select(key=as_label(other, their_id)).collect()
        rows = look_up(keys_of(table), known := unique_keys(every))
        matches.append(Match(rows, their_keys, [our_id], keys_of, known, every["key"]))
    if our_place and their_place and not (matches and np.mean(matches[0].rows >= 0) > 0.9):
        positions = read_positions(table, our_place)
        coordinates = read_positions(other, their_place).coordinates_in(positions.chromosomes)
        every = pl.DataFrame({"key": coordinates}).select(pl.col("key").replace(-1, None))
        rows = look_up(pl.LazyFrame({"key": positions.coordinates}), known := unique_keys(every))
        keys_of = partial(_place_keys, our_place, positions.chromosomes)
        matches.append(Match(rows, their_keys, our_place.columns, keys_of, known, every["key"]))
    if not matches:
        raise UsageError("--annotations needs --on, the column that the two tables share.")
    return max(matches, key=lambda match: np.count_nonzero(match.rows >= 0))


def select_keys(keys: dict[str, pl.Expr], table: Table) -> pl.LazyFrame:
    return table.frame.select(**keys)


def look_up(keys: pl.LazyFrame, known: pl.DataFrame) -> Ints:
    """`known` has the same columns, with no key twice, and `row`."""
    joined = keys.join(known.lazy(), keys.collect_schema().names(), "left", maintain_order="left")
    query = joined.select(pl.col("row").cast(pl.Int32).fill_null(-1))
    return query.collect(engine="streaming").to_series().to_numpy()


def study_columns(other: Table) -> list[str]:
    """The p-value column, if the table is a whole study's results: the rest would not help."""
    if producer := recognise(other):
        name = first_matching(other, producer.p + producer.neglog10_p)
        return [name] if name else []
    is_results = first_matching(other, _ALLELES) or named_as(Kind.EFFECT, other.columns)
    names = named_as(Kind.P, other.columns) + named_as(Kind.LOG_P, other.columns)
    return names[:1] if is_results else []


def _keys(table: Table, choices: Choices) -> tuple[str | None, Located | None]:
    """The variants' identifier and position."""
    producer = recognise(table)
    chrom, pos, id = (
        table.require(name, f"--{flag}")
        if (name := getattr(choices, flag))
        else first_matching(table, getattr(producer, flag, ()))
        for flag in ("chrom", "pos", "id")
    )
    located = locate(table, chrom, pos, id)
    return id if located and id else first_matching(table, _ID_NAMES), located


def _place_keys(located: Located, chromosomes: Chromosomes, table: Table) -> pl.LazyFrame:
    return pl.LazyFrame({"key": read_positions(table, located).coordinates_in(chromosomes)})


def unique_keys(keys: pl.DataFrame) -> pl.DataFrame:
    return keys.with_row_index("row").drop_nulls().filter(pl.col("key").is_unique())
