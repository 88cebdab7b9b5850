"""Sentences on how a result came about, and on what BH has that it lacks."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from ..analysis import Analysis, Run
from ..errors import counted
from .row_names import cells_at, identifiers

PROCEDURES = {"adapt": "AdaPT", "cross-weighting": "weighted BH", "bh": "plain BH"}
_MOST_NAMED = 3


def how_reached(analysis: Analysis) -> Iterator[str]:
    yield from _procedures(analysis)
    results = [run.result for run in analysis.runs]
    if not analysis.settings.always_reveals:
        for side, n in Counter(r.bulk.side_name for r in results if r.bulk.shifted_side).items():
            yield (
                f"The z-scores are shifted to the {side} side{_where(n, analysis)}, most likely by "
                f"the normalisation, so {side} effects got plain BH's verdicts."
            )
    if (n_added := analysis.n_added) is not None:
        contrasts = [r.additions.denoised.contrast for r in results if r.additions]
        contrast = min(contrasts, key=lambda contrast: contrast.correlation)
        yield (
            f"The matrix added {n_added:,} to the {analysis.counts['n_rejected'] - n_added:,} that "
            f"the table alone gives. It reproduces the table's test of {contrast.term} "
            f"(r = {contrast.correlation:.3f})."
        )


def _procedures(analysis: Analysis) -> Iterator[str]:
    """What the flags ask for needs no reason, nor does AdaPT where nothing speaks against it."""
    settings, has_blocks = analysis.settings, analysis.runs[0].group.hypotheses.blocks is not None
    if settings.robust or settings.always_reveals or has_blocks:
        return
    opening = "Used" if analysis.n_added is None else "For the table alone, used"
    for procedure, name in PROCEDURES.items():
        runs = [run for run in analysis.runs if run.result.procedure == procedure]
        if not runs or (procedure == "adapt" and analysis.dependence != "shared noise"):
            continue
        if procedure == "adapt" and settings.model == "gmm":
            name = "AdaPT-GMM"
        differs = any(sum(run.result.outcome_counts[1:3]) for run in runs if run.result.repairs)
        if procedure == "bh" and differs:
            name += " on the repaired p-values"
        reason, *others = dict.fromkeys(run.result.reason for run in runs)
        why = "; the summary has each one's reason" if others else f", because {reason}"
        used = f"{opening} {name}{_where(len(runs), analysis)}{why}."
        yield " ".join([used, *describe_ceiling(runs, "its hits")])


def describe_ceiling(runs: Sequence[Run], hits: str) -> Iterator[str]:
    """One sentence, if any of these runs had a ceiling. `hits` is its subject."""
    if ceilings := [run.result.limits.ceiling for run in runs if run.result.limits.ceiling]:
        level = " to ".join(dict.fromkeys(f"{end(ceilings):g}" for end in (min, max)))
        where = f" in {counted(len(ceilings), 'group')}" * (len(ceilings) < len(runs))
        yield (
            f"To keep shared noise out, {hits}{where} also had to pass weighted BH at FDR {level}."
        )


def _where(n: int, analysis: Analysis) -> str:
    return "" if n == len(analysis.runs) else f" in {counted(n, 'group')}"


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
