"""Bioconductor's qvalue and IHW."""

import subprocess
import tempfile
from pathlib import Path

import numpy as np
import polars as pl


def rival_qvalues(tables: list[pl.DataFrame], n_with_ihw: int) -> list[dict[str, np.ndarray]]:
    """For each table of p and a covariate x: each method's q-values. IHW gets the first few."""
    stacked = pl.concat(
        table.select(study=pl.lit(j), p="p", x="x", with_ihw=pl.lit(j < n_with_ihw))
        for j, table in enumerate(tables)
    )
    with tempfile.TemporaryDirectory() as folder:
        given, made = Path(folder, "in.csv"), Path(folder, "out.csv")
        stacked.write_csv(given)
        subprocess.run(["Rscript", Path(__file__).with_suffix(".R"), given, made], check=True)
        found = pl.read_csv(made, schema_overrides={"qvalue": pl.Float64, "IHW": pl.Float64})
    return [
        {name: part[name].to_numpy() for name in ("qvalue", "IHW") if not part[name].has_nulls()}
        for part in found.partition_by("study")
    ]
