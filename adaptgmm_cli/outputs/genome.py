"""What a geneticist looks for beside the discoveries: lambda, the loci at 5e-8, and the leads."""

from collections.abc import Iterator

import numpy as np

from ..analysis import Analysis, Run
from ..engine.diagnostics.genomic_control import LEAST_LAMBDA
from ..engine.steps import GenomicControl
from ..engine.units.reach import USUAL_WIDTH
from ..errors import counted, spanned
from ..hypotheses.genome.linkage import variant_column
from ..hypotheses.genome.strong import CLUMP_BASES
from ..hypotheses.prepare import Prepared
from .row_names import cells_at

_MOST_NAMED = 3


def describe_scan(analysis: Analysis) -> Iterator[str]:
    lambdas = [run.result.inflation.lambda_gc for run in analysis.runs if run.result.inflation]
    parts = [f"Lambda is {spanned(lambdas, '.2f')}."] if lambdas else []
    if factors := [step.factor for step in analysis.steps(GenomicControl)]:
        parts.append(f"Each chi-square was divided by {spanned(factors, '.2f')}.")
        if analysis.settings.inflation == "auto" and max(factors) >= LEAST_LAMBDA:
            parts.append("That mends even inflation; for population structure, use a mixed model.")
    counts = [analysis.n_genome_wide(run) for run in analysis.runs]
    if None not in counts and analysis.runs[0].group.hypotheses.layout == "scan":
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
        reach = "further than" if width > USUAL_WIDTH else "less far than"
        yield f"The correlation reaches {reach} in people, so loci are {width:,} bases wide."
    if len(analysis.runs) == 1 and (run := analysis.runs[0]).result.units:
        found = np.flatnonzero(run.result.rejected)
        p = run.result.units.row_p[run.result.units.leads[found]]
        if len(best := np.argsort(p, kind="stable")[:_MOST_NAMED]):
            names = lead_names(analysis.prepared, run, found[best])
            leads = (f"{name[:40]} (p = {p:.2g})" for name, p in zip(names, p[best], strict=True))
            yield f"The strongest leads: {', '.join(leads)}."


def lead_names(prepared: Prepared, run: Run, loci: np.ndarray) -> list[str]:
    """Each one's rsID or other identifier, or else its position."""
    units, coordinates = run.result.units, run.group.hypotheses.positions
    assert units and prepared.placement.positions and coordinates is not None
    name, rows = variant_column(prepared.table, prepared.roles), run.table_rows(prepared)[loci]
    cells = cells_at(prepared.table, [] if name is None else [name], rows)
    places = map(prepared.placement.positions.name, coordinates[units.leads[loci]].tolist())
    return [
        next((cell for cell in cells[row] if cell and cell not in (".", "NA")), place)
        for row, place in zip(rows.tolist(), places, strict=True)
    ]
