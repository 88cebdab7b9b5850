"""What a run prints: the counts, what was tested and how, any warnings, and the files."""

from collections import Counter
from collections.abc import Iterable
from pathlib import Path

import polars as pl
from rich.box import SIMPLE_HEAD
from rich.console import Console
from rich.table import Table

from ..analysis import Analysis
from ..engine.notices import Notice
from ..engine.wording import counted
from ..prepare import Prepared
from ..tables.formats import STANDARD_STREAM
from .console import say
from .explanations import (
    covariate_names,
    step_notes,
    what_was_assumed,
    what_was_tested,
    what_was_used,
)
from .highlights import describe_scan, losses, related_contrasts

_MAX_GROUPS = 20
_MAX_OF_A_KIND = 5

CAUTION = (
    "Picking the method or the alpha with the most discoveries afterwards voids the FDR "
    "guarantee. Choose first, then run adaptgmm test."
)
_TITLES = {"n_rejected": "Discoveries", "fdp": "False discovery proportion", "power": "Power"}


def print_summary(analysis: Analysis, written: Iterable[Path]) -> None:
    _print_counts(analysis)
    print_reading(analysis.prepared)
    say(what_was_assumed(analysis))
    used = {name for run in analysis.runs for name in run.used_covariates}
    covariates = ", ".join(covariate_names(analysis, used, " (not used by the model)"))
    say(" ".join([*what_was_used(analysis), f"Covariates: {covariates or 'none'}."]))
    for line in (*describe_scan(analysis), *related_contrasts(analysis), *step_notes(analysis)):
        say(line)
    print_warnings(analysis.warnings)
    names = ("standard output" if path == STANDARD_STREAM else str(path) for path in written)
    say(f"Wrote {', '.join(names)}")


def print_warnings(warnings: list[Notice]) -> None:
    """Many of one kind, as from many groups, cannot crowd out another kind."""
    counts: Counter[str] = Counter()
    for notice in warnings:
        counts[notice.code] += 1
        if counts[notice.code] <= _MAX_OF_A_KIND:
            say(notice.message, f"Warning ({notice.code}):", "bold yellow")
    for code, count in counts.items():
        if count > _MAX_OF_A_KIND:
            more = f"The summary has {count - _MAX_OF_A_KIND:,} more of this kind."
            say(more, f"Warning ({code}):", "bold yellow")


def print_reading(prepared: Prepared) -> None:
    """What was tested, the rows that were not, and whatever was inferred about the table."""
    sentences = [what_was_tested(prepared)]
    if width := prepared.placement.locus_width:
        sentences.append(f"Loci are made of windows of {width:,} bases.")
    elif (units := prepared.roles.keys.units) is not None:
        sentences.append(f"Each {units} is one hypothesis.")
    if left_out := prepared.status.left_out():
        reasons = ", ".join(f"{counted(n, 'row')} ({reason})" for reason, n in left_out.items())
        sentences.append(f"Left out {reasons}.")
    say(" ".join(sentences))
    for note in prepared.findings.notes:
        say(note)


def _print_counts(analysis: Analysis) -> None:
    details = list(losses(analysis))
    directions = None if analysis.prepared.placement.has_units else analysis.direction_counts()
    if directions and any(directions):
        details.insert(0, "Direction: {:,} up, {:,} down.".format(*directions))
    headline = _discoveries(analysis, analysis.counts, analysis.own_counts())
    say(" ".join(details), headline, "bold")
    if (by := analysis.prepared.roles.keys.by) is None:
        return
    say(f"Each {by} was tested separately:")
    for run in analysis.runs[:_MAX_GROUPS]:
        found = _discoveries(analysis, run.counts, analysis.own_counts([run]))
        say(f"  {run.group.label}: {found}")
    if len(analysis.runs) > _MAX_GROUPS:
        say(f"  The summary has the other {len(analysis.runs) - _MAX_GROUPS:,} groups.")


def _discoveries(analysis: Analysis, counts: dict[str, int], own: tuple[int, int] | None) -> str:
    ours, prepared = counts["n_rejected"], analysis.prepared
    rivals = {"BH": counts["n_rejected_bh"]}
    if own and own[0] != rivals["BH"]:
        rivals[f"the table's {prepared.roles.adjusted}"] = own[0]
    elif own:
        rivals = {f"BH and by the table's {prepared.roles.adjusted}": own[0]}
    against = " and ".join(
        f"{n:,} by {name}" + (f" ({ours / n - 1:+.0%})" if n >= 20 else "")
        for name, n in rivals.items()
    )
    found = counted(ours, "discovery", "discoveries")
    tested = counted(counts["n_tested"], *prepared.placement.nouns)
    return f"{found} at FDR {analysis.settings.alpha:g}, against {against}, among {tested} tested."


def print_comparison(results: pl.DataFrame) -> None:
    alphas = results["alpha"].unique(maintain_order=True)
    for measure in results.columns[2:]:
        table = Table(_TITLES[measure], box=SIMPLE_HEAD)
        for alpha in alphas:
            table.add_column(f"alpha {alpha:g}", justify="right")
        style = "," if measure == "n_rejected" else ".3f"
        for (method,), rows in results.group_by("method", maintain_order=True):
            table.add_row(str(method), *(format(value, style) for value in rows[measure]))
        Console(width=max(80, 30 + 14 * len(alphas))).print(table)
