"""The FDR and power of runs in partitions, on tables that are small enough to repeat."""

import argparse
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from unittest.mock import patch

import numpy as np

from .calibrate import STANDARD_ERRORS, Rates, run_once
from .cases import Case
from .markdown import print_header, print_row

ROWS, ALPHA = 30_000, 0.1
LEAST_POWER = 0.98  # as a share of the power in memory
# These are held at the share that was measured, within Monte Carlo error.
MEASURED_POWER = {"binomial": 0.617 / 0.629}
# Such a table then has five partitions, and every sample is a small part of it.
SMALL_SCALE = {
    "hypotheses.checks.memory._ENGINE_BYTES_PER_ROW": 1e9,
    "tables.windows.MOST_ROWS": 7000,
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


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="two cases, with fewer runs")
    quick = parser.parse_args().quick
    print_header("case", "FDR", "s.e.", "power", "power in memory", "BH's power", "")
    failed, runs = False, range(8 if quick else 30)
    for case in CASES[::5][:2] if quick else CASES:
        whole = Rates(*np.transpose([run_once(case, ALPHA, run) for run in runs]))
        with scaled_down():
            rates = Rates(*np.transpose([run_once(case, ALPHA, run) for run in runs]))
        faults = rates.faults(ALPHA, 0)
        faults += ["less power than in memory"] * loses_power(
            case.scenario, rates.power, whole.power
        )
        failed |= bool(faults)
        figures = rates.fdp.mean(), rates.standard_error, rates.power.mean(), whole.power.mean()
        cells = (f"{figure:.3f}" for figure in (*figures, rates.bh_power.mean()))
        print_row([case.name, *cells, ", ".join(faults) or "ok"])
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
