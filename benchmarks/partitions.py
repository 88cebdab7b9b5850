"""The FDR and power of runs in partitions, on tables that are small enough to repeat."""

import argparse
import multiprocessing
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from unittest.mock import patch

import numpy as np

from .bounds import null_bound, print_bounds
from .calibrate import STANDARD_ERRORS, Rates, run_once
from .cases import Case
from .markdown import print_header, print_row, save_tables

ROWS, ALPHA = 30_000, 0.1
RUNS, NULL_RUNS, QUICK_RUNS = 30, 100, 8
LEAST_POWER = 0.98  # as a share of the power in memory
# These are held at the share that was measured, within Monte Carlo error.
MEASURED_POWER = {"binomial": 0.617 / 0.629}
# Such a table then has five partitions, and every sample is a small part of it.
SMALL_SCALE = {
    "rows.memory._ENGINE_BYTES_PER_ROW": 1e9,
    "tables.windows.MAX_ROWS": 7000,
    "large.work.SAMPLE_ROWS": 3000,
    "engine.partitioned.partitions.PILOT_ROWS": 8000,
    "engine.partitioned.adapt.CERTAIN_ROWS": 2000,
    "engine.partitioned.weighted_bh.SAMPLE_ROWS": 100,
    "engine.partitioned.excerpts.EVEN_ROWS": 3000,
    "engine.partitioned.excerpts.CERTAIN_ROWS": 500,
    "engine.partitioned.excerpts.FOUND_ROWS": 300,
    "engine.partitioned.weighted_bh.DRAWN_ROWS": 200,
}
CASES = [
    *(Case(name, rows=ROWS) for name in ("logistic", "unequal-se", "wrong-model", "sparse")),
    *(Case(name, rows=ROWS) for name in ("binomial", "permutation-zeros", "floor", "p-2-decimals")),
    Case("logistic", {"robust": True}, rows=ROWS),
    Case("blocks", correlation=0.9, rows=ROWS),
    *(Case(name, all_null=True, rows=ROWS) for name in ("logistic", "permutation-zeros")),
]


@contextmanager
def scaled_down() -> Iterator[None]:
    """Within this, no table fits in memory."""
    with ExitStack() as stack:
        for name, value in SMALL_SCALE.items():
            stack.enter_context(patch(f"adaptgmm_cli.{name}", value))
        yield


def loses_power(scenario: str, power: np.ndarray, in_memory: np.ndarray) -> bool:
    """From each table's power in partitions and in memory."""
    if scenario not in MEASURED_POWER:
        return bool(power.mean() < LEAST_POWER * in_memory.mean())
    shortfall = MEASURED_POWER[scenario] * in_memory - power
    error = shortfall.std(ddof=1) / np.sqrt(len(shortfall))
    return bool(shortfall.mean() > STANDARD_ERRORS * error)


def run_both(case: Case, run: int) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """In partitions, and in memory. With no signal there is no power to compare."""
    with scaled_down():
        rates = run_once(case, ALPHA, run)
    return rates, rates if case.all_null else run_once(case, ALPHA, run)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="two cases, with fewer runs")
    quick = parser.parse_args().quick
    titles = ("runs", "FDR", "s.e.", "power", "power in memory", "BH's power", "bounds")
    print_header("case, at alpha 0.1", *titles, file="partitions")
    failed, nulls = False, []
    with multiprocessing.get_context("spawn").Pool() as pool:
        for case in CASES[::5][:2] if quick else CASES:
            runs = QUICK_RUNS if quick else NULL_RUNS if case.all_null else RUNS
            both = np.array(pool.starmap(run_both, [(case, run) for run in range(runs)]))
            rates, whole = Rates(*both[:, 0].T), Rates(*both[:, 1].T)
            nulls += [rates.fdp] * case.all_null
            faults = rates.faults(ALPHA, 0, quick)
            if loses_power(case.scenario, rates.power, whole.power):
                faults.append("less power than in memory")
            failed |= bool(faults)
            powers = (rates.power.mean(), whole.power.mean(), rates.bh_power.mean())
            cells = (f"{x:.3f}" for x in (rates.fdp.mean(), rates.standard_error, *powers))
            print_row([case.name, runs, *cells, ", ".join(faults) or "ok"])
    if not quick:
        failed |= not print_bounds([null_bound("all null", np.hstack(nulls), ALPHA)])
        save_tables()
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
