"""What every check is given."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from ..engine.arrays import Ints
from ..engine.inputs import Hypotheses
from ..engine.procedure import RunContext
from ..policy import Problem


@dataclass(frozen=True)
class Provenance:
    """What reading the table showed, beyond the arrays that are tested."""

    problems: tuple[Problem, ...] = ()  # seen in names, and in columns that are not tested
    n_tests: int | None = None  # in each group before any selection, if a column shows that
    all_rows: str = ""  # how to make the table's program write every row
    is_stated_independent: bool = False  # by --dependence


@dataclass(frozen=True)
class Evidence:
    """One group of rows, made ready for its test. In partitions, they are a random sample."""

    run: RunContext
    provenance: Provenance
    consecutive_rows: Hypotheses | None = None  # beside a sample

    @property
    def sampled_blocks(self) -> Ints | None:
        blocks = self.run.hypotheses.grouping.blocks
        return None if blocks is None else blocks[self.run.sample.rows]


Check = Callable[[Evidence], Iterator[Problem]]
