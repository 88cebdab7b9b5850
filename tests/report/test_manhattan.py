"""The report of a run with --loci or --units."""

import re
from collections import Counter
from pathlib import Path

import numpy as np
import polars as pl
from scipy.stats import false_discovery_control

SAMPLES = Path(__file__).parents[2] / "sample_data"


def test_each_locus_is_marked_by_the_simplest_method_that_finds_it(report):
    covariates = ["--regions", SAMPLES / "enhancers.bed"]
    covariates += ["--annotations", SAMPLES / "related_trait.tsv.gz"]
    run = report(SAMPLES / "trait.glm.linear.gz", "--loci", *covariates)
    loci = run.results
    is_strong = loci["P"].cast(float).to_numpy() < 5e-8
    by_bh = false_discovery_control(loci["adaptgmm_p"].cast(float)) <= 0.05
    ours = (loci["adaptgmm_rejected"] == "true").to_numpy()
    kinds = np.select(
        [ours & is_strong, ours & by_bh, ours, is_strong | by_bh],
        ["5e-8 finds", "BH adds", "covariates add", "lost"],
        "",
    )
    expected = [row for row in zip(kinds, loci["ID"], loci["adaptgmm_unit"], strict=True) if row[0]]
    cell = r'<td class="text">([^<]+)</td>'
    row = rf'class="finder \w+">([^<]+)</span></td>\s*{cell}<td>[^<]+</td>{cell}'
    assert re.findall(row, run.html) == expected
    counts = Counter(kinds[kinds != ""])
    assert len(counts) >= 3
    legend = {f"{kind}: {n}" for kind, n in counts.items()}
    assert sum(legend <= set(texts) for texts in run.plot_texts) == 2  # for a desk and a phone


def test_thousands_of_loci_stay_under_three_megabytes(report):
    rng, n = np.random.default_rng(0), 60_000
    p = rng.random(n) ** np.where(np.arange(n) % 20, 1, 30)
    columns = {"chrom": np.arange(n) // 2500 + 1, "pos": np.arange(n) % 2500 * 100_000 + 1, "p": p}
    run = report(pl.DataFrame(columns), "--loci")
    assert run.summary["n_rejected"] > 2000
    assert run.path.stat().st_size < 3e6
    assert "The results file has the other" in run.html


def test_the_top_discoveries_are_genes(report):
    run = report(SAMPLES / "cis_pairs.txt.gz", "--units", "gene_id")
    best = run.results.sort(pl.col("adaptgmm_p").cast(float))["gene_id"][0]
    assert f">{best}<" in run.html and "Simes" in run.methods
