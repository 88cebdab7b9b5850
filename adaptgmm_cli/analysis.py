"""Runs the engine on each group of a prepared table. Nothing here prints or writes."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import polars as pl

from .checks.review import review
from .columns.choices import Choices
from .engine import in_memory
from .engine.arrays import Ints
from .engine.arrays.chunked import parallel
from .engine.covariates import Covariate
from .engine.inputs import Hypotheses
from .engine.loci.windows import GENOME_WIDE
from .engine.notices import Notice, OnProgress, Progress, UnusableDataError
from .engine.pvalues.printed import deflated
from .engine.result import Result
from .engine.settings import Dependence, Settings
from .engine.steps import (
    Borrowing,
    Contribution,
    CrossWeighting,
    Denoising,
    GenomicControl,
    GlobalTest,
    Overview,
    Step,
)
from .engine.wording import counted, quoted
from .errors import DataError, QuestionError
from .policy import FDR_WARNINGS
from .prepare import Prepared, prepare
from .rows.groups import Group
from .tables.table import Table

S = TypeVar("S", bound=Step)

_MAX_NAMED = 20


@dataclass(frozen=True)
class Run:
    """One test: of the whole table, or of one group of --by."""

    group: Group
    result: Result

    @cached_property
    def counts(self) -> dict[str, int]:
        _, gained, lost, both = self.result.outcome_counts
        return {
            "n_tested": self.result.n_tested,
            "n_rejected": gained + both,
            "n_rejected_bh": lost + both,
            "n_bh_only": lost,
        }

    @cached_property
    def own_counts(self) -> tuple[int, int]:
        """The discoveries by the table's own adjusted p, and those of them that the run lacks."""
        result, h = self.result, self.group.hypotheses
        found, lost = (
            result.excerpt.own if result.excerpt else h.count_own(result.qvalue, result.alpha)
        )
        return int(found), int(lost)

    @cached_property
    def direction_counts(self) -> tuple[int, int] | None:
        """The discoveries with positive and negative effects. A unit has its lead row's sign."""
        result, h = self.result, self.group.hypotheses
        if h.take(slice(0)).reported_signs is None:
            return None
        rows = (
            result.units.leads[result.rejected] if result.units else np.flatnonzero(result.rejected)
        )
        up, down = result.excerpt.directions if result.excerpt else h.count_directions(rows)
        return int(up), int(down)

    @property
    def n_rows(self) -> int:
        units = self.result.units
        return int(units.members.n_rows.sum()) if units else self.result.n_tested

    @property
    def used_covariates(self) -> set[str]:
        """By the chosen model, by those that were averaged with it, or for the weights."""
        chosen, weighting = self.result.model, self.result.step(CrossWeighting)
        models = (model for model in chosen["candidates"] if model["averaged"])
        used = {name for model in (chosen, *models) for name in model["covariates"]}
        return used | weighting.covariates if weighting else used

    @property
    def contributions(self) -> dict[Contribution, bool]:
        """For each related contrast, whether the model used a covariate that it went into."""
        step, used = self.result.step(Borrowing), self.used_covariates
        contributions = step.contributions if step else ()
        return {one: not used.isdisjoint(one.covariates) for one in contributions}

    @property
    def dropped_covariates(self) -> set[str]:
        dropped = (notice for notice in self.result.warnings if notice.code == "covariate_dropped")
        return {name for notice in dropped for name in notice.covariates}

    @property
    def hypotheses(self) -> Hypotheses:
        """With the covariates that were made of related contrasts."""
        given, step = self.group.hypotheses, self.result.step(Borrowing)
        return replace(given, covariates=given.covariates + step.covariates) if step else given

    @property
    def covariates(self) -> tuple[Covariate, ...]:
        """With a value for each decision: for a unit, its lead row's."""
        given, units = self.hypotheses.covariates, self.result.units
        return tuple(replace(c, values=c.values[units.leads]) for c in given) if units else given

    def table_rows(self, prepared: Prepared) -> Ints:
        """The table's row behind each decision: for a unit, its lead row."""
        rows: Any = self.group.rows
        if isinstance(rows, slice) or rows.dtype == bool:
            rows = np.arange(prepared.table.n_rows, dtype=np.int32)[rows]
        return rows[self.result.units.leads] if self.result.units else rows


@dataclass(frozen=True)
class Stored:
    """The rows to write after a run in partitions, whose results hold only an excerpt."""

    table: Table
    decisions: pl.LazyFrame  # p, qvalue, q_blue, weights and status, for each of its rows


