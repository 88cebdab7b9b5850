"""Discoveries and time on the real tables, with default settings, and their spread over seeds."""

import argparse
import statistics
import sys
import tempfile
from pathlib import Path

from .bounds import Bound, print_bounds
from .markdown import print_header, print_row, save_tables
from .studies import add_data_flag, studies_in
from .timing import timed_test


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    add_data_flag(parser)
    parser.add_argument("--seeds", type=int, default=10)
    arguments = parser.parse_args()
    if not (studies := studies_in(arguments.data)):
        parser.error("none of the tables is at hand")
    print_header(
        "table",
        "rows",
        "alpha",
        "BH",
        "IHW",
        "paper",
        "adaptgmm",
        "s.d. over seeds",
        "seconds",
        file="real-tables",
    )
    ratios, bounds = [], list[Bound]()
    with tempfile.TemporaryDirectory() as folder:
        for study in studies:
            table, results = arguments.data / study.file, Path(folder, study.file)
            runs = [
                timed_test(table, [*study.flags, "--seed", str(seed)], results)
                for seed in range(arguments.seeds)
            ]
            counts, first = [run.summary["n_rejected"] for run in runs], runs[0].summary
            ihw, paper = study.published["IHW"], study.published["AdaPT-GMM"]
            assert paper
            ratios.append(counts[0] / paper)
            spread = statistics.stdev(counts) / statistics.mean(counts) if counts[1:] else 0
            found = (f"{n:,}" for n in (first["n_rejected_bh"], ihw, paper, counts[0]))
            seconds = statistics.median(run.seconds for run in runs)
            rows = f"{first['n_tested']:,}"
            print_row([study.name, rows, study.alpha, *found, f"{spread:.1%}", f"{seconds:.1f}"])
            bounds.append((f"{study.name}: discoveries", counts[0], ">=", first["n_rejected_bh"]))
            bounds.append((f"{study.name}: spread over seeds", spread, "<=", 0.05))
    print(f"\nGeometric mean against the paper: {statistics.geometric_mean(ratios):.3f}")
    save_tables()
    return int(not print_bounds(bounds))


if __name__ == "__main__":
    sys.exit(main())
