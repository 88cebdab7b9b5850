"""How many row groups a Parquet file has. Each is loaded whole, and polars does not say."""

from pathlib import Path

_NUM_ROWS, _ROW_GROUPS = b"\x16", b"\x19"  # the footer's third and fourth fields, in compact Thrift
_LONG_LIST = 15


def count_row_groups(path: Path, n_rows: int) -> int | None:
    """None if the footer is laid out in an unusual way."""
    with path.open("rb") as file:
        file.seek(-8, 2)
        length = int.from_bytes(file.read(4), "little")
        file.seek(-8 - length, 2)
        footer = file.read(min(length, 2**20))
    _, found, rest = footer.partition(_NUM_ROWS + _varint(2 * n_rows) + _ROW_GROUPS)
    if not found:
        return None
    if (count := rest[0] >> 4) < _LONG_LIST:
        return count
    last = next(i for i in range(1, len(rest)) if rest[i] < 128)
    return sum((byte & 127) << 7 * i for i, byte in enumerate(rest[1 : last + 1]))


def _varint(number: int) -> bytes:
    return bytes([number]) if number < 128 else bytes([number & 127 | 128]) + _varint(number >> 7)
