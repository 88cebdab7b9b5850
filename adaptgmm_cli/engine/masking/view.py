"""The masked view: all that a working model is ever given."""

from dataclasses import dataclass

from ..arrays import Bools, Floats, Ints
from ..settings import NullKind
from ..statistic.ranks import Levels
from .mask import Mask


@dataclass(frozen=True)
class MaskedView:
    """Read-only arrays, the same whichever colour a masked row has.

    Rows are sorted by masked value, since their order in the table may follow p. `masked`,
    `revealed_blue` and `sign` follow the reveals.
    """

    mask: Mask
    kind: NullKind  # p-values that come without a sign count as one-sided
    delta: float
    discrete: bool  # scores must then rise with m, so that no single value can be picked out
    m: Floats
    masked: Bools
    revealed_blue: Bools  # False while a row is masked
    # Point null: the sign of z; the opposite for a blue row, if `flips_sign`.
    # Interval null: the sign of z once the row is revealed, and 0 until then.
    sign: Ints | None
    se: Floats | None
    covariates: tuple[Levels, ...]
    flips_sign: bool = False
    # Where several rows share the table's smallest p-value, the largest p that it can stand for.
    # Masked values up to it are all made equal, so that no random draw ranks them.
    floor: float = -1.0
    stands_for: Floats | None = None  # in a sample: how many of the table's rows, by m alone

    def __len__(self) -> int:
        return len(self.m)

    @property
    def n_rows(self) -> int:
        """Of the table."""
        return len(self) if self.stands_for is None else round(float(self.stands_for.sum()))

    def weights(self, rows: Ints | slice) -> Floats | float:
        return 1.0 if self.stands_for is None else self.stands_for[rows]

    @property
    def n_at_floor(self) -> int:
        """These are the first rows."""
        return int(self.m.searchsorted(self.floor, side="right"))
