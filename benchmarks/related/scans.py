"""`--loci --related` on real genotypes, where the two studies share people."""

import polars as pl

from adaptgmm_cli import adapt_gmm_frame

from ..loci.genotypes import read_panel
from ..loci.judging import Bounds
from ..loci.scans import Design, draw_scans, true_loci
from ..markdown import FIGURES, print_header, print_row

DESIGNS = [
    Design(0, "informative", overlap=0.5, runs=60),
    Design(150, "informative", overlap=0.5, least_gain=1.0),
    Design(150, "informative", least_gain=1.05),
]


def measure() -> bool:
    panel, bounds = read_panel(), Bounds(quick=False)
    print_header(
        "scans", "runs", "false share (s.e.)", "true loci", "times those without it", "unused"
    )
    for design in DESIGNS:
        runs, n_unused = [], 0
        for scan in draw_scans(panel, design, design.runs):
            places = {"chrom": panel.chrom, "pos": panel.pos, "place": panel.place}
            table, counts = pl.DataFrame(places | {"z": scan.z, "other": scan.other_z}), {}
            stated = {"related": "other", "overlap": design.overlap}
            for method, options in (("related", stated), ("alone", {})):
                found = adapt_gmm_frame(table, z="z", loci=True, inflation=1, **options)
                n_unused += any(w["code"] == "related_unused" for w in found.summary["warnings"])
                leads = found.table["place"].to_numpy()[found.rejected]
                counts[method] = len(leads), true_loci(leads, panel.place[scan.causal])
            runs.append(counts)
        name, by = design.name, bounds.tally(design.name, runs)
        ours = by["related"]
        gain = bounds.ratio(name, ours.true, by["alone"].true, design.least_gain)
        cells = [bounds.false_share(name, ours), f"{ours.true.mean():.1f}", gain, n_unused]
        print_row([name, len(runs), *cells])
        if n_unused > len(runs) / 20:
            bounds.missed.append(f"{name}: the other scan was left unused {n_unused} times")
    bounds.write(FIGURES / "related-scans.csv")
    return not bounds.all_missed()
