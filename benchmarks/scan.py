"""Writes a simulated association scan: python -m benchmarks.scan PATH ROWS SIGNAL_SHARE [KIND]

KIND `interval` gives effects in place of p-values. `narrow` gives two 32-bit covariates, and makes
PATH a folder of Parquet files.

It runs as a process of its own, since a child's peak memory counts its parent's.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import polars as pl
from scipy.special import ndtr

PART_ROWS = 2_000_000


def scan(rows: int, share: float, kind: str, seed: int) -> pl.DataFrame:
    """Signals grow common with x1, x2 and x3; x4 is noise."""
    rng = np.random.default_rng(seed)
    is_narrow = kind == "narrow"
    x = rng.standard_normal((2, rows), np.float32) if is_narrow else rng.standard_normal((4, rows))
    odds = np.exp(1.2 * x[0] + 0.8 * x[1] + (0 if is_narrow else 0.5 * np.abs(x[2])))
    truth = rng.random(rows) < share * odds / odds.mean()
    theta = truth * rng.normal(3.5, 1, rows) * rng.choice([-1, 1], rows)
    columns = {f"x{j}": values for j, values in enumerate(x, 1)}
    if kind != "interval":
        p = 2 * ndtr(-np.abs(theta + rng.standard_normal(rows)))
        return pl.DataFrame({"p": p, **columns, "truth": truth})
    se = rng.uniform(0.5, 1.5, rows)
    z = 1.3 * theta + se * rng.standard_normal(rows)
    return pl.DataFrame({"z": z, "se": se, **columns, "truth": np.abs(1.3 * theta) > 1})


def write_parts(folder: Path, rows: int, share: float, kind: str) -> list[Path]:
    parts = [folder / f"{start}.parquet" for start in range(0, rows, PART_ROWS)]
    for i, part in enumerate(parts):
        size = min(PART_ROWS, rows - i * PART_ROWS)
        scan(size, share, kind, rows + i).write_parquet(part, row_group_size=PART_ROWS // 8)
    return parts


def main() -> None:
    path, rows, share = Path(sys.argv[1]), int(sys.argv[2]), float(sys.argv[3])
    kind = sys.argv[4] if sys.argv[4:] else "p"
    if kind == "narrow":
        path.mkdir()
        write_parts(path, rows, share, kind)
        return
    with tempfile.TemporaryDirectory(dir=path.parent) as folder:
        parts = write_parts(Path(folder), rows, share, kind)
        if path.suffix == ".csv":
            pl.scan_parquet(parts).select("p", "x1").sink_csv(path)
        else:
            pl.scan_parquet(parts).sink_parquet(path)


if __name__ == "__main__":
    main()
