"""The engine's output."""

from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np

from . import bh
from .adapt.mask import Mask
from .adapt.working_model import NO_MODEL
from .arrays import Bools, Floats, Ints
from .arrays.chunked import missing, scatter
from .bulk import Bulk
from .genomic_control import Inflation
from .loci.units import UnitDecisions, Units
from .matrix.denoising import Additions
from .notices import Notice
from .steps import Procedure, Revealing, Step
from .trace import CutoffCounts, Trace

S = TypeVar("S", bound=Step)
# The shares of alpha at which discoveries are counted for the plots. No decision depends on them.
LEVELS = np.arange(1, 101) / 100


@dataclass(frozen=True)
class Excerpt:
    """How some rows stand for a table that was never in memory. The counts are the table's."""

    sampling_weights: Floats
    is_even: Bools  # these rows alone are a simple random sample
    outcomes: Ints  # how many rows neither method finds, only ours, only BH, and both
    by_level: Ints
    bh_by_level: Ints
    own: Ints  # see `Hypotheses.count_own`
    directions: Ints  # see `Hypotheses.count_directions`
    by_cutoff: CutoffCounts
    gains: dict[str, float] = field(default_factory=dict)  # see `adapt.gains`


@dataclass(frozen=True)
class Alone:
    """The same run without related contrasts."""

    n_rejected: int
    rejected: Bools  # for each of this run's decisions


@dataclass(frozen=True)
class Result:
    """Decisions in the order of the input's rows, or of its units, and how they were reached."""

    alpha: float
    p: Floats  # under the chosen null, before any repair
    qvalue: Floats
    q_blue: Floats  # NaN where the row was never masked
    weights: Floats  # under weighted BH; NaN if AdaPT alone ran
    bh_threshold: float  # BH rejects the rows with p <= this; negative if it rejects none
    bulk: Bulk
    inflation: Inflation | None = None  # if the rows have positions
    procedure: Procedure = "bh"
    reason: str = ""  # why that one; it follows "because"
    steps: tuple[Step, ...] = ()  # in the order in which they were taken
    reveals: Trace | None = None  # if the procedure is "adapt"
    # JSON: {"description": str, "candidates": [...], ...}
    model: dict[str, Any] = field(default_factory=lambda: NO_MODEL)
    repairs: tuple[Notice, ...] = ()
    warnings: tuple[Notice, ...] = ()
    units: Units | None = None
    additions: Additions | None = None  # with a matrix
    alone: Alone | None = None  # with related contrasts
    excerpt: Excerpt | None = None  # if the arrays hold only some of the rows

    def after(self, *steps: Step) -> "Result":
        return replace(self, steps=(*self.steps, *steps))

    def warning_of(self, *notices: Notice) -> "Result":
        return replace(self, warnings=(*self.warnings, *notices))

    def unmasked(self, qvalue: Floats, weights: Floats) -> "Result":
        """With the outcome of a procedure that masks nothing."""
        return replace(self, qvalue=qvalue, weights=weights, q_blue=missing(len(qvalue)))

    def of_units(self, decisions: UnitDecisions) -> "Result":
        """With an entry for each unit, in place of each row."""
        threshold = bh.threshold(decisions.p, self.alpha)
        result = replace(self, p=decisions.p, bh_threshold=threshold, units=decisions.units)
        result = result.unmasked(decisions.qvalue, decisions.weights)
        return result.after(*decisions.steps)

    def beside(self, alone: "Result") -> Alone:
        """Loci may be joined otherwise in the two runs, so a unit goes by its lead row."""
        rejected = alone.rejected
        if self.units and alone.units:
            members = alone.units.members
            rejected = scatter(np.repeat(rejected, members.sizes), members.rows)[self.units.leads]
        return Alone(int(np.count_nonzero(alone.rejected)), rejected)

    def step(self, kind: type[S]) -> S | None:
        return next((step for step in self.steps if isinstance(step, kind)), None)

    @property
    def trace(self) -> Trace:
        if self.reveals:
            return self.reveals
        counts = (
            self.excerpt.by_cutoff if self.excerpt else CutoffCounts.of(self.qvalue, self.alpha)
        )
        return counts.trace(self.n_tested)

    @property
    def mask(self) -> Mask | None:
        """None unless the procedure is "adapt"."""
        return revealing.mask if (revealing := self.step(Revealing)) else None

    @property
    def reveal_alpha(self) -> float:
        """The part of alpha at which the reveals stop; BH has the rest."""
        return revealing.level if (revealing := self.step(Revealing)) else self.alpha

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
