"""Sentences on how a result came about, and on what BH has that it lacks."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from ..analysis import Analysis
from ..engine.steps import (
    PROCEDURE_NAMES,
    Ceiling,
    Choice,
    Denoising,
    GlobalTest,
    Revealing,
    ShiftLimit,
)
from ..errors import counted, spanned
from ..hypotheses.genome.linkage import variant_column
from .row_names import cells_at, identifiers

_MOST_NAMED, _MOST_RELATED = 3, 20


def how_reached(analysis: Analysis) -> Iterator[str]:
    yield from _choices(analysis)
    yield from related_contrasts(analysis)
    if n := sum(step.emptied for step in analysis.steps(GlobalTest)):
        yield (
            f"BH finds nothing{where(n, analysis)}, so what a related contrast points to there "
            "could all be shared noise, and is not listed."
        )
    # Plain BH needs no limit, but its user should still hear of a shift.
    results = (run.result for run in analysis.runs)
    shifted = (r.bulk for r in results if r.step(ShiftLimit) or r.procedure == "bh")
    for side, n in Counter(bulk.side_name for bulk in shifted if bulk.shifted_side).items():
        yield (
            f"The z-scores are shifted to the {side} side{where(n, analysis)}, most likely by "
            f"the normalisation, so {side} effects got plain BH's verdicts."
        )
    if steps := analysis.steps(Denoising):
        n_added = sum(step.n_added for step in steps)
        worst = min(steps, key=lambda step: step.correlation)
        yield (
            f"The matrix added {n_added:,} to the {analysis.counts['n_rejected'] - n_added:,} that "
            f"the table alone gives. It reproduces the table's test of {worst.tested_term} "
            f"(r = {worst.correlation:.3f})."
        )


def related_contrasts(analysis: Analysis) -> Iterator[str]:
    for name, entries in list(analysis.contributions.items())[:_MOST_RELATED]:
        contributions, uses = zip(*entries, strict=True)
        n_used = sum(uses)
        noise = "its signs were not used"
        correlations = (one.noise_correlation for one in contributions)
        if known := [r for r in correlations if r is not None]:
            span = spanned(known, ".2f")
            noise = f"noise correlation {span}" + " by the design" * contributions[0].by_design
        verdict = "it helped the model" if n_used else "it did not help"
        if n_used and len(analysis.runs) > 1:
            verdict += f" in {n_used} of {counted(len(contributions), 'group')}"
        matched = counted(sum(contribution.n_matched for contribution in contributions), "row")
        yield f"Related contrast {name}: {matched} matched; {noise}; {verdict}."
    if (rest := len(analysis.contributions) - _MOST_RELATED) > 0:
        yield f"The summary has {counted(rest, 'further related contrast')}."


def _choices(analysis: Analysis) -> Iterator[str]:
    """What the flags ask for needs no reason, nor does AdaPT where nothing speaks against it."""
    opening = "For the table alone, used" if analysis.steps(Denoising) else "Used"
    for procedure, name in PROCEDURE_NAMES.items():
        chosen = [choice for choice in analysis.steps(Choice) if choice.procedure == procedure]
        if not chosen or (procedure == "adapt" and analysis.dependence != "shared noise"):
            continue
        if procedure == "adapt" and analysis.settings.model == "gmm":
            name = "AdaPT-GMM"
        results = [run.result for run in analysis.runs if run.result.procedure == procedure]
        if procedure == "bh" and any(sum(r.outcome_counts[1:3]) for r in results if r.repairs):
            name += " on the repaired p-values"
        reason, *others = dict.fromkeys(choice.reason for choice in chosen)
        why = "; the summary has each one's reason" if others else f", because {reason}"
        used = f"{opening} {name}{where(len(chosen), analysis)}{why}."
        yield " ".join(
            [used, *(describe_ceiling(analysis, "its hits") if procedure == "adapt" else ())]
        )


def describe_ceiling(analysis: Analysis, hits: str) -> Iterator[str]:
    """One sentence, if any group had a ceiling. `hits` is its subject."""
    if ceilings := [step.fdr for step in analysis.steps(Ceiling)]:
        level = spanned(ceilings, "g")
        is_all = len(ceilings) == len(analysis.steps(Revealing))
        some = "" if is_all else f" in {counted(len(ceilings), 'group')}"
        yield f"To keep shared noise out, {hits}{some} also had to pass weighted BH at FDR {level}."


def where(n: int, analysis: Analysis) -> str:
    """For what holds of n groups."""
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
    is_placed = bool(analysis.runs[0].group.hypotheses.layout)
    id = variant_column(table, roles) if is_placed else roles.id
    named = [name for name in (roles.units, id) if name is not None and name in table.schema]
    columns = (named or identifiers(table, besides=[roles.by]))[:1]
    names = cells_at(table, columns, np.array([row for _, row in found]))
    for p, row in found:
        name = next(filter(None, names[row]), f"row {row + 1:,}")
        yield f"{name[:40]} (p = {p:.2g})"