@dataclass(frozen=True)
class Analysis:
    """Everything that the outputs are made from."""

    prepared: Prepared
    settings: Settings
    runs: tuple[Run, ...]
    only_discoveries: bool = False
    is_partitioned: bool = False
    stored: Stored | None = None

    @property
    def counts(self) -> dict[str, int]:
        return {key: sum(run.counts[key] for run in self.runs) for key in self.runs[0].counts}

    def own_counts(self, runs: Iterable[Run] = ()) -> tuple[int, int] | None:
        """Over these runs, or over all; None if the table has no adjusted p to compare with."""
        if self.prepared.roles.adjusted is None:
            return None
        found, lost = zip(*(run.own_counts for run in runs or self.runs), strict=True)
        return sum(found), sum(lost)

    def direction_counts(self, runs: Iterable[Run] = ()) -> tuple[int, int] | None:
        """Over these runs, or over all; None without signs."""
        counts = [found for run in runs or self.runs if (found := run.direction_counts)]
        return (sum(up for up, _ in counts), sum(down for _, down in counts)) if counts else None

    @property
    def dependence(self) -> Dependence:
        return self.runs[0].group.hypotheses.origin.dependence

    @property
    def is_correlated(self) -> bool:
        """Whether the tests were known to be correlated, or were treated so in any group."""
        return self.dependence == "shared noise" or bool(self.steps(GlobalTest))

    def n_genome_wide(self, run: Run) -> int | None:
        """The loci with p below 5e-8, after any correction; None without positions."""
        if (leads := self.prepared.genome_wide) is None:
            return None
        control, p = run.result.step(GenomicControl), leads.get(run.group.label, np.ones(0))
        return int(np.count_nonzero(deflated(p, control.factor if control else 1) < GENOME_WIDE))

    def steps(self, kind: type[S]) -> list[S]:
        """One for each group that took such a step."""
        return [step for run in self.runs if (step := run.result.step(kind))]

    def steps_by_kind(self) -> Iterator[tuple[type[Step], list[Step]]]:
        """The kinds that any group took, in the order in which they are described."""
        return ((kind, steps) for kind in Step.__subclasses__() if (steps := self.steps(kind)))

    @property
    def overview(self) -> Overview:
        choices = self.prepared.choices
        return Overview(
            self.settings.alpha,
            len(self.runs),
            self.prepared.roles.keys.units,
            self.prepared.placement.blocks,
            borrows_only_from_groups=choices.borrow and not choices.related,
        )

    @property
    def n_added(self) -> int | None:
        """The discoveries that only the matrix gave, if there is one."""
        return sum(step.n_added for step in steps) if (steps := self.steps(Denoising)) else None

    def without_related(self, runs: Iterable[Run] = ()) -> tuple[int, int] | None:
        """Over these runs, or over all: the discoveries without related contrasts, and how many of
        ours are not among those. None if there are no such contrasts."""
        results = [run.result for run in runs or self.runs]
        counts = [
            (alone.n_rejected, int(np.count_nonzero(result.rejected & ~alone.rejected)))
            for result in results
            if (alone := result.alone)
        ]
        return (sum(n for n, _ in counts), sum(n for _, n in counts)) if counts else None

    @property
    def contributions(self) -> dict[str, list[tuple[Contribution, bool]]]:
        """By related contrast, with an entry for each group that had it."""
        found: dict[str, list[tuple[Contribution, bool]]] = {}
        for run in self.runs:
            for contribution, is_used in run.contributions.items():
                found.setdefault(contribution.name, []).append((contribution, is_used))
        return found

    @property
    def repairs(self) -> list[Notice]:
        return [*self.prepared.findings.repairs, *self._from_engine("repairs")]

    @property
    def warnings(self) -> list[Notice]:
        return [*self.prepared.findings.warnings, *self._from_engine("warnings")]

    def refuse_doubts(self) -> None:
        """For --fail-on-warning."""
        if doubts := [notice for notice in self.warnings if notice.code in FDR_WARNINGS]:
            codes = ", ".join(dict.fromkeys(notice.code for notice in doubts))
            raise DataError(
                f"The FDR may not hold ({codes}), and --fail-on-warning was given. "
                + doubts[0].message
            )

    @property
    def unused_covariates(self) -> set[str]:
        """Those that no group's model used."""
        given = {role.name for role in self.prepared.roles.covariates}
        return given.difference(*(run.used_covariates for run in self.runs))

    def _from_engine(self, kind: str) -> Iterator[Notice]:
        """What several groups have in common is said once."""
        runs: dict[Notice, list[Run]] = {}
        for run in self.runs:
            for notice in dict.fromkeys(getattr(run.result, kind)):
                runs.setdefault(notice, []).append(run)
        for notice, having in runs.items():
            yield _in_groups(notice, having) if having[1:] else _in_group(notice, having[0].group)


def analyse(
    table: Table, choices: Choices, settings: Settings, annotations: Table | None = None
) -> Analysis:
    return run_tests(prepare(table, choices, settings, annotations), settings)


def run_tests(
    prepared: Prepared, settings: Settings, on_progress: OnProgress | None = None
) -> Analysis:
    runs = []
    for group in prepared.groups:
        with in_group(group, on_progress) as report, parallel(settings.threads):
            context = review(group.hypotheses, settings, prepared.provenance, report)
            runs.append(Run(group, in_memory.finish(context)))
    return Analysis(prepared, settings, tuple(runs))


@contextmanager
def in_group(group: Group, on_progress: OnProgress | None) -> Iterator[OnProgress]:
    """Names the group in the progress and in any stop."""

    def report(progress: Progress) -> None:
        if on_progress:
            on_progress(replace(progress, stage=_prefix(group) + progress.stage))

    try:
        yield report
    except UnusableDataError as error:
        raise UnusableDataError(_in_group(error.notice, group)) from None
    except QuestionError as error:
        raise QuestionError(_prefix(group) + str(error), error.answers) from None


def _in_group(notice: Notice, group: Group) -> Notice:
    return replace(notice, text=_prefix(group) + notice.text)


def _in_groups(notice: Notice, runs: list[Run]) -> Notice:
    sizes = ", ".join(
        f"{quoted(run.group.label)} ({counted(run.n_rows, 'row')})" for run in runs[:_MAX_NAMED]
    )
    rest = f" and {len(runs) - _MAX_NAMED:,} more" if runs[_MAX_NAMED:] else ""
    return replace(notice, text=f"In {sizes}{rest}: {notice.text}")


def _prefix(group: Group) -> str:
    return "" if group.label is None else f"In {quoted(group.label)}: "
