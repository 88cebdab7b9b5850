"""The engine's output, and its progress messages."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from .arrays import Bools, Floats, Ints
from .denoising.retest import Retest
from .masking.mask import Mask
from .notices import Notice
from .units.members import Members


@dataclass(frozen=True)
class Progress:
    """Where a run stands. The counts are known during the reveals only."""

    stage: str
    n_masked: int | None = None
    fdp_hat: float | None = None


OnProgress = Callable[[Progress], None]


@dataclass(frozen=True)
class Trace:
    """The counts from the first step to the stop, thinned. `step` counts the rows revealed."""

    step: Ints
    n_masked: Ints
    n_red: Ints
    n_blue: Ints
    fdp_hat: Floats
    refit: Bools


@dataclass(frozen=True)
class Units:
    """How the tested units are made of the input's rows."""

    members: Members
    leads: Ints  # each unit's row of smallest p
    row_p: Floats


@dataclass(frozen=True)
class Result:
    """Verdicts in the order of the input's rows, or of its units, and how they were reached."""

    alpha: float
    p: Floats  # under the chosen null, before any repair
    qvalue: Floats
    q_blue: Floats  # NaN where the row was never masked
    bh_threshold: float  # BH rejects the rows with p <= this; negative if it rejects none
    procedure: Literal["adapt", "cross-weighting", "bh"]
    reason: str  # why that one; it follows "because"
    mask: Mask | None  # None unless the procedure is "adapt"
    reveal_alpha: float  # the part of alpha at which the reveals stop; BH has the rest
    trace: Trace  # empty unless the procedure is "adapt"
    model: dict[str, Any]  # plain JSON: {"description": str, "candidates": [...], ...}
    repairs: tuple[Notice, ...]
    warnings: tuple[Notice, ...]
    units: Units | None = None
    retest: Retest | None = None  # with a matrix: what was tested in place of `p`

    @property
    def rejected(self) -> Bools:
        return self.qvalue <= self.alpha

    @property
    def rejected_bh(self) -> Bools:
        return self.p <= self.bh_threshold

    @property
    def bh_only(self) -> Ints:
        """BH's discoveries that are not ours, the smallest p-value first."""
        rows = np.flatnonzero(self.rejected_bh)
        rows = rows[self.qvalue[rows] > self.alpha]
        return rows[np.argsort(self.p[rows], kind="stable")]
