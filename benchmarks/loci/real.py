"""Real eQTL tables: the example of Debian's qtltools-example, and GTEx. Also two expression tables,
since --robust has the same weights."""

import subprocess
import tarfile
from pathlib import Path

import numpy as np
import polars as pl

from adaptgmm_cli.engine import bh, rivals

from ..markdown import print_header, print_row
from ..studies import studies_in
from ..timing import timed_test
from .judging import ALPHA, Bounds

EXAMPLE = Path("/usr/share/doc/qtltools/examples/examples.tar.xz")
PERMUTATIONS = 200  # enough for the beta distribution that QTLtools fits to them
ROBUST = {"airway": 4862 / 4081, "pasilla": 785 / 688}  # IHW's published count, over BH's


def _qtltools(folder: Path, mode: str, value: int) -> Path:
    out = folder / f"{mode}.txt"
    command = ["QTLtools", "cis", "--vcf", "genotypes.chr22.vcf.gz", f"--{mode}", str(value)]
    command += ["--bed", "genes.50percent.chr22.bed.gz", "--cov", "genes.covariates.pc50.txt.gz"]
    subprocess.run([*command, "--out", out], cwd=folder, check=True, capture_output=True)
    return out


def measure(data: Path, folder: Path, bounds: Bounds) -> None:
    with tarfile.open(EXAMPLE) as archive:
        archive.extractall(folder, filter="data")
    pairs = _qtltools(folder, "nominal", 1)
    runs = [
        ("QTLtools' example, genes", pairs, ["--units", "phe_id"], 1.14),
        ("QTLtools' example, rows", pairs, ["--blocks", "phe_id"], 1.15),
    ]
    for study in studies_in(data):
        if study.name.startswith("gtex"):
            runs.append(("GTEx, rows", data / study.file, [*study.flags, "--blocks", "gene"], 1.05))
        elif least := ROBUST.get(study.name):
            flags = [*study.flags, "--robust"]
            runs.append((f"{study.name}, --robust", data / study.file, flags, least))
    print_header("table", "discoveries", "BH", "times BH", file="loci-real-tables")
    for name, table, flags, least in runs:
        summary = timed_test(table, flags, folder / "out.parquet").summary
        ours, theirs = summary["n_rejected"], summary["n_rejected_bh"]
        print_row([name, f"{ours:,}", f"{theirs:,}", bounds.ratio(name, ours, theirs, least)])

    permuted = _qtltools(folder, "permute", PERMUTATIONS)
    genes = pl.read_csv(permuted, separator=" ", has_header=False, null_values="NA")
    p = genes[:, -1].drop_nulls().to_numpy()  # adj_beta_pval
    by_bh, by_storey = (np.count_nonzero(f(p) <= ALPHA) for f in (bh.adjust, rivals.storey))
    print(f"\nQTLtools' permutation pass finds {by_bh} genes, or {by_storey} with Storey's method.")
