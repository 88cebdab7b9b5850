"""Whatever floats a table holds, a run gives a result or names its reason for giving none."""

import json

import numpy as np
import polars as pl
import pytest
from scipy.special import ndtr

TINY, HUGE = 5e-324, np.finfo(float).max
ODD = [
    0.0,
    -0.0,
    TINY,
    1e-310,
    1e-300,
    1e-17,
    0.5,
    1 - 1e-16,
    1.0,
    1e17,
    1e300,
    HUGE,
    np.inf,
    np.nan,
]
FLAGS = [
    "--p p --covariates x,y",
    "--p p --effect z --covariates x,y --procedure adapt",
    "--p p --covariates x --procedure adapt --model glm",
    "--p p --covariates x,y --blocks block",
    "--p p --covariates x --units block",
    "--p p --covariates x --robust",
    "--neglog10-p log --covariates x --procedure adapt",
    "--z z --covariates x,y",
    "--z z --se se --covariates x --procedure adapt",
    "--effect z --se se --df y --covariates x --procedure adapt",
    "--effect z --se se --null interval --delta 0.5 --procedure adapt",
    "--effect z --se se --null one-sided --covariates x --procedure adapt",
]


def spoil(values, rng, lowest, highest):
    """One of the ways in which a column can be odd. Mostly it keeps to its range."""
    n = len(values)
    any_bits = rng.integers(0, 2**64, n, np.uint64).view(float)
    odd = rng.choice(ODD, 4) * rng.choice([1, -1] if lowest < 0 else [1], 4)
    others = [
        values,
        any_bits if lowest < 0 else np.abs(any_bits),
        rng.choice(odd, n),
        np.full(n, odd[0]),
        rng.choice(values[:3], n),
        np.round(values, rng.integers(3)),
        values * rng.choice([TINY * 100, 1e-300, 1e-160, 1e160, 1e300]),
    ][rng.integers(7)]
    if rng.random() < 0.9:
        others = np.where((others < lowest) | (others > highest), values, others)
    return np.where(rng.random(n) < rng.choice([0.01, 0.3, 0.9, 1]), others, values)


@np.errstate(all="ignore")
def odd_table(seed):
    rng = np.random.default_rng(seed)
    n = rng.choice([1, 3, 30, 150, 400], p=[0.05, 0.05, 0.1, 0.4, 0.4])
    x = rng.random(n)
    z = rng.normal(size=n) + 4 * (rng.random(n) < 0.5 * x)
    p = 2 * ndtr(-abs(z))
    columns = {
        "p": (p, 0, 1),
        "log": (-np.log10(p), 0, np.inf),
        "z": (z, -np.inf, np.inf),
        "se": (rng.uniform(0.8, 1.2, n), 0, np.inf),
        "x": (x, -np.inf, np.inf),
        "y": (rng.uniform(5, 50, n), -np.inf, np.inf),
    }
    spoilt = {name: spoil(values, rng, *ends) for name, (values, *ends) in columns.items()}
    return pl.DataFrame({**spoilt, "block": np.arange(n) // 5})


def assert_a_result_or_a_reason(outcome, folder):
    if outcome.code:
        assert outcome.code in (1, 2) and outcome.stderr.startswith("Error: ")
        commands = outcome.stderr.splitlines()[1:]  # A stop comes with its answers.
        assert all(line.startswith("  adaptgmm test ") for line in commands)
        assert not list(folder.glob("out*"))
        return
    summary = json.loads((folder / "out.summary.json").read_text())
    results = pl.read_parquet(folder / "out.parquet")
    tested = results.filter(pl.col("adaptgmm_status") == "tested")
    for column in ("adaptgmm_p", "adaptgmm_qvalue"):
        assert tested[column].is_between(0, 1).fill_null(False).all()
    assert (tested["adaptgmm_rejected"] == (tested["adaptgmm_qvalue"] <= 0.05)).all()
    assert results["adaptgmm_rejected"].sum() == summary["n_rejected"]


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("seed", range(60))
def test_a_run_ends_in_a_result_or_a_reason(cli, tmp_path, seed):
    name = "in.csv" if seed % 5 else "in.parquet"
    getattr(odd_table(seed), f"write_{name[3:]}")(tmp_path / name)
    outcome = cli("test", name, *FLAGS[seed % len(FLAGS)].split(), "-o", "out.parquet")
    assert_a_result_or_a_reason(outcome, tmp_path)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("seed", range(12))
def test_inspect_describes_any_table(cli, tmp_path, seed):
    odd_table(seed).write_csv(tmp_path / "in.csv")
    outcome = cli("inspect", "in.csv", *FLAGS[seed % len(FLAGS)].split())
    assert outcome.code == 0, outcome.stderr
    assert "Would stop" in outcome.stdout or "adaptgmm test in.csv" in outcome.stdout
