"""Compressed streams, in and out."""

import io
import struct
import sys
import zlib
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import IO, Any

from xopen import xopen

from ..errors import DataError, reason

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

_PZSTD_START = b"P*M\x18"  # a skippable frame, which xopen does not know
_BGZIP_HEADER = bytes.fromhex("1f8b08040000000000ff060042430200")
_BGZIP_END = _BGZIP_HEADER + bytes.fromhex("1b0003000000000000000000")

# Tables of test results shrink to a tenth or so, and sparse matrices to a hundredth.
MAX_EXPANSION = 250
ALWAYS_UNPACKED_BYTES = 100_000_000


def decompress(path: Path, target: Path, name: str) -> Path:
    """The file itself if it is not compressed, or else `target`, filled with its contents."""
    size = path.stat().st_size
    # A descriptor has no extension, so xopen goes by the contents.
    with path.open("rb") as named, open(named.fileno(), "rb", closefd=False) as file:
        file.seek(max(size - len(_BGZIP_END), 0))
        end, _, start = file.read(), file.seek(0), file.peek(len(_BGZIP_HEADER))
        try:
            # Cut between two blocks, a bgzip file is still valid gzip. Only its end marker tells.
            if start[:4] + start[12:14] == _BGZIP_HEADER[:4] + b"BC" and end != _BGZIP_END:
                raise EOFError("bgzip's end marker is missing")
            packed = xopen(
                file, "rb", threads=0, format="zst" if start[:4] == _PZSTD_START else None
            )
            if packed is file:
                return path
            with packed, target.open("wb") as unpacked:
                while chunk := packed.read(1 << 20):
                    unpacked.write(chunk)
                    if unpacked.tell() > max(MAX_EXPANSION * size, ALWAYS_UNPACKED_BYTES):
                        raise DataError(
                            f"{name} unpacks to more than the limit of {MAX_EXPANSION} times its "
                            "size. If it really is a table, unpack it yourself first."
                        )
        except Exception as error:  # Each codec has errors of its own.
            if isinstance(error, DataError | MemoryError) or getattr(error, "errno", None):
                raise
            raise DataError(
                f"{name} is cut off or damaged ({reason(error)}). Copy or make it again."
            ) from None
    return target


class BlockWriter(io.RawIOBase):
    """Compresses blocks of a fixed size, so the bytes do not depend on how the writes were cut.

    Every `.gz` is written as bgzip, which gzip reads and tabix can index.
    """

    def __init__(self, file: IO[bytes], extension: str) -> None:
        self._file = file
        self._pending = bytearray()
        self._compress: Callable[[bytes], bytes]
        if extension == ".zst":
            checksum: dict[int, int] = {zstd.CompressionParameter.checksum_flag: 1}
            self._compress = partial(zstd.compress, options=checksum)
            self._size, self._end = 1 << 22, b""
        else:
            self._compress, self._size, self._end = _bgzip_block, 0xFF00, _BGZIP_END

    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        self._pending += data
        while len(self._pending) >= self._size:
            self._write_block()
        return len(data)

    def finish(self) -> None:
        if self._pending:
            self._write_block()
        self._file.write(self._end)

    def _write_block(self) -> None:
        self._file.write(self._compress(bytes(self._pending[: self._size])))
        del self._pending[: self._size]


def _bgzip_block(data: bytes) -> bytes:
    body = zlib.compress(data, level=3, wbits=-15)
    trailer = struct.pack("<II", zlib.crc32(data), len(data))
    size = len(_BGZIP_HEADER) + 2 + len(body) + len(trailer)
    return _BGZIP_HEADER + struct.pack("<H", size - 1) + body + trailer
