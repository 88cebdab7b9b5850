"""Measures the FDR on thousands of tables with no signal, and fails if it is above alpha.

With no signal, the FDR is the share of tables on which anything is found.
"""

import argparse
import multiprocessing
import os
import sys
import zlib
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from adaptgmm_cli.engine import bh, in_memory
from adaptgmm_cli.engine.adapt.mask import choose_mask
from adaptgmm_cli.engine.arrays import Bools
from adaptgmm_cli.engine.covariates import Covariate
from adaptgmm_cli.engine.inputs import Grouping, Hypotheses
from adaptgmm_cli.engine.pvalues.preparation import prepare_statistic
from adaptgmm_cli.engine.pvalues.printed import printed_p
from adaptgmm_cli.engine.settings import ProcedureName, Settings
from adaptgmm_cli.simulate import tables

from .calibrate import STANDARD_ERRORS
from .cases import REPAIRED, Case
from .markdown import print_header, print_row, save_tables

ALPHA = 0.05
# These have no independent, uniform p-values. BH is valid on them, but its FDR is not known.
_CONSERVATIVE = ("fisher", "binomial", "blocks")


@dataclass(frozen=True)
class Design:
    scenario: str
    procedure: ProcedureName | Literal["bh"] = "auto"  # "bh" is the repairs and then BH
    runs: int = 2000
    # Every repair of rounding runs at this size, and AdaPT can stop at one discovery. That
    # brings its FDR close to alpha, where an excess shows soonest.
    rows: int = 300
    correlation: float = 0.0

    @property
    def name(self) -> str:
        parts = [self.scenario, *[f"procedure={self.procedure}"] * (self.procedure != "auto")]
        parts += [f"correlation {self.correlation:g}"] * (self.correlation > 0)
        return ", ".join(parts + [f"{self.rows:,} rows"] * (self.rows != Design.rows))

    def draw(self, run: int) -> tuple[Hypotheses, Hypotheses]:
        """The table as it is printed, and the same with its exact values, if it has any."""
        seed = 1_000_000 * zlib.crc32(self.scenario.encode()) + run
        table = tables.simulate(self.scenario, self.rows, seed, True, self.correlation)
        if self.scenario not in REPAIRED or self.scenario in _CONSERVATIVE:
            exact = table
        elif "effect" in table:
            draw = tables.Draw(np.random.default_rng(seed), self.rows, True, 0.0)
            exact = tables._effect_table(tables._exact)(draw)
        else:
            exact = tables.simulate(
                "logistic" if "z" in table else "logistic-p", self.rows, seed, True
            )
        return self._hypotheses(table), self._hypotheses(exact)

    def _hypotheses(self, table: tables.Columns) -> Hypotheses:
        arguments = Case(self.scenario).arguments
        return Hypotheses(
            p=table.get("p"),
            z=table.get("z", table.get("effect")),
            se=table.get("se"),
            df=arguments.get("df"),
            covariates=tuple(Covariate(name, table[name]) for name in arguments["covariates"]),
            grouping=Grouping(table.get("block")),
        )


_ALSO_ADAPT = ("binomial", "permutation-zeros", "half-at-one", "p-2-decimals")
# At 3,000 rows, about one table in ten has only 1.0 in its top decade of effects.
_THIN_TOP = Design("effects-2-digits", rows=3000)
DESIGNS = [
    *(Design(name) for name in ("logistic", "noise", "many-noise", "t")),
    *(_THIN_TOP if name == _THIN_TOP.scenario else Design(name) for name in REPAIRED),
    *(Design("blocks", rows=1000, correlation=r) for r in (0.5, 0.9, 1.0)),
    # With no signal the default goes over to BH, so AdaPT is also tried by itself.
    *(Design(name, "adapt") for name in ("logistic", *_ALSO_ADAPT, "effects-2-digits")),
]
QUICK_DESIGNS = [
    # The default nearly always ends in BH here, and the fit that chooses it takes most of the time.
    replace(_THIN_TOP, procedure="bh", runs=1000),
    *(Design(name, runs=70) for name in ("noise", "permutation-zeros", "p-2-decimals")),
    *(Design(name, "adapt", runs=50) for name in _ALSO_ADAPT),
]


def run_once(design: Design, run: int) -> tuple[bool, bool]:
    """Whether we find anything, and whether BH does on the exact values."""
    printed, exact = design.draw(run)
    return _finds_any(printed, design), bh.threshold(printed_p(exact), ALPHA) >= 0


def _finds_any(hypotheses: Hypotheses, design: Design) -> bool:
    settings = Settings(ALPHA)
    if design.procedure == "bh":
        mask = choose_mask(settings, design.rows, hypotheses.null.kind)
        return bh.threshold(prepare_statistic(hypotheses, settings, mask).valid_p, ALPHA) >= 0
    result = in_memory.run(hypotheses, replace(settings, procedure=design.procedure))
    return bool(result.rejected.any())


def estimate_fdr(ours: Bools, control: Bools | None) -> tuple[float, float]:
    """The FDR and its standard error, from whether each run found anything.

    On independent uniform p-values, BH finds something with probability alpha exactly (Simes
    1986). It thus serves as a control variate, which takes out the noise that the two share:

        FDR = mean(ours - b * (control - alpha)),  b = cov(ours, control) / var(control).

    The standard error is at most sqrt(alpha * (1 - alpha) / runs), its value for an FDR of alpha
    with no control, so that a high FDR cannot widen its own bound.
    """
    terms = ours.astype(float)
    if control is not None and control.var() > 0:
        terms -= np.cov(ours, control, ddof=0)[0, 1] / control.var() * (control - ALPHA)
    variance = min(terms.var(ddof=1), ALPHA * (1 - ALPHA))
    return round(float(terms.mean()), 12), float(np.sqrt(variance / len(terms)))


def is_too_high(fdr: float, error: float) -> bool:
    return fdr > ALPHA + STANDARD_ERRORS * error


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="only the designs whose name holds one of these")
    parser.add_argument("--quick", action="store_true", help="a few designs, with fewer runs")
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    arguments = parser.parse_args()
    designs = QUICK_DESIGNS if arguments.quick else DESIGNS
    designs = [d for d in designs if any(name in d.name for name in arguments.names or [""])]
    if not designs:
        parser.error("no design has such a name")

    print_header(
        "all null", "runs", "share with a hit", "BH's", "FDR", "s.e.", "bounds", file="all-null"
    )
    failed = False
    with multiprocessing.get_context("spawn").Pool(arguments.jobs) as pool:
        for design in designs:
            jobs = [(design, run) for run in range(design.runs)]
            ours, theirs = np.transpose(pool.starmap(run_once, jobs))
            fdr, error = estimate_fdr(ours, None if design.scenario in _CONSERVATIVE else theirs)
            failed |= (too_high := is_too_high(fdr, error))
            cells = (f"{figure:.4f}" for figure in (ours.mean(), theirs.mean(), fdr, error))
            print_row([design.name, design.runs, *cells, "FDR above alpha" if too_high else "ok"])
    if designs == DESIGNS:
        save_tables()
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
