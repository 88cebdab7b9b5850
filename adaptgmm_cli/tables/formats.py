"""What a file's name says about its format, and what the user may add."""

import codecs
import os
import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from ..engine.wording import quoted
from ..errors import DataError, UsageError, reason

Kind = Literal["csv", "tsv", "parquet", "xlsx"]

STANDARD_STREAM = Path("-")
KINDS: dict[str, Kind] = {
    ".csv": "csv",
    ".tsv": "tsv",
    ".tab": "tsv",
    ".txt": "tsv",
    ".parquet": "parquet",
    ".pq": "parquet",
    ".xlsx": "xlsx",
}
COMPRESSIONS = {".gz": ".gz", ".bgz": ".bgz", ".zst": ".zst", ".bz2": ".gz", ".xz": ".gz"}


@dataclass(frozen=True)
class Format:
    kind: Kind
    compression: str = ""  # its extension

    @property
    def extension(self) -> str:
        return f".{self.kind}{self.compression}"

    @property
    def is_text(self) -> bool:
        return self.kind in ("csv", "tsv")


@dataclass(frozen=True)
class Source:
    """The files of one experiment, and what cannot be told from their contents."""

    paths: tuple[Path, ...]
    sheet: str | None = None
    encoding: str | None = None
    names: tuple[str, ...] = ()  # of the columns, for a file with no header
    is_second: bool = False  # The flags that give the above are then another file's.

    def __post_init__(self) -> None:
        if len(set(self.names)) < len(self.names):
            raise UsageError("--names repeats a name. Give each column its own.")
        try:
            codecs.lookup(self.encoding or "utf-8")
            "".encode(self.encoding or "utf-8")
        except LookupError:
            raise UsageError(
                f"--encoding {quoted(self.encoding)} is unknown. Try utf-8, cp1252 or shift_jis."
            ) from None


def split_choice(path: Path) -> tuple[Path, str | None]:
    """FILE:NAME. A file that has the whole name wins."""
    text = str(path)
    for colon in () if os.path.lexists(path) else re.finditer(":", text):
        if os.path.exists(text[: colon.start()]):  # noqa: PTH110
            return Path(text[: colon.start()]), text[colon.end() :]
    return path, None


def is_folder(path: Path) -> bool:
    return path != STANDARD_STREAM and os.path.isdir(path)  # noqa: PTH112


def files_in(path: Path) -> list[Path]:
    """The path itself; or a folder's Parquet files, at any depth, with chr2 before chr10."""
    if not is_folder(path):
        return [path]
    if not (found := [file for file in every_file_in(path) if _is_parquet(file)]):
        raise UsageError(
            f"{path} is a folder with no .parquet file. Name its tables, as in {path}/*.tsv.gz."
        )
    return found


def every_file_in(folder: Path) -> list[Path]:
    """Names that start with . or _ are passed over, as Spark and Arrow do."""

    def refuse(error: OSError) -> None:
        raise DataError(f"{error.filename} cannot be read: {reason(error)}.")

    found = []
    for parent, folders, names in os.walk(folder, onerror=refuse, followlinks=True):
        folders[:] = [name for name in folders if name[0] not in "._"]
        found += [Path(parent, name) for name in names if name[0] not in "._"]
    return sorted(found, key=lambda file: (_natural(str(file)), file))


def _is_parquet(file: Path) -> bool:
    """By its name, or by its first bytes: Hive's files have no extension."""
    if KINDS.get(file.suffix.lower()) == "parquet":
        return True
    with suppress(OSError):
        if file.is_file():
            with file.open("rb") as opened:
                return opened.read(5) == b"PAR1\x15"
    return False


def _natural(name: str) -> list[str]:
    return [part.zfill(20) if part.isdecimal() else part for part in re.split(r"(\d+)", name)]


def split_name(path: Path) -> tuple[str, Format | None]:
    """`a.b.csv.gz` gives `a.b` and its format. An unknown extension stays in the name."""
    compression = COMPRESSIONS.get(path.suffix.lower(), "")
    bare = Path(path.stem if compression else path.name)
    if kind := KINDS.get(bare.suffix.lower()):
        is_text = Format(kind).is_text
        return bare.stem, Format(kind, compression if is_text else "")
    return bare.name, Format("tsv", compression) if compression else None


def output_format(path: Path) -> Format:
    _, found = split_name(path)
    last = path.suffix.lower()
    if found is None or (last in COMPRESSIONS and found.compression != last):
        raise UsageError(
            f"The name {path} does not say which format to write. End it in .csv or .tsv "
            "(with .gz, .bgz or .zst after that, if you like), .parquet or .xlsx."
        )
    return found
