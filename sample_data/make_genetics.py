"""python make_genetics.py; it needs PLINK 2. Simulates genotypes, traits and expression."""

import gzip
import subprocess
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import polars as pl
from scipy import stats

rng = np.random.default_rng(0)
LENGTHS = np.linspace(90e6, 20e6, 22).astype(int)
SPACING, LD_BASES = 50_000, 400_000
PEOPLE, CAUSAL, HERITABILITY = 5000, 150, 0.4
DONORS, GENES = 200, 400


def draw_variants() -> pl.DataFrame:
    parts = []
    for chrom, length in enumerate(LENGTHS, 1):
        pos = np.unique(rng.integers(1000, length, length // SPACING))
        parts.append(pl.DataFrame({"chrom": chrom, "pos": pos}))
    table = pl.concat(parts).with_row_index("number", 1)
    return table.with_columns(
        id=pl.format("snp{}", "number"),
        frequency=rng.uniform(0.1, 0.5, table.height),
        in_enhancer=rng.random(table.height) < 0.05,
    )


def draw_genotypes(variants: pl.DataFrame, people: int) -> np.ndarray:
    """Shape (variants, people). An allele is a cut through a slowly drifting normal."""
    places = (variants["chrom"].cast(pl.Int64) * 10**9 + variants["pos"]).to_numpy()
    kept = np.exp(-np.diff(places, prepend=0) / LD_BASES)
    genotypes, hidden = np.empty((len(places), people), np.int8), np.zeros((2, people))
    for row, cut in enumerate(stats.norm.ppf(variants["frequency"])):
        hidden = kept[row] * hidden + np.sqrt(1 - kept[row] ** 2) * rng.normal(size=hidden.shape)
        genotypes[row] = (hidden < cut).sum(axis=0)
    return genotypes


def run_gwas(variants: pl.DataFrame, causal: np.ndarray, effects: np.ndarray) -> pl.DataFrame:
    """PLINK 2's results, as text, for new people."""
    genotypes = draw_genotypes(variants, PEOPLE)
    trait = effects @ stats.zscore(genotypes[causal], axis=1)
    trait += rng.normal(0, np.sqrt(1 - HERITABILITY), PEOPLE)
    codes = np.uint8([3, 2, 0])[genotypes].reshape(len(genotypes), -1, 4)  # four people a byte
    with TemporaryDirectory() as folder:
        stem = Path(folder, "study")
        stem.with_suffix(".bed").write_bytes(
            b"l\x1b\x01" + (codes @ np.uint8([1, 4, 16, 64])).tobytes()
        )
        rows = variants.select("chrom", "id", "pos").rows()
        stem.with_suffix(".bim").write_text("".join(f"{c} {i} 0 {p} A G\n" for c, i, p in rows))
        stem.with_suffix(".fam").write_text(
            "".join(f"{i} {i} 0 0 0 {value:.5f}\n" for i, value in enumerate(trait, 1))
        )
        glm = ["--glm", "allow-no-covars", "cols=chrom,pos,ref,alt,test,nobs,beta,se,p"]
        subprocess.run(["plink2", "--bfile", stem, *glm, "--silent", "--out", stem], check=True)
        return pl.read_csv(f"{stem}.PHENO1.glm.linear", separator="\t", infer_schema=False)


def run_eqtl(variants: pl.DataFrame) -> tuple[pl.DataFrame, list[str]]:
    """All pairs within a megabase, in FastQTL's columns; and the genes that have an eQTL."""
    genotypes, parts, true_genes = draw_genotypes(variants, DONORS), [], []
    chrom, pos = variants["chrom"].to_numpy(), variants["pos"].to_numpy()
    for number, at in enumerate(np.sort(rng.choice(len(pos), GENES, replace=False)), 1):
        distance = pos - pos[at] - rng.integers(10_000)
        rows = np.flatnonzero((chrom == chrom[at]) & (np.abs(distance) <= 1_000_000))
        expression = rng.normal(size=DONORS)
        if rng.random() < 0.5:
            odds = np.exp(-np.abs(distance[rows]) / 50_000)
            expression += rng.normal(0, 0.5) * genotypes[rng.choice(rows, p=odds / odds.sum())]
            true_genes.append(f"gene{number}")
        fits = [stats.linregress(genotypes[row], expression) for row in rows]
        columns = {
            "gene_id": f"gene{number}",
            "variant_id": [f"chr{chrom[row]}_{pos[row]}_G_A" for row in rows],
            "tss_distance": distance[rows],
            "maf": (0.5 - np.abs(genotypes[rows].mean(axis=1) / 2 - 0.5)).round(4),
            "pval_nominal": [f"{fit.pvalue:.6g}" for fit in fits],
            "slope": [f"{fit.slope:.6g}" for fit in fits],
            "slope_se": [f"{fit.stderr:.6g}" for fit in fits],
        }
        parts.append(pl.DataFrame(columns))
    return pl.concat(parts), true_genes


def write(table: pl.DataFrame, name: str, header: bool = True) -> None:
    text = table.write_csv(separator="\t", include_header=header).encode()
    Path(name).write_bytes(gzip.compress(text, mtime=0) if name.endswith(".gz") else text)


variants = draw_variants()
odds = np.where(variants["in_enhancer"], 15, 1)
# The related trait has the second half of our causal variants, and as many of its own.
picks = rng.permutation(rng.choice(len(odds), CAUSAL * 3 // 2, replace=False, p=odds / odds.sum()))
effects = rng.normal(0, np.sqrt(HERITABILITY / CAUSAL), len(picks))
write(run_gwas(variants, picks[:CAUSAL], effects[:CAUSAL]), "trait.glm.linear.gz")
related = run_gwas(variants, picks[-CAUSAL:], effects[-CAUSAL:])
write(related.select(SNP="ID", related_p="P"), "related_trait.tsv.gz")
enhancers = variants.filter("in_enhancer").select(
    pl.format("chr{}", "chrom"), start=pl.col("pos") - 500, end=pl.col("pos") + 500
)
write(enhancers, "enhancers.bed", header=False)
pairs, true_genes = run_eqtl(variants)
write(pairs, "cis_pairs.txt.gz")
truth = [*variants[np.sort(picks[:CAUSAL])]["id"], *true_genes]
write(pl.DataFrame({"id": truth}), "genetics_truth.txt", header=False)
