"""Each check must prevent a wrong list, and sound tables must seldom stop. Fails if a bound is
missed. A full run rewrites docs/figures/checks.csv."""

import argparse
import multiprocessing
import os
import sys

from ..bounds import Bound, print_bounds
from ..markdown import print_header, save_tables
from .cases import CASES
from .measuring import measure, measure_sound


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="only the cases whose name holds one of these")
    parser.add_argument("--quick", action="store_true", help="with fewer runs")
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    arguments = parser.parse_args()
    quick, is_whole = arguments.quick, not (arguments.quick or arguments.names)
    titles = ("runs", "stopped", "false share (s.e.)", "BH's on the same p", "without the check")
    print_header("kind", "case", *titles, file="checks" * is_whole)
    bounds = list[Bound]()
    with multiprocessing.get_context("spawn").Pool(arguments.jobs) as pool:
        for number, case in enumerate(CASES):
            if any(name in case.name for name in arguments.names or [""]):
                bounds += measure(pool, number, quick)
        if not arguments.names:
            bounds.append(measure_sound(pool, quick))
    save_tables()
    return int(not print_bounds(bounds))


if __name__ == "__main__":
    sys.exit(main())
