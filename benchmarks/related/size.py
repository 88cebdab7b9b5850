"""The time and memory of `--borrow`, beside the same groups tested alone."""

from pathlib import Path

import numpy as np
import polars as pl
from scipy.special import ndtr

from ..bounds import print_bounds
from ..markdown import print_header, print_row
from ..timing import timed_test

ROWS, GROUPS = 20_000, 20


def measure(folder: Path) -> bool:
    rng = np.random.default_rng(0)
    pattern = (rng.random(ROWS) < 0.15) * rng.normal(0, 2.5, ROWS)
    noise = 0.5 * rng.normal(size=ROWS) + np.sqrt(0.75) * rng.normal(size=(GROUPS, ROWS))
    z = (pattern * (rng.random((GROUPS, ROWS)) < 0.7) + noise).ravel()
    columns = {
        "gene": [f"g{i}" for i in range(ROWS)] * GROUPS,
        "group": np.repeat(np.arange(GROUPS), ROWS),
        "AveExpr": rng.normal(6, 2, len(z)),
    }
    pl.DataFrame(columns | {"logFC": z / 4, "P.Value": 2 * ndtr(-abs(z))}).write_csv(
        folder / "in.csv"
    )
    print_header(
        f"{GROUPS} groups of {ROWS:,} rows", "seconds", "peak GB", "discoveries", file="time-borrow"
    )
    seconds = []
    for flags in (["--by", "group"], ["--by", "group", "--borrow"]):
        run = timed_test(folder / "in.csv", flags, folder / "out.csv")
        cells = [f"{run.seconds:.0f}", f"{run.peak_gb:.2f}", f"{run.summary['n_rejected']:,}"]
        print_row([" ".join(flags), *cells])
        seconds.append(run.seconds)
    return print_bounds([("--borrow: times the time", seconds[1] / seconds[0], "<=", 6)])
