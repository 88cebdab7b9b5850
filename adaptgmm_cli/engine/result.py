"""The engine's output, and its progress messages."""

from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from .adapt.mask import Mask
from .adapt.stopping import Trace
from .arrays import Bools, Floats, Ints
from .denoising.additions import Additions
from .diagnostics.bulk import Bulk
from .limits import Limits
from .notices import Notice
from .units.members import Members

LEVELS = np.arange(1, 101) / 100  # the shares of alpha at which discoveries are counted


@dataclass(frozen=True)
class Units:
    """How the tested units are made of the input's rows."""

    members: Members
    leads: Ints  # each unit's row of smallest p
    row_p: Floats


@dataclass(frozen=True)
class Excerpt:
    """How some rows stand for a table that was never in memory. The counts are the table's."""

    sampling_weights: Floats
    is_even: Bools  # these rows alone are a simple random sample
    outcomes: Ints  # how many rows neither method finds, only ours, only BH, and both
    by_level: Ints
    bh_by_level: Ints
    gains: dict[str, float] = field(default_factory=dict)  # see `diagnose.covariate_gains`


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
    bulk: Bulk
    limits: Limits = field(default_factory=Limits)
    choice_mask: Mask | None = None  # under which another procedure than "adapt" was chosen
    units: Units | None = None
    additions: Additions | None = None  # with a matrix
    excerpt: Excerpt | None = None  # if the arrays hold only some of the rows

    @property
    def outcome_counts(self) -> tuple[int, ...]:
        """How many hypotheses neither method finds, only ours, only BH, and both."""
        if self.excerpt:
            return tuple(self.excerpt.outcomes.tolist())
        ours, by_bh = self.rejected, self.rejected_bh
        both, n_ours, n_bh = (int(np.count_nonzero(a)) for a in (ours & by_bh, ours, by_bh))
        return len(ours) - n_ours - n_bh + both, n_ours - both, n_bh - both, both

    def count_by_level(self) -> Ints:
        """The discoveries at each of the LEVELS."""
        if self.excerpt:
            return self.excerpt.by_level
        return np.searchsorted(np.sort(self.qvalue[self.rejected]), self.alpha * LEVELS, "right")

    @property
    def n_tested(self) -> int:
        return int(self.excerpt.outcomes.sum()) if self.excerpt else len(self.p)

    @property
    def even_rows(self) -> Bools | slice:
        return self.excerpt.is_even if self.excerpt else slice(None)

    @property
    def sampling_weights(self) -> Floats | None:
        return self.excerpt.sampling_weights if self.excerpt else None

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
