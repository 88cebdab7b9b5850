"""Sentences on how a result came about, and on what other lists have that it lacks."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from ..analysis import Analysis
from ..engine.steps import (
    PROCEDURE_NAMES,
    Ceiling,
    Choice,
    CrossWeighting,
    Denoising,
    GlobalTest,
    ShiftLimit,
)
from ..errors import counted, spanned
from ..hypotheses.genome.linkage import variant_column
from .row_names import cells_at, identifiers

_MOST_NAMED, _MOST_RELATED = 3, 20
SOURCES = {"stated": "as stated", "design": "by the design", "estimated": "estimated", None: ""}


def how_reached(analysis: Analysis) -> Iterator[str]:
    yield from _choices(analysis)
    yield from related_contrasts(analysis)
    if n := sum(step.emptied for step in analysis.steps(GlobalTest)):
        yield (
            f"The tested contrast shows no clear effect of its own{where(n, analysis)}. So what a "
            "related contrast points to could all be shared noise, and is not listed."
        )
    shifted = (run.result.bulk for run in analysis.runs if run.result.step(ShiftLimit))
    for side, n in Counter(bulk.side_name for bulk in shifted).items():
        yield (
            f"The z-scores are shifted to the {side} side{where(n, analysis)}, most likely by "
            f"the normalisation, so {side} effects get BH's verdicts."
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
    sources = set[str | None]()
    for name, entries in list(analysis.contributions.items())[:_MOST_RELATED]:
        contributions = [contribution for contribution, _ in entries]
        runs = (run for run in analysis.runs if any(one.name == name for one in run.contributions))
        n_matched = sum(one.n_matched for one in contributions)
        matched = f"{n_matched:,} of {counted(sum(run.n_rows for run in runs), 'row')} matched"
        matched += f" in {len(entries):,} groups" * (len(entries) > 1)
        source = next((one.source for one in contributions if one.source), None)
        noise = "no signs, and no shared sample, as stated" if source else "not used"
        if known := [r for one in contributions if (r := one.noise_correlation) is not None]:
            noise = f"noise correlation {spanned(known, '.2f')}, {SOURCES[source]}"
        sources.add("none" if source == "stated" and not any(known) else source)
        yield f"Related contrast {name}: {matched}; {noise}."
    if (rest := len(analysis.contributions) - _MOST_RELATED) > 0:
        yield f"The summary has {counted(rest, 'further related contrast')}."
    if any(sources) and (without := analysis.without_related()):
        yield _what_borrowing_did(analysis.counts["n_rejected"], *without)
    if "estimated" in sources:
        yield (
            "That estimate counts shared effects as noise. If you know which samples the contrasts "
            "share, --overlap may find many more; a wrong --overlap none spoils the FDR."
        )
    if "none" in sources:
        yield "Assumed that the contrasts have no sample in common. If they do, the FDR is spoilt."


def _what_borrowing_did(n_ours: int, n_alone: int, n_gained: int) -> str:
    n_lost = max(n_alone - (n_ours - n_gained), 0)
    if not n_gained + n_lost:
        return f"Borrowing changed no verdict: without it there are {n_alone:,} too."
    outcome = "helped" if n_ours > n_alone else "gained nothing overall"
    return (
        f"Borrowing {outcome}: without it there would be {n_alone:,}. It added {n_gained:,} and "
        f"lost {n_lost:,}."
    )


def _choices(analysis: Analysis) -> Iterator[str]:
    """What the flags ask for needs no reason, nor does AdaPT on independent rows."""
    opening = "For the table alone, used" if analysis.steps(Denoising) else "Used"
    if genes := [run.result for run in analysis.runs if run.result.step(Ceiling)]:
        is_weighted = any(result.step(CrossWeighting) for result in genes)
        base = "BH, weighted by the covariates" if is_weighted else "BH"
        yield (
            f"{opening} the rule for genes{where(len(genes), analysis)}: the list of {base}, and "
            f"those of its near misses that {adapt_name(analysis)} finds."
        )
    for procedure in ("cross-weighting", "bh"):
        chosen = [choice for choice in analysis.steps(Choice) if choice.procedure == procedure]
        if not chosen:
            continue
        name = PROCEDURE_NAMES[procedure]
        results = [run.result for run in analysis.runs if run.result.procedure == procedure]
        if procedure == "bh" and any(sum(r.outcome_counts[1:3]) for r in results if r.repairs):
            name += " on the repaired p-values"
        reason, *others = dict.fromkeys(choice.reason for choice in chosen)
        why = "; the summary has each one's reason" if others else f", because {reason}"
        yield f"{opening} {name}{where(len(chosen), analysis)}{why}."


def adapt_name(analysis: Analysis) -> str:
    return "AdaPT-GMM" if analysis.settings.model == "gmm" else "AdaPT with generalized masking"


def where(n: int, analysis: Analysis) -> str:
    """For what holds of n groups."""
    return "" if n == len(analysis.runs) else f" in {counted(n, 'group')}"


def losses(analysis: Analysis) -> Iterator[str]:
    counts = analysis.counts
    if n := counts["n_bh_only"]:
        line = f"{n:,} of BH's discoveries {'is' if n == 1 else 'are'} not among these"
        if counts["n_rejected"] < counts["n_rejected_bh"]:
            line += f"; the strongest: {', '.join(_strongest_lost(analysis))}"
        yield f"{line}."
    if analysis.own_counts() != (counts["n_rejected_bh"], counts["n_bh_only"]):
        yield from own_losses(analysis)


def own_losses(analysis: Analysis) -> Iterator[str]:
    """Against the table's own adjusted p-values."""
    found, lost = analysis.own_counts() or (0, 0)
    if lost:
        name, short = analysis.prepared.roles.adjusted, found - analysis.counts["n_rejected"]
        fewer = f"This is {short:,} fewer than {name} gives. " if short > 0 else ""
        verb = "is" if lost == 1 else "are"
        yield f"{fewer}{lost:,} of {name}'s discoveries {verb} not among these."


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
