"""A run's list in sentences: what related contrasts added, what other lists have that it lacks,
and a scan's inflation and strongest loci."""

from collections.abc import Iterator

import numpy as np

from ..analysis import Analysis, Run
from ..checks.calibration import MIN_LAMBDA
from ..columns.dependence import variant_column
from ..engine.loci.windows import USUAL_WIDTH
from ..engine.steps import GenomicControl
from ..engine.wording import counted, spanned
from ..prepare import Prepared
from ..rows.genome_wide import CLUMP_BASES
from .results import cells_at, identifiers

_MAX_NAMED = 3
_MAX_RELATED = 20
_SOURCES = {"stated": "as stated", "design": "by the design", "estimated": "estimated", None: ""}


def related_contrasts(analysis: Analysis) -> Iterator[str]:
    sources = set[str | None]()
    for name, entries in list(analysis.contributions.items())[:_MAX_RELATED]:
        contributions = [contribution for contribution, _ in entries]
        runs = (run for run in analysis.runs if any(one.name == name for one in run.contributions))
        n_matched = sum(one.n_matched for one in contributions)
        matched = f"{n_matched:,} of {counted(sum(run.n_rows for run in runs), 'row')} matched"
        matched += f" in {len(entries):,} groups" * (len(entries) > 1)
        source = next((one.source for one in contributions if one.source), None)
        noise = "no signs, and no shared sample, as stated" if source else "not used"
        if known := [r for one in contributions if (r := one.noise_correlation) is not None]:
            noise = f"noise correlation {spanned(known, '.2f')}, {_SOURCES[source]}"
        if overruled := [one for one in contributions if one.overruled is not None]:
            used = spanned([one.noise_correlation or 0 for one in overruled], ".2f")
            noise = (
                f"--overlap states a noise correlation of {overruled[0].overruled:g}, but the "
                f"z-scores show at least {used}, which was used"
            )
            noise += f" in {counted(len(overruled), 'group')}" * (len(entries) > 1)
        else:
            sources.add("none" if source == "stated" and not any(known) else source)
        yield f"Related contrast {name}: {matched}; {noise}."
    if (rest := len(analysis.contributions) - _MAX_RELATED) > 0:
        yield f"The summary has {counted(rest, 'further related contrast')}."
    sentences = []
    if any(sources) and (without := analysis.without_related()):
        sentences.append(_what_borrowing_did(analysis.counts["n_rejected"], *without))
    if "estimated" in sources:
        sentences.append(
            "Effects that the contrasts share inflate the estimated correlation, which is safe but "
            "costs power."
        )
    if "none" in sources:
        sentences.append("FDR control assumes that the contrasts have no sample in common.")
    yield from [" ".join(sentences)] if sentences else []


def _what_borrowing_did(n_ours: int, n_alone: int, n_gained: int) -> str:
    n_lost = max(n_alone - (n_ours - n_gained), 0)
    if not n_gained + n_lost:
        return "The discoveries are the same without related contrasts."
    return (
        f"Without related contrasts there would be {counted(n_alone, 'discovery', 'discoveries')}; "
        f"they added {n_gained:,} and removed {n_lost:,}."
    )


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
        lost = run.result.bh_only[:_MAX_NAMED]
        found += zip(
            run.result.p[lost], run.table_rows(analysis.prepared)[lost].tolist(), strict=True
        )
    found = sorted(found)[:_MAX_NAMED]
    is_placed = bool(analysis.runs[0].group.hypotheses.origin.layout)
    id = variant_column(table, roles) if is_placed else roles.keys.id
    named = [name for name in (roles.keys.units, id) if name is not None and name in table.schema]
    columns = (named or identifiers(table, besides=[roles.keys.by]))[:1]
    names = cells_at(table, columns, np.array([row for _, row in found]))
    for p, row in found:
        name = next(filter(None, names[row]), f"row {row + 1:,}")
        yield f"{name[:40]} (p = {p:.2g})"


def describe_scan(analysis: Analysis) -> Iterator[str]:
    lambdas = [run.result.inflation.lambda_gc for run in analysis.runs if run.result.inflation]
    parts = [f"Lambda is {spanned(lambdas, '.2f')}."] if lambdas else []
    if factors := [step.factor for step in analysis.steps(GenomicControl)]:
        how = f"Each chi-square was divided by {spanned(factors, '.2f')}."
        parts.append(
            "Any inflation is taken to be real signal." if analysis.settings.inflation == 1 else how
        )
        if analysis.settings.inflation == "auto" and max(factors) >= MIN_LAMBDA:
            parts.append(
                "Genomic control corrects only uniform inflation; for population structure, use "
                "a mixed model."
            )
    counts = [analysis.n_genome_wide(run) for run in analysis.runs]
    if None not in counts and analysis.runs[0].group.hypotheses.origin.layout == "scan":
        loci = counted(sum(filter(None, counts)), "locus", "loci")
        opening = "The" if analysis.prepared.choices.null_fits_p else "For any effect, the"
        parts.append(
            f"{opening} threshold 5e-8 gives {loci}, clumped within {CLUMP_BASES // 1000} kb."
        )
    if parts:
        yield " ".join(parts)
    if (width := analysis.prepared.placement.locus_width) is None:
        return
    if analysis.prepared.choices.locus_width is None and width != USUAL_WIDTH:
        speed = "more slowly" if width > USUAL_WIDTH else "faster"
        yield f"LD decays {speed} than is usual in humans, so loci are {width:,} bases wide."
    if len(analysis.runs) == 1 and (run := analysis.runs[0]).result.units:
        found = np.flatnonzero(run.result.rejected)
        p = run.result.units.row_p[run.result.units.leads[found]]
        if len(best := np.argsort(p, kind="stable")[:_MAX_NAMED]):
            names = lead_names(analysis.prepared, run, found[best])
            leads = (f"{name[:40]} (p = {p:.2g})" for name, p in zip(names, p[best], strict=True))
            yield f"The strongest lead variants: {', '.join(leads)}."


def lead_names(prepared: Prepared, run: Run, loci: np.ndarray) -> list[str]:
    """Each one's rsID or other identifier, or else its position."""
    units, coordinates = run.result.units, run.group.hypotheses.grouping.positions
    assert units and prepared.placement.positions and coordinates is not None
    name, rows = variant_column(prepared.table, prepared.roles), run.table_rows(prepared)[loci]
    cells = cells_at(prepared.table, [] if name is None else [name], rows)
    places = map(prepared.placement.positions.name, coordinates[units.leads[loci]].tolist())
    return [
        next((cell for cell in cells[row] if cell and cell not in (".", "NA")), place)
        for row, place in zip(rows.tolist(), places, strict=True)
    ]
