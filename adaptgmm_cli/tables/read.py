"""Opens files, pipes and standard input as one table. Contents decide the format, not names."""

import os
import shutil
import string
import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory, gettempdir
from urllib.parse import unquote

import polars as pl

from ..engine.notices import Notice
from ..engine.wording import counted, listed, quoted
from ..errors import DataError, UsageError, reason
from .compression import decompress
from .delimited import read_text
from .excel import WORKBOOK_MARKS, read_workbook, sheet_names
from .formats import STANDARD_STREAM, Source, every_file_in, files_in, is_folder, split_choice
from .table import Part, Scan, Table

_HIVE_NULL = "__HIVE_DEFAULT_PARTITION__"
_TAR_MARKS = (b"ustar\0", b"ustar ")

_FIXED = ["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT"]
_RESULTS = {"LP", "ES", "EZ"}


@contextmanager
def open_table(source: Source) -> Iterator[Table]:
    """The table can be used until the block ends, when its temporary files are removed."""
    files = [(file, given) for given in source.paths for file in files_in(given)]
    _check_paths(tuple(file for file, _ in files))
    with TemporaryDirectory(prefix="adaptgmm-") as scratch:
        tables = [
            _with_names(_read(path, source, Path(scratch, str(index))), source.names)
            for index, (path, _) in enumerate(files)
        ]
        tables = _with_folder_columns(tables, [file.relative_to(given) for file, given in files])
        tables = [replace(t, scans=t.scans or (Scan(t.frame, t.n_rows),)) for t in tables]
        table = tables[0] if len(tables) == 1 else _stack(tables)
        folders = filter(is_folder, source.paths)
        read = {file for file, _ in files}
        if others := [str(f) for folder in folders for f in every_file_in(folder) if f not in read]:
            message = (
                f"Ignored {counted(len(others), 'file')} that the folder holds beside its "
                f"Parquet files: {listed(others, 3)}. If those hold rows too, name them."
            )
            table = table.warning_of(Notice("files_passed_over", message))
        try:
            yield table
        except pl.exceptions.ComputeError as error:  # damage shows only when a page is read
            raise DataError(f"{table.name} cannot be read ({reason(error)}).") from None


@contextmanager
def open_second(path: Path, encoding: str | None = None) -> Iterator[tuple[Table, str | None]]:
    """A file beside the tested table, as FILE or FILE:NAME. The name is handed back unless it is a
    sheet's, and FILE:SHEET:NAME gives both."""
    path, name = split_choice(path)
    sheet = None
    if name is not None and (
        sheets := [s for s in sheet_names(path) if f"{name}:".startswith(f"{s}:")]
    ):
        sheet = max(sheets, key=len)
        name = name[len(sheet) + 1 :] or None
    with open_table(Source((path,), sheet, encoding, is_second=True)) as table:
        yield replace(table, is_second=True), name


def _check_paths(paths: tuple[Path, ...]) -> None:
    seen: set[Path] = set()
    for path in paths:
        if path != STANDARD_STREAM and not path.exists():
            raise UsageError(f"The file {path} does not exist.")
        if path.resolve() in seen:
            raise UsageError(f"{path} is given twice, which would count its rows twice.")
        seen.add(path.resolve())


def _read(path: Path, source: Source, scratch: Path) -> Table:
    name = (
        "standard input" if path == STANDARD_STREAM else os.fsencode(path).decode(errors="replace")
    )
    try:
        local = _seekable(path, scratch.with_suffix(".piped"))
        local = decompress(local, scratch.with_suffix(".unpacked"), name)
        with local.open("rb") as file:
            mark = file.read(512)
        if mark[257:263] in _TAR_MARKS:
            raise DataError(
                f"{name} is a tar archive. Unpack it with tar -xf, and give the tables in it."
            )
        if mark[:4] == b"PAR1" and mark[4:5].decode("latin-1") not in string.printable:
            return _read_parquet(local, name)
        if mark.startswith(WORKBOOK_MARKS):
            return read_workbook(local, name, scratch.with_suffix(".csv"), source)
        table = read_text(local, name, scratch.with_suffix(".csv"), source)
        return with_format_fields(table)
    except OSError as error:
        hint = "" if error.filename else f" Is there room in {gettempdir()}? TMPDIR moves it."
        raise DataError(f"{name} cannot be read: {reason(error)}.{hint}") from None


def _with_names(table: Table, names: tuple[str, ...]) -> Table:
    if not names:
        return table
    if table.has_header:
        raise UsageError(
            f"--names is for a file with no header, and {table.name} has one: "
            f"{listed(table.columns)}. Leave out --names, or remove that line."
        )
    if len(names) != len(table.columns):
        raise UsageError(
            f"--names gives {counted(len(names), 'name')}, but {table.name} has "
            f"{counted(len(table.columns), 'column')}. Give each its own name, in order."
        )
    return table.renamed(names)


