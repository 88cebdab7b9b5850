"""What a run says: the result, then what needs action, then how the table was read."""

from collections import Counter
from collections.abc import Collection, Iterable
from pathlib import Path

import polars as pl
from rich.box import SIMPLE_HEAD
from rich.console import Console
from rich.table import Table

from ..analysis import Analysis
from ..engine.notices import Notice
from ..errors import counted
from ..prepare import Prepared
from ..tables.formats import STANDARD_STREAM
from .console import say
from .explanations import describe_scan, how_reached, losses, what_was_assumed, what_was_tested

_MAX_GROUPS = 20
_MAX_OF_A_KIND = 5

CAUTION = (
    "Picking the method or the alpha with the most discoveries afterwards voids the FDR "
    "guarantee. Choose first, then run adaptgmm test."
)
_TITLES = {"n_rejected": "Discoveries", "fdp": "False discovery proportion", "power": "Power"}


def print_summary(analysis: Analysis, written: Iterable[Path]) -> None:
    prepared = analysis.prepared
    _print_result(analysis)
    print_warnings(analysis.warnings)
    print_columns(prepared, analysis.unused_covariates)
    _print_repairs(analysis)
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


def print_columns(prepared: Prepared, unused: Collection[str] = ()) -> None:
    """`unused` names the covariates that the model did without."""
    table, roles, placement = prepared.table, prepared.roles, prepared.placement
    width = placement.locus_width
    kind = f" of {roles.program.name} output" if roles.program else ""
    reasons = ", ".join(f"{n:,} {reason}" for reason, n in prepared.status.left_out().items())
    rows = counted(table.n_rows, "row")
    say(f"Read {rows}{kind} from {table.name}; left out {reasons or 'none'}.")
    covariates = (
        role.name
        + " (categories)" * role.categorical
        + " (not used by the model)" * (role.name in unused)
        for role in roles.covariates
    )
    parts = {
        "p-values": roles.p,
        "-log10 p": roles.neglog10_p,
        "statistic": roles.z,
        "standard errors": None if roles.meaning.z_scale == "standardized" else roles.se,
        "degrees of freedom": f"{roles.df:.4g}" if isinstance(roles.df, float) else roles.df,
        "signs": roles.sign,
        "covariates": ", ".join(covariates) or "none",
        "units": roles.keys.units,
        "loci": width and f"windows of {width:,} bases",
        "positions": placement.positions and ", ".join(placement.columns),
        "blocks": None if placement.blocks == roles.keys.units else placement.blocks,
        "one test for each": roles.keys.by,
    }
    say("; ".join(f"{role}: {name}" for role, name in parts.items() if name is not None))
    for note in prepared.findings.notes:
        say(note)


def _print_result(analysis: Analysis) -> None:
    say(_discoveries(analysis, analysis.counts, analysis.own_counts()), style="bold")
    say(what_was_tested(analysis.prepared))
    say(what_was_assumed(analysis))
    if analysis.prepared.roles.keys.by is not None:
        for run in analysis.runs[:_MAX_GROUPS]:
            found = _discoveries(analysis, run.counts, analysis.own_counts([run]))
            say(f"  {run.group.label}: {found}")
        if len(analysis.runs) > _MAX_GROUPS:
            say(f"  The summary has the other {len(analysis.runs) - _MAX_GROUPS:,} groups.")
    for line in (*describe_scan(analysis), *how_reached(analysis), *losses(analysis)):
        say(line)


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


def _print_repairs(analysis: Analysis) -> None:
    """One that needs action is a warning too, and has been printed in full."""
    warnings = set(analysis.warnings)
    if codes := dict.fromkeys(r.code for r in analysis.repairs if r not in warnings):
        say(f"{', '.join(codes)}. The summary and the report have the detail.", "Repaired:", "cyan")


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
