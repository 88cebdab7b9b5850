"""Runs each case with its check and without it, and the sound tables."""

import zlib
from collections.abc import Iterator
from multiprocessing.pool import Pool

import numpy as np
import polars as pl
from scipy.stats import false_discovery_control

from adaptgmm_cli.simulate.scenarios import SCENARIOS
from adaptgmm_cli.simulate.tables import simulate

from .. import cases as scenarios
from ..bounds import ALPHA, MAX_EXCESS_FDR, Bound, standard_error
from ..markdown import print_row
from ..running import run_or_stop
from .cases import CASES, Case

RUNS, UNCHECKED_RUNS, QUICK_RUNS = 200, 30, 4
SOUND_ROWS = (300, 1000, 3000)
SOUND_RUNS = 24  # of each scenario
MAX_FALSE_SHARE = 0.06
MAX_SOUND_STOPS = 0.01
OVERRIDES = {"allow_leak": True, "allow_filtered": True, "allow_miscalibrated": True}


def draw(case: Case, run: int) -> pl.DataFrame:
    return case.draw(np.random.default_rng([zlib.crc32(case.name.encode()), run]))


def false_share(discoveries: pl.DataFrame) -> float:
    n_true = discoveries["signal"].drop_nulls().n_unique()
    return (len(discoveries) - n_true) / max(len(discoveries), 1)


def run_once(number: int, run: int, is_checked: bool) -> tuple[bool, float, float]:
    """Whether the run stopped, and so wrote no false row; its false share; and BH's."""
    case = CASES[number]
    table, options = draw(case, run), case.options
    if case.naive_p and not is_checked:
        return (
            False,
            false_share(table.filter(false_discovery_control(case.naive_p(table)) <= ALPHA)),
            0.0,
        )
    if not is_checked:
        table, options = table.drop(case.without), options | OVERRIDES | case.unchecked
    found = run_or_stop(table, **options)
    ours = false_share(found.table.filter("adaptgmm_rejected")) if found else 0.0
    if case.fair_p is None:
        return found is None, ours, 0.0
    by_bh = table.filter(false_discovery_control(table[case.fair_p]) <= ALPHA)
    return found is None, ours, false_share(by_bh)


def stops_when_sound(scenario: str, run: int) -> bool:
    table = simulate(scenario, SOUND_ROWS[run % 3], run, all_null=run % 4 == 3)
    return run_or_stop(pl.DataFrame(table), **scenarios.Case(scenario).arguments) is None


def false_share_limit(fdp: np.ndarray, by_bh: np.ndarray, quick: bool = False) -> float:
    """Only a quick form is allowed its noise."""
    limit = max(MAX_FALSE_SHARE, by_bh.mean() + MAX_EXCESS_FDR)
    return limit + 3 * standard_error(fdp - by_bh) * quick


def measure(pool: Pool, number: int, quick: bool) -> Iterator[Bound]:
    def outcomes(n_runs: int, is_checked: bool) -> np.ndarray:
        jobs = [(number, run, is_checked) for run in range(QUICK_RUNS if quick else n_runs)]
        return np.transpose(pool.starmap(run_once, jobs))

    case, (stopped, fdp, by_bh) = CASES[number], outcomes(RUNS, True)
    unchecked, limit = outcomes(UNCHECKED_RUNS, False)[1], false_share_limit(fdp, by_bh, quick)
    cells = [f"{stopped.mean():.0%}", f"{fdp.mean():.3f} ({standard_error(fdp):.3f})"]
    cells += [f"{by_bh.mean():.3f}" if case.fair_p else "", f"{unchecked.mean():.3f}"]
    print_row([case.kind, case.name, len(fdp), *cells])
    yield f"{case.name}: false share", fdp.mean(), "<=", limit
    if not quick:  # A case that needs no check would show nothing.
        yield f"{case.name}: without the check", unchecked.mean(), ">=", limit


def measure_sound(pool: Pool, quick: bool) -> Bound:
    sound = [name for name, one in SCENARIOS.items() if "refused" not in one.about]
    jobs = [(name, run) for name in sound for run in range(1 if quick else SOUND_RUNS)]
    share = float(np.mean(pool.starmap(stops_when_sound, jobs)))
    print_row(["sound tables", "every scenario", len(jobs), f"{share:.1%}", "", "", ""])
    return "sound tables: share that stops", share, "<=", MAX_SOUND_STOPS
