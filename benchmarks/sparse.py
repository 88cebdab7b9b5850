"""Measures the FDR and the power on tables with few signals, and fails if BH would do better."""

import argparse
import itertools
import multiprocessing
import os
import sys
import warnings
import zlib
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from adaptgmm_cli import AdaptWarning, adapt_gmm
from adaptgmm_cli.engine import bh

from .bounds import standard_error
from .calibrate import is_too_high
from .markdown import print_header, print_row, save_tables

ALPHA, LEAST_POWER, SHORT, MOST_SHORT = 0.05, 0.97, 0.75, 0.05
# Rows, signals and runs.
SIZES = [(300, 3, 200), (300, 12, 200), (3000, 30, 200), (20_000, 6, 100), (20_000, 100, 60)]
SIZES += [(1_000_000, 10, 20), (1_000_000, 100, 20)]
QUICK_SIZES = [(3000, 8, 30)]


@dataclass(frozen=True)
class Design:
    rows: int
    signals: int
    runs: int
    p_values: str
    covariate: str

    @property
    def name(self) -> str:
        return f"{self.signals} in {self.rows:,}, {self.p_values}, {self.covariate}"

    def draw(self, run: int) -> tuple[np.ndarray, np.ndarray]:
        """p and x; the signals come first. They lie near BH's cut-off, where a loss would show."""
        rng = np.random.default_rng([zlib.crc32(self.name.encode()), run])
        cut_off = ALPHA * self.signals / self.rows
        z, x = rng.standard_normal((2, self.rows))
        z[: self.signals] += 0.5 - ndtri(cut_off)
        x[: self.signals] += 1.5 * (self.covariate == "informative")
        p = ndtr(-z)
        if self.p_values == "permutation":  # so few that most hits are tied at the smallest p
            n = round(5 / cut_off)
            p = (rng.binomial(n, p) + 1) / (n + 1)
        return p, x


def run_once(design: Design, run: int) -> tuple[int, int, int, int]:
    """Our discoveries and the true ones among them, then BH's."""
    p, x = design.draw(run)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AdaptWarning)
        ours = adapt_gmm(p, x, alpha=ALPHA).rejected
    theirs = p <= bh.threshold(p, ALPHA)
    return ours.sum(), ours[: design.signals].sum(), theirs.sum(), theirs[: design.signals].sum()


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="only the designs whose name holds one of these")
    parser.add_argument("--quick", action="store_true", help="one size, with fewer runs")
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    arguments = parser.parse_args()
    designs = [
        Design(*size, p_values, covariate)
        for size, p_values, covariate in itertools.product(
            QUICK_SIZES if arguments.quick else SIZES,
            ("continuous", "permutation"),
            ("useless", "informative"),
        )
    ]
    designs = [d for d in designs if any(name in d.name for name in arguments.names or [""])]
    if not designs:
        parser.error("no design has such a name")

    print_header(
        "design",
        "runs",
        "FDR",
        "s.e.",
        "BH's FDR",
        "power / BH's",
        "runs under 3/4",
        "bounds",
        file="few-signals",
    )
    failed = False
    with multiprocessing.get_context("spawn").Pool(arguments.jobs) as pool:
        for design in designs:
            counts = pool.starmap(run_once, [(design, run) for run in range(design.runs)])
            found, true, found_bh, true_bh = np.transpose(counts)
            fdp = (found - true) / np.maximum(found, 1)
            error = standard_error(fdp)
            bh_fdr = np.mean((found_bh - true_bh) / np.maximum(found_bh, 1))
            power, short = true.sum() / true_bh.sum(), np.mean(found < SHORT * found_bh)
            faults = ["FDR above alpha"] * is_too_high(fdp, ALPHA, arguments.quick)
            faults += ["too little power"] * bool(power < LEAST_POWER)
            faults += ["too often short"] * bool(short > MOST_SHORT)
            failed |= bool(faults)
            figures = [f"{figure:.3f}" for figure in (fdp.mean(), error, bh_fdr, power, short)]
            print_row([design.name, design.runs, *figures, ", ".join(faults) or "ok"])
    if not (arguments.quick or arguments.names):
        save_tables()
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
