"""The line on which each row starts, in little memory: most rows follow the one before."""

from array import array
from bisect import bisect_right
from collections.abc import Sequence
from typing import Any


class Lines(Sequence[int]):
    def __init__(self) -> None:
        self._rows, self._lines = array("q"), array("q")  # where each unbroken run starts
        self._n, self._next = 0, -1

    def append(self, line: int) -> None:
        if line != self._next:
            self._rows.append(self._n)
            self._lines.append(line)
        self._n, self._next = self._n + 1, line + 1

    def __len__(self) -> int:
        return self._n

    def __getitem__(self, row: Any) -> Any:
        """A slice takes every row between its ends."""
        if isinstance(row, slice):
            return self._between(*row.indices(self._n)[:2])
        row = range(self._n)[row]
        run = bisect_right(self._rows, row) - 1
        return self._lines[run] + row - self._rows[run]

    def _between(self, start: int, stop: int) -> "Lines":
        some = Lines()
        if start < stop:
            some.append(self[start])
            for run in range(bisect_right(self._rows, start), bisect_right(self._rows, stop - 1)):
                some._rows.append(self._rows[run] - start)
                some._lines.append(self._lines[run])
            some._n = stop - start
        return some
