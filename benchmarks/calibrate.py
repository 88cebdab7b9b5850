"""Measures the FDR and the power on tables with known truth, and fails if either falls short."""

import argparse
import multiprocessing
import os
import sys
import warnings
import zlib
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from adaptgmm_cli import AdaptWarning, adapt_gmm_frame
from adaptgmm_cli.comparison import error_rates
from adaptgmm_cli.engine import bh
from adaptgmm_cli.simulate.tables import simulate

from .bounds import Bound, fdr_limit, null_bound, print_bounds, standard_error
from .cases import CASES, Case
from .markdown import print_header, print_row, save_tables

# Over some 90 figures, a limit of 2 standard errors would fail a valid method most of the time.
STANDARD_ERRORS = 3
QUICK_RUNS = 40
STRICTER = (1 / 5, 1 / 25)  # The q-values are also filtered at these shares of alpha.


@dataclass(frozen=True)
class Rates:
    """One entry for each run."""

    fdp: np.ndarray
    power: np.ndarray
    bh_fdp: np.ndarray
    bh_power: np.ndarray
    fifth_fdp: np.ndarray  # of the rows whose q-value is at most alpha / 5
    twenty_fifth_fdp: np.ndarray

    @property
    def stricter(self) -> np.ndarray:
        return np.array([self.fifth_fdp, self.twenty_fifth_fdp])

    @property
    def standard_error(self) -> float:
        return standard_error(self.fdp)

    def faults(self, alpha: float, least_gain: float, quick: bool = False) -> list[str]:
        too_high = is_too_high(self.fdp, alpha, quick)
        too_low = self.power.mean() < least_gain * self.bh_power.mean()
        faults = ["FDR above alpha"] * bool(too_high) + ["too little power"] * bool(too_low)
        for share, fdp in zip(STRICTER, self.stricter, strict=True):
            if fdp.mean() > share * alpha + STANDARD_ERRORS * standard_error(fdp):
                faults.append(f"FDR above {share * alpha:g} at that q")
        return faults


def is_too_high(fdp: np.ndarray, alpha: float, quick: bool = False) -> bool:
    return bool(fdp.mean() > fdr_limit(alpha, STANDARD_ERRORS * standard_error(fdp), alpha, quick))


def stricter_bounds(fdps: np.ndarray, quick: bool = False) -> Iterator[Bound]:
    """From a row for each of the STRICTER shares, of all the runs at alpha 0.05."""
    for share, fdp in zip(STRICTER, fdps, strict=True):
        limit = fdr_limit(level := 0.05 * share, 2 * standard_error(fdp), level, quick)
        yield f"pooled FDR at q <= {level:g}", fdp.mean(), "<=", limit


def run_once(case: Case, alpha: float, run: int) -> tuple[float, ...]:
    """A scenario's tables are the same for every alpha and option, and differ from any other's."""
    seed = 1000 * zlib.crc32(case.scenario.encode()) + run
    correlation = case.correlation or 0.0
    table = simulate(case.scenario, case.rows, seed, case.all_null, correlation)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AdaptWarning)
        found = adapt_gmm_frame(pl.DataFrame(table), alpha=alpha, **case.arguments)
    ours = error_rates(found.rejected, table["truth"])
    theirs = error_rates(found.p <= bh.threshold(found.p, alpha), table["truth"])
    stricter = (error_rates(found.qvalue <= share * alpha, table["truth"]) for share in STRICTER)
    return *ours.values(), *theirs.values(), *(rates["fdp"] for rates in stricter)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="only the cases whose name holds one of these")
    parser.add_argument("--quick", action="store_true", help="a few cases, with fewer runs")
    parser.add_argument("--most-runs", type=int, default=1000, help="for a faster, rougher check")
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    arguments = parser.parse_args()
    cases = [case for case in CASES if case.quick or not arguments.quick]
    cases = [case for case in cases if any(name in case.name for name in arguments.names or [""])]
    if not cases:
        parser.error("no case has such a name")

    print_header(
        "case",
        "alpha",
        "runs",
        "FDR",
        "s.e.",
        "BH's FDR",
        "power",
        "BH's power",
        "FDR at q <= alpha / 5, alpha / 25",
        "bounds",
        file="independent-rows",
    )
    failed, stricter, nulls = False, [], []
    with multiprocessing.get_context("spawn").Pool(arguments.jobs) as pool:
        for case in cases:
            for alpha in case.alphas[-1:] if arguments.quick else case.alphas:
                runs = QUICK_RUNS if arguments.quick else min(case.runs, arguments.most_runs)
                jobs = [(case, alpha, run) for run in range(runs)]
                rates = Rates(*np.transpose(pool.starmap(run_once, jobs, chunksize=2)))
                stricter += [rates.stricter] * (alpha == 0.05)
                nulls += [rates.fdp] * case.all_null
                faults = rates.faults(alpha, case.least_gain, arguments.quick)
                failed |= bool(faults)
                figures = [rates.fdp.mean(), rates.standard_error, rates.bh_fdp.mean()]
                figures += [rates.power.mean(), rates.bh_power.mean()]
                cells = [f"{figure:.3f}" for figure in figures]
                cells.append(", ".join(f"{fdr:.4f}" for fdr in rates.stricter.mean(axis=1)))
                print_row([case.name, alpha, runs, *cells, ", ".join(faults) or "ok"])
    bounds = [*stricter_bounds(np.hstack(stricter), arguments.quick)] if stricter else []
    bounds += [null_bound("long tables, all null", np.hstack(nulls), 0.1)] if nulls else []
    failed |= not print_bounds(bounds)
    if cases == CASES and arguments.most_runs >= Case.runs:
        save_tables()
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
