import json
from dataclasses import dataclass

import numpy as np
import polars as pl
import pytest
from scipy.special import expit, ndtr

from benchmarks.partitions import scaled_down


@pytest.fixture
def partitioned():
    """Within `with partitioned():` no table fits in memory, and a partition has 7,000 rows."""
    return scaled_down


@pytest.fixture(scope="session")
def scan():
    """Signals grow common with `x`. Each gene has 50 rows, and most genes have no signal."""
    rng, n = np.random.default_rng(14), 30_000
    x, se, gene = rng.uniform(-3, 2, n), rng.uniform(0.5, 1.5, n), np.arange(n) // 50
    truth = (rng.random(n) < expit(3 * x - 3)) & (rng.random(n // 50) < 0.4)[gene]
    z = rng.normal(size=n) + truth * rng.normal(3.3, 0.7, n) * rng.choice([-1, 1], n)
    columns = {"p": 2 * ndtr(-abs(z)), "beta": z * se, "se": se, "x": x, "truth": truth}
    return pl.DataFrame(columns).with_columns(
        name=pl.format("v{}", pl.int_range(n)),
        unit=pl.Series([f"g{i}" for i in gene]),
        chrom=pl.Series(1 + gene // 100),
        place=pl.Series(1 + np.arange(n) % 5000 * 40_000),
    )


@dataclass(frozen=True)
class Run:
    summary: dict
    results: pl.DataFrame
    stderr: str

    def codes(self, kind):
        return sorted(notice["code"] for notice in self.summary[kind])

    @property
    def found(self):
        return self.results.filter("adaptgmm_rejected")


@pytest.fixture
def run(cli, tmp_path):
    """Runs `adaptgmm test` on a frame or on paths, and reads the typed results."""

    def run_once(table, *flags):
        if isinstance(table, pl.DataFrame):
            table.write_parquet(tmp_path / "in.parquet", row_group_size=4000)
            table = "in.parquet"
        outcome = cli("test", table, *flags, "-o", "out.parquet")
        assert outcome.code == 0, outcome.stderr
        summary = json.loads((tmp_path / "out.summary.json").read_text())
        return Run(summary, pl.read_parquet(tmp_path / "out.parquet"), outcome.stderr)

    return run_once


@pytest.fixture
def both(run, partitioned):
    """The run in memory and the run in partitions, which must agree on all that is no estimate."""

    def run_both(table, *flags, share=0.93):
        whole = run(table, *flags)
        with partitioned():
            parts = run(table, *flags)
        assert parts.summary["partitioned"] and not whole.summary["partitioned"]
        exact = ("n_rows", "n_tested", "n_rejected_bh", "left_out", "columns", "blocks", "mask")
        for key in (*exact, "procedure"):
            assert parts.summary[key] == whole.summary[key], key
        for kind in ("repairs", "warnings"):
            assert parts.codes(kind) == whole.codes(kind)
        estimates = ("adaptgmm_rejected", "adaptgmm_qvalue", "adaptgmm_q_blue", "adaptgmm_weight")
        assert parts.results.drop(estimates).equals(whole.results.drop(estimates))
        n_found, alpha = parts.summary["n_rejected"], parts.summary["alpha"]
        assert parts.found.equals(parts.results.filter(pl.col("adaptgmm_qvalue") <= alpha))
        assert parts.found.height == n_found
        assert n_found * share <= whole.summary["n_rejected"] <= n_found / share
        return whole, parts

    return run_both
