"""Runs every check on one group of rows, and applies the policy to what they find."""

from collections.abc import Iterator

from ..engine import procedure
from ..engine.inputs import Hypotheses, TableStatistics
from ..engine.notices import Notice, OnProgress, Progress
from ..engine.settings import Settings
from ..policy import Problem, stop_if_needed
from . import ambiguity, calibration, dependence, leaks, selection
from .evidence import Check, Evidence, Provenance

# A stop names the first cause that is found, so a cause comes before those that it could mimic.
CHECKS: tuple[Check, ...] = (
    selection.check,
    ambiguity.check,
    leaks.check,
    calibration.check,
    dependence.check,
)


def find_problems(evidence: Evidence) -> Iterator[Problem]:
    return (problem for check in CHECKS for problem in check(evidence))


def review(
    hypotheses: Hypotheses,
    settings: Settings,
    provenance: Provenance | None = None,
    on_progress: OnProgress = lambda progress: None,
    table: TableStatistics | None = None,
    consecutive_rows: Hypotheses | None = None,
) -> procedure.RunContext:
    """The run, ready to be finished, with its corrections and warnings. Raises if it must stop.

    With a `table`, the hypotheses are a random sample of it.
    """
    on_progress(Progress("Checking the p-values"))
    provenance, corrections = provenance or Provenance(), list[Notice]()
    from_table = list(provenance.problems)
    while True:
        run = procedure.begin(hypotheses, settings, on_progress, table)
        evidence = Evidence(run, provenance, consecutive_rows)
        problems = [*from_table, *find_problems(evidence)]
        # One correction at a time, since it may remove the other problems too.
        first = next((one for one in problems if one.outcome(settings) == "correct"), None)
        if first is None or first.correction is None:
            break
        hypotheses = first.correction.apply(hypotheses)
        corrections += [first.notice(settings)] * bool(first.correction.sentence)
        from_table = [one for one in from_table if one.correction != first.correction]
    stop_if_needed(problems, settings)
    warnings = (*corrections, *(problem.notice(settings) for problem in problems))
    return run.warning_of(*warnings)
