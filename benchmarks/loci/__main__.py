"""Measures the FDR and the gain over loci and genes, and fails if a bound is missed.
A full run rewrites its tables in docs/figures."""

import argparse
import sys
import tempfile
import warnings
from pathlib import Path

from adaptgmm_cli import AdaptWarning

from ..markdown import FIGURES, save_tables
from ..studies import add_data_flag
from . import few_hits, genes, mice, real, scans, size, structure
from .genotypes import HLC, read_panel
from .judging import Bounds

SIMULATIONS = {"scans": scans, "genes": genes, "mice": mice, "structure": structure}
PARTS = ("size", "real", "few-hits", *SIMULATIONS)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=PARTS, action="append", help="may be repeated")
    parser.add_argument("--quick", action="store_true", help="a few simulations, with fewer runs")
    add_data_flag(parser)
    arguments = parser.parse_args()
    parts = set(arguments.only or (SIMULATIONS if arguments.quick else PARTS))
    if parts & SIMULATIONS.keys() and not HLC.parent.is_dir():
        parser.error("the genotypes come with Debian's package gemma-doc")
    if "real" in parts and not real.EXAMPLE.is_file():
        parser.error("the eQTL example needs Debian's packages qtltools and qtltools-example")

    bounds = Bounds(arguments.quick)
    with tempfile.TemporaryDirectory() as folder:
        if "size" in parts:  # first, while this process is small
            size.measure(Path(folder), bounds)
        if "real" in parts:
            real.measure(arguments.data, Path(folder), bounds)
    warnings.simplefilter("ignore", AdaptWarning)
    if "few-hits" in parts:
        few_hits.measure(bounds)
    if simulations := [module for name, module in SIMULATIONS.items() if name in parts]:
        panel = read_panel()
        for module in simulations:
            module.measure(panel, arguments.quick, bounds)
    if not arguments.quick:
        save_tables()
    if parts >= {"few-hits", *SIMULATIONS} and not arguments.quick:
        bounds.write(FIGURES / "loci.csv")
    return int(bool(bounds.all_missed()))


if __name__ == "__main__":
    sys.exit(main())
