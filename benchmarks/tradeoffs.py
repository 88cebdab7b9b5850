"""The measurements behind two defaults: the mask, and the use of flexible models."""

import multiprocessing
import sys
from dataclasses import dataclass
from typing import Any

import numpy as np

from .bounds import Bound, print_bounds
from .calibrate import run_once
from .cases import UNBLOCKED, Case
from .markdown import print_header, print_row, save_tables

RUNS = 60


@dataclass(frozen=True)
class Choice:
    name: str
    options: dict[str, Any]


def _masks(alpha: float) -> list[Choice]:
    return [
        Choice("paper's", {"mask": "paper"}),
        Choice("default", {"procedure": "adapt"}),
        Choice("zeta = 1 / alpha", {"alpha_m": 0.9 / (1 / alpha + 1)}),
    ]


_MODELS = [
    Choice("no covariates", UNBLOCKED | {"covariates": []}),
    Choice("3 spline df", UNBLOCKED | {"spline_df": 3}),
    Choice("default", UNBLOCKED),
    Choice("`--blocks`", {}),
]


def main() -> int:
    bounds: list[Bound] = []
    with multiprocessing.get_context("spawn").Pool() as pool:

        def measure(case: Case, alpha: float) -> np.ndarray:
            return np.mean(pool.starmap(run_once, [(case, alpha, run) for run in range(RUNS)]), 0)

        print_header(
            "power at alpha 0.05", "BH", *(choice.name for choice in _masks(0.05)), file="masks"
        )
        for scenario in ("few-signals", "sparse", "logistic"):
            means = [measure(Case(scenario, choice.options), 0.05) for choice in _masks(0.05)]
            print_row([scenario, f"{means[0][3]:.2f}", *(f"{mean[1]:.2f}" for mean in means)])
            share = means[1][1] / max(mean[1] for mean in means)
            bounds.append((f"{scenario}: the default mask's share of the power", share, ">=", 0.9))

        print_header(
            "FDR at alpha 0.1", *(choice.name for choice in _MODELS), file="correlated-rows"
        )
        for r in (0.5, 0.9):
            means = [measure(Case("blocks", c.options, correlation=r), 0.1) for c in _MODELS]
            print_row([f"correlation {r}", *(f"{mean[0]:.3f}" for mean in means)])
            bounds.append((f"correlation {r}: FDR with --blocks", means[-1][0], "<=", 0.1))
    save_tables()
    return int(not print_bounds(bounds))


if __name__ == "__main__":
    sys.exit(main())
