"""Sentences on how a result came about, and on what BH has that it lacks."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from ..analysis import Analysis
from ..engine.denoising.removal import Denoised
from ..errors import counted
from .row_names import cells_at, identifiers

PROCEDURES = {"adapt": "AdaPT", "cross-weighting": "weighted BH", "bh": "plain BH"}
_MOST_NAMED = 3


def how_reached(analysis: Analysis) -> Iterator[str]:
    """Nothing for AdaPT or for what the flags ask for, which need no reason."""
    results = [run.result for run in analysis.runs]
    yield from dict.fromkeys(what_was_removed(r.retest.denoised) for r in results[:3] if r.retest)
    if analysis.settings.robust or analysis.runs[0].group.hypotheses.blocks is not None:
        return
    ways = Counter((r.procedure, r.reason) for r in results if r.procedure != "adapt")
    for (procedure, reason), n in ways.items():
        where = "" if n == len(results) else f" in {counted(n, 'group')}"
        yield f"Used {PROCEDURES[procedure]}{where}, because {reason}."


def what_was_removed(denoised: Denoised) -> str:
    contrast = denoised.contrast
    match = (
        f"The matrix gives the table's test of {contrast.term} (r = {contrast.correlation:.3f})."
    )
    if denoised.trust == 1:
        return f"{match} Its shared noise was removed."
    removed = f"only {denoised.trust:.0%} of it was" if denoised.trust else "none was"
    return (
        f"{match} The groups differ more than shared noise can explain, so {removed} removed, "
        "to spare real effects. What is left in can still cause false discoveries, above all if "
        "the groups were processed apart."
    )


def bh_only(analysis: Analysis) -> Iterator[str]:
    counts = analysis.counts
    if not (n := counts["n_bh_only"]):
        return
    line = f"{n:,} of BH's discoveries {'is' if n == 1 else 'are'} not among these"
    if counts["n_rejected"] < counts["n_rejected_bh"]:
        line += f"; the strongest: {', '.join(_strongest_lost(analysis))}"
    yield f"{line}."


def _strongest_lost(analysis: Analysis) -> Iterator[str]:
    table, roles = analysis.prepared.table, analysis.prepared.roles
    found: list[tuple[float, int]] = []
    for run in analysis.runs:
        lost = run.result.bh_only[:_MOST_NAMED]
        found += zip(
            run.result.p[lost], run.table_rows(analysis.prepared)[lost].tolist(), strict=True
        )
    found = sorted(found)[:_MOST_NAMED]
    named = [name for name in (roles.units, roles.id) if name is not None and name in table.schema]
    columns = (named or identifiers(table, besides=[roles.by]))[:1]
    names = cells_at(table, columns, np.array([row for _, row in found]))
    for p, row in found:
        name = next(filter(None, names[row]), f"row {row + 1:,}")
        yield f"{name[:40]} (p = {p:.2g})"
