"""The benchmarks' bounds pass when all is well, and fail when it is not."""

import numpy as np
import pytest

from benchmarks import all_null, partitions
from benchmarks.loci.judging import Bounds


@pytest.mark.parametrize("agreement", [None, 0.0, 0.9, 1.0])
@pytest.mark.parametrize(("fdr", "least", "most"), [(0.05, 0.0, 0.01), (0.075, 0.93, 1.0)])
def test_how_often_the_all_null_bound_fails(agreement, fdr, least, most):
    rng, runs, failures = np.random.default_rng(0), all_null.Design.runs, []
    for _ in range(1000):
        bh, own, coin = rng.random((3, runs))
        ours = np.where(coin < (agreement or 0), bh, own) < fdr
        control = None if agreement is None else bh < 0.05
        failures.append(all_null.is_too_high(*all_null.estimate_fdr(ours, control)))
    assert least <= np.mean(failures) <= most


@pytest.mark.parametrize(
    ("scenario", "column", "error"),
    [("p-2-decimals", "p", 0.005), ("z-2-decimals", "z", 0.005), ("effects-3-decimals", "z", 5e-4)],
)
def test_bh_gets_the_same_table_before_its_rounding(scenario, column, error):
    printed, exact = (getattr(h, column) for h in all_null.Design(scenario).draw(0))
    assert 0.9 * error < np.abs(printed - exact).max() <= error


@pytest.mark.parametrize(
    ("scenario", "share", "fails"),
    [("binomial", 0.979, False), ("binomial", 0.96, True), ("floor", 0.979, True)],
)
def test_the_bound_on_the_power_in_partitions(scenario, share, fails):
    in_memory = np.linspace(0.6, 0.66, 30)
    power = share * in_memory + np.resize([-0.01, 0.01], 30)
    assert partitions.loses_power(scenario, power, in_memory) == fails


@pytest.mark.parametrize(
    ("gain", "held", "fails"), [(1.92, True, False), (1.85, True, True), (1.92, False, True)]
)
def test_a_measured_gain_is_held_within_its_error(gain, held, fails):
    bounds, theirs = Bounds(quick=False), np.full(100, 20.0)
    bounds.gain("scan", gain * theirs + np.resize([-6, 6], 100), theirs, 1.95, held)  # s.e. 0.03
    assert bool(bounds.missed) == fails
