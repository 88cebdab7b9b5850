"""Finds the sheet's samples among the matrix's columns, and the table's rows among its rows."""

import re
import shlex
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from ..columns.cells import first_numbers
from ..columns.findings import Findings
from ..columns.join import Key, join, key_at, read_key
from ..columns.keys import identifier_columns
from ..engine.arrays import Bools, Ints
from ..engine.notices import Notice
from ..engine.wording import counted, listed
from ..errors import DataError
from ..tables.table import Table
from .sheet import read_cells

_MIN_MATCHED = 0.5  # as a share of the rows
_MIN_SAMPLES = 4
_MAX_SHOWN = 3
_GENE_COLUMNS = ("length", "start", "end")  # featureCounts' numbers that are no sample's


@dataclass(frozen=True)
class SampleMatch:
    key: str  # the sheet's column that names the samples
    columns: dict[str, str]  # the matrix's name for each sample that it has
    absent: list[str]

    def refusal(self, matrix: Table, sheet: Table) -> DataError:
        return DataError(
            f"{matrix.name} has no column for {counted(len(self.absent), 'sample')} of "
            f"{sheet.name}: {listed(self.absent, 5)}. Give the matrix that was tested, or remove "
            "from the sheet the samples that the test did not use."
        )


def match_samples(matrix: Table, sheet: Table, design: Sequence[str]) -> tuple[Table, SampleMatch]:
    """Also the matrix, turned if its rows are the samples. `design` has the sheet's columns."""
    if found := _match(matrix.columns[1:], sheet, design):
        if repeated := matrix.repeated_names & set(found.columns.values()):
            raise DataError(f"{matrix.name} has several columns {listed(repeated)}. Rename them.")
        return matrix, found
    names = read_cells(matrix, matrix.columns[0])
    may_be_samples = len(names) < len(matrix.columns) and names.drop_nulls().n_unique() == len(
        names
    )
    if may_be_samples and (found := _match(names.to_list(), sheet, design)):
        return _transposed(matrix, names), found
    raise _several_blocks(matrix, sheet) or _sheet_needed(matrix, sheet, design)


def _several_blocks(matrix: Table, sheet: Table) -> DataError | None:
    """As where a program writes each sample's raw, normalised and imputed values."""
    for key in (name for name in sheet.columns if not sheet.schema[name].is_nested()):
        names = read_cells(sheet, key).drop_nulls().to_list()
        blocks = Counter(
            rest
            for column in matrix.columns
            for name in set(names)
            if (rest := column.removesuffix(name).removeprefix(name)) != column
        )
        whole = [rest.strip(" ._:-") for rest, n in blocks.items() if n == len(names) > 1]
        if len(whole) > 1:
            return DataError(
                f"{matrix.name} has several columns for each sample, under {listed(whole)}. Name "
                f"the values that were tested, as in {shlex.quote(f'{matrix.name}:{whole[-1]}')}."
            )
    return None


def match_rows(
    table: Table,
    given: str | None,
    matrix: Table,
    samples: list[str],
    tested: Bools,
    findings: Findings,
) -> tuple[str, Ints]:
    """The table's column of identifiers, which may be `given`; and its rows in the matrix or -1."""
    ours, theirs = table.columns[0] if given is None else given, matrix.columns[0]
    searched = (
        [ours, *(identifier_columns(table) if given is None else ())],
        [theirs, *identifier_columns(matrix, samples)],
    )
    match = join(table, matrix, [(Key((ours,)), Key((theirs,)))], searched)
    assert match
    findings.notes += filter(None, [match.note])
    rows, repeats = match.rows, match.repeats
    repeats = repeats.filter(
        match.their_cells[repeats].is_in(read_key(table, match.ours).implode())
    )
    if len(repeats) and not match.note:
        raise DataError(
            f"{matrix.locate(repeats[0])}: the identifier "
            f"{key_at(matrix, match.theirs, repeats[0])} is a duplicate ({len(repeats):,} in all). "
            "Give each row its own, in both files."
        )
    if len(lost := np.flatnonzero(tested & (rows < 0))):
        n_tested, example = int(tested.sum()), key_at(table, match.ours, int(lost[0]))
        finding = f"{matrix.file_names[0]} lacks {len(lost):,} of the {n_tested:,} tested rows"
        if len(lost) > (1 - _MIN_MATCHED) * n_tested:
            raise DataError(
                f"{finding}: the table has identifiers such as {example}, and the matrix such as "
                f"{key_at(matrix, match.theirs, 0)}. Give the whole matrix, with the table's "
                "identifiers, and check any --id."
            )
        message = (
            f"{finding}, such as {example}. The matrix cannot add those. Give the whole matrix "
            "that was tested."
        )
        findings.warnings.append(Notice("unmatched_rows", message))
    return match.ours.columns[0], rows


def _match(columns: list[str], sheet: Table, design: Sequence[str]) -> SampleMatch | None:
    """By the sheet's column and the rule that give most samples one column each. The stricter rule
    and the earlier column win a tie."""
    best = None
    for rule, is_part in ((str, False), (_words, False), (_words, True)):
        spelled = {column: rule(column) for column in columns}
        for key in (
            n for n in sheet.columns if n not in design and not sheet.schema[n].is_nested()
        ):
            names = read_cells(sheet, key).drop_nulls().unique(maintain_order=True).to_list()
            if is_part and all(name.isdecimal() and len(name) < 3 for name in names):
                continue  # row numbers and replicates would be found in any name
            found = {name: _columns_for(rule(name), spelled, is_part) for name in names}
            uses = Counter(column for some in found.values() for column in some)
            if any(len(some) > 1 for some in found.values()) or max(uses.values(), default=0) > 1:
                continue
            matched = {name: some[0] for name, some in found.items() if some}
            if len(matched) > (len(best.columns) if best else min(_MIN_SAMPLES, len(names)) - 1):
                best = SampleMatch(key, matched, [name for name in names if name not in matched])
    return best if best and len(best.columns) > 1 else None


def _columns_for(name: str, spelled: dict[str, str], is_part: bool) -> list[str]:
    """A column may have more words than the name, as a path has, or fewer."""
    if not is_part:
        return [column for column, words in spelled.items() if words == name]
    return [column for column, words in spelled.items() if name in words or words in name]


def _words(name: str) -> str:
    """With a space around each, and without the X that R puts before a digit."""
    words = re.findall(r"[^\W_]+", re.sub(r"^X(?=[\d.])", "", name).lower())
    return f" {' '.join(words)} " if words else "\0"


def _transposed(matrix: Table, names: pl.Series) -> Table:
    cells = matrix.frame.collect()[:, 1:].cast(pl.String if matrix.from_text else pl.Float64)
    frame = cells.transpose(include_header=True, header_name="", column_names=names)
    turned = Table.from_frame(frame, matrix.name)
    return replace(turned, dialect=matrix.dialect, from_text=matrix.from_text)


def _sheet_needed(matrix: Table, sheet: Table, design: Sequence[str]) -> DataError:
    columns = [
        c for c in first_numbers(matrix, matrix.columns[1:30]) if c.lower() not in _GENE_COLUMNS
    ]
    lines = [",".join(["sample", *design])]
    lines += [",".join([column, *["..."] * len(design)]) for column in columns[:_MAX_SHOWN]]
    return DataError(
        f"No column of {sheet.name} names the samples of {matrix.name}, each by itself. Write a "
        f"sheet with a line for each, which begins: {' / '.join(lines)}"
    )
