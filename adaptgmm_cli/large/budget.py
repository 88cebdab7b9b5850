"""What a run in partitions must still hold in memory, and its refusals when that does not fit."""

from dataclasses import dataclass

from ..errors import DataError
from ..prepare import Prepared
from ..resources import MIN_BYTES, address_limit
from ..rows.memory import join_bytes, memory_limit
from ..tables.table import Table

_FIXED_BYTES = 400e6  # the libraries and other fixed costs
_CELLS_BYTES = 120e6  # for the list of blocks and units; part of the fixed bytes
_TEXT_BYTES = 100e6
_BYTES_PER_COVARIATE = 20e6  # beyond the fourth
_BYTES_PER_CELL = 600
_BYTES_PER_CELL_AND_COLUMN = 50  # One row of each is held.
_BYTES_PER_LOCUS = 2000
_BYTES_PER_ROW_OF_A_UNIT = 250  # A unit is read whole.
_LOADED_BYTES = 150e6  # the part of the libraries' address space that is in memory


@dataclass
class Budget:
    limit: float
    needed: float = _FIXED_BYTES

    @classmethod
    def of(cls, memory: float | None, table: Table) -> "Budget":
        reachable = address_limit() - MIN_BYTES + _LOADED_BYTES
        budget = cls(min(memory or memory_limit(), memory_limit(), reachable))
        budget.needed += budget._check(
            _TEXT_BYTES * table.from_text, "Even in partitions, a run", ""
        )
        return budget

    def take_join(self, annotations: Table) -> None:
        what = f"Joining the {annotations.n_rows:,} rows of {annotations.name}"
        remedy = ", or join it to the table beforehand and name its columns with --covariates"
        self.needed += self._check(join_bytes(annotations), what, remedy)

    def take_covariates(self, sample: Prepared) -> None:
        n = len(sample.roles.covariates)
        what = f"Even in partitions, a run with {n:,} covariates"
        self.needed += self._check(_BYTES_PER_COVARIATE * max(n - 4, 0), what, ", or use fewer")

    def check_cells(self, n: int, sample: Prepared) -> None:
        each = _BYTES_PER_CELL + _BYTES_PER_CELL_AND_COLUMN * len(sample.table.columns)
        each += _BYTES_PER_LOCUS if sample.placement.locus_width else 0
        what = f"Keeping track of {n:,} blocks or units, and perhaps more,"
        self._check(
            max(n * each - _CELLS_BYTES, 0),
            what,
            ", or use larger ones, or test each group of --by apart",
        )

    def check_unit(self, n_rows: int, window_rows: int) -> None:
        what = f"The largest unit or locus, with {n_rows:,} rows,"
        size = _BYTES_PER_ROW_OF_A_UNIT * max(n_rows - window_rows / 2, 0)
        self._check(size, what, ", or test smaller units")

    def _check(self, more: float, what: str, remedy: str) -> float:
        if (total := self.needed + more) > self.limit:
            raise DataError(
                f"{what} needs about {total / 1e9:.2f} GB of memory, and {self.limit / 1e9:.2f} GB "
                f"is the limit here. Raise --memory or the job's limit{remedy}."
            )
        return more