def _with_folder_columns(tables: list[Table], paths: list[Path]) -> list[Table]:
    """Spark and Arrow move a column that they split by into the folders' names: `chrom=1`.

    polars's own `hive_partitioning` would also read the folders above the given one, so that
    `p=0.05/scan/` would overwrite the p-values. It would also turn the label 007 into 7.
    """
    cells = [
        dict(unquote(name).partition("=")[::2] for name in path.parent.parts if "=" in name)
        for path in paths
    ]
    for name in dict.fromkeys(name for found in cells for name in found):
        texts = pl.Series([found.get(name) for found in cells]).replace(_HIVE_NULL, None)
        numbers = texts.cast(pl.Int64, strict=False)
        values = numbers if numbers.cast(pl.String).equals(texts) else texts
        for i, table in enumerate(tables):
            if name not in table.schema:
                frame = table.frame.with_columns(pl.lit(values[i], values.dtype).alias(name))
                scans = tuple(replace(scan, frame=frame) for scan in table.scans)
                tables[i] = replace(table, frame=frame, scans=scans)
    return tables


def _seekable(path: Path, copy: Path) -> Path:
    """A pipe can be read only once, and the table is needed twice: to test and to write."""
    if path != STANDARD_STREAM and path.is_file():
        if os.fsencode(path := path.absolute()).decode(errors="replace") == str(path):
            return path
        copy.symlink_to(path)  # polars cannot open a name that is not UTF-8.
        return copy
    opened = nullcontext(sys.stdin.buffer) if path == STANDARD_STREAM else path.open("rb")
    with opened as stream, copy.open("wb") as file:
        shutil.copyfileobj(stream, file, 1 << 20)
    return copy


def _read_parquet(path: Path, name: str) -> Table:
    frame = pl.scan_parquet(path, glob=False, hive_partitioning=False)
    try:
        n_rows = frame.select(pl.len()).collect().item()
    except pl.exceptions.PolarsError as error:
        raise DataError(
            f"{name} is cut off or damaged ({reason(error)}). Copy or make it again."
        ) from None
    return Table(frame, (Part(name, n_rows),), scans=(Scan(frame, n_rows, path),))


def _can_stack(*types: pl.DataType) -> bool:
    if len({dtype.is_nested() for dtype in types if dtype != pl.Null}) > 1:
        return False
    try:
        pl.concat((pl.DataFrame(schema={"": dtype}) for dtype in types), how="vertical_relaxed")
    except pl.exceptions.PolarsError:
        return False
    return True


def _stack(tables: list[Table]) -> Table:
    """A file may lack some of the widest one's columns, which are then empty in its rows."""
    widest, warnings = max(tables, key=lambda table: len(table.columns)), list[Notice]()
    for table in tables:
        if table.has_header != widest.has_header:
            (widest if table.has_header else table).require_header()
        odd = set(widest.columns) ^ set(table.columns)
        if (
            odd - set(widest.columns)
            or (odd and not table.has_header)
            or len(odd) >= len(table.columns)
        ):
            raise DataError(
                f"{widest.name} and {table.name} do not have the same columns: only one has "
                f"{listed(sorted(odd))}. Files tested together must share their columns."
            )
        if odd:
            message = f"{table.name} lacks {listed(sorted(odd))}, so its rows have no value there."
            warnings.append(
                Notice("columns_differ", f"{message} Check that the files go together.")
            )
        for name, other in table.schema.items():
            if (dtype := widest.schema[name]) != other and not _can_stack(dtype, other):
                raise DataError(
                    f"The column {quoted(name)} holds {dtype} in {widest.name}, but {other} in "
                    f"{table.name}. Write it alike in both, or leave it out."
                )
    frames = [
        table.frame.select(
            table.col(name) if name in table.schema else pl.lit(None, dtype).alias(name)
            for name, dtype in widest.schema.items()
        )
        for table in tables
    ]
    return replace(
        tables[0],
        frame=pl.concat(frames, how="vertical_relaxed"),
        scans=tuple(replace(t.scans[0], frame=f) for t, f in zip(tables, frames, strict=True)),
        parts=tuple(table.parts[0] for table in tables),
        from_text=any(table.from_text for table in tables),
        warnings=(*(warning for table in tables for warning in table.warnings), *warnings),
    )


def with_format_fields(table: Table) -> Table:
    """Adds a column for each FORMAT field: `LP`, or with several traits `LP.trait`.

    Any other table, a VCF of genotypes too, is left as it is.
    """
    fixed, traits = table.columns[: len(_FIXED)], table.columns[len(_FIXED) :]
    if fixed != _FIXED or not traits:
        return table
    format = table.col("FORMAT")
    formats = table.frame.select(format).drop_nulls().unique().collect(engine="streaming")
    layouts = {text: text.split(":") for text in formats.to_series().sort()}
    fields = dict.fromkeys(field for layout in layouts.values() for field in layout)
    if not fields.keys() & _RESULTS:
        return table
    columns = {}
    for trait in traits:
        cells = table.col(trait).str.split(":")
        for field in fields:
            places = {text: keys.index(field) for text, keys in layouts.items() if field in keys}
            place = format.replace_strict(places, default=None, return_dtype=pl.Int64)
            is_plain = len(traits) == 1 and field not in table.columns
            columns[field if is_plain else f"{field}.{trait}"] = cells.list.get(
                place, null_on_oob=True
            )
    return replace(table, frame=table.frame.with_columns(**columns))
