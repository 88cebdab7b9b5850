"""--units, and the weights that it shares with --blocks."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy.special import ndtr
from scipy.stats import false_discovery_control

from adaptgmm_cli import AdaptWarning, adapt_gmm, adapt_gmm_frame

pytestmark = pytest.mark.filterwarnings("error::adaptgmm_cli.AdaptWarning")


def cis_pairs(seed=0, n_genes=300, share=0.4, is_near=True):
    """A gene has 20 to 80 variants, and one of them may have an effect."""
    rng = np.random.default_rng(seed)
    sizes = rng.integers(20, 80, n_genes)
    gene = np.repeat(np.arange(n_genes), sizes)
    distance, z = rng.integers(-(10**6), 10**6, len(gene)), rng.standard_normal(len(gene))
    truth = rng.random(n_genes) < share
    for rows in (np.flatnonzero(gene == g) for g in np.flatnonzero(truth)):
        z[rows[np.abs(distance[rows]).argsort()[0 if is_near else -1]]] += 3.5
    columns = {"gene": [f"g{g:03}" for g in gene], "chrom": gene % 12, "tss_distance": distance}
    return pl.DataFrame(columns | {"p": 2 * ndtr(-np.abs(z)), "truth": truth[gene]})


def test_each_unit_has_its_lead_row_and_simes_s_p_value(run_test, simes):
    table = cis_pairs().sample(fraction=1, shuffle=True, seed=0)
    run = run_test(table, "--p", "p", "--units", "gene", "--covariates", "tss_distance")
    genes = [rows for _, rows in sorted(table.group_by("gene"), key=lambda pair: pair[0])]
    p = [simes(rows["p"]) for rows in genes]
    results = run.results
    assert results.columns[:5] == table.columns
    assert results["adaptgmm_unit"].to_list() == [rows["gene"][0] for rows in genes]
    assert results["adaptgmm_unit_rows"].cast(int).to_list() == list(map(len, genes))
    assert results["p"].cast(float).to_list() == [rows["p"].min() for rows in genes]
    assert results["adaptgmm_p"].cast(float).to_list() == pytest.approx(p)
    assert run.summary["n_tested"] == 300
    assert run.summary["n_rejected_bh"] == (false_discovery_control(p) <= 0.05).sum()


def test_strict_units_are_bonferroni_within_and_by_between():
    table = cis_pairs()
    found = adapt_gmm(table["p"], units=table["gene"], strict_blocks=True)
    p = table.group_by("gene").agg(pl.col("p").min() * pl.len()).sort("gene")["p"].clip(0, 1)
    assert found.qvalue == pytest.approx(false_discovery_control(p, method="by"))


@pytest.mark.parametrize("is_near", [True, False], ids=["as the prior has it", "against it"])
@pytest.mark.parametrize("blocks", [None, "chrom"])
def test_the_data_adjusts_the_prior_on_distance(is_near, blocks):
    table = cis_pairs(is_near=is_near)
    found = adapt_gmm_frame(table, p="p", covariates="tss_distance", units="gene", blocks=blocks)
    truth = found.table["truth"].to_numpy()[found.rejected]
    assert truth.sum() > 1.25 * found.summary["n_rejected_bh"] and truth.mean() > 0.88


def test_rows_gain_although_few_blocks_have_signals():
    rng, distance = np.random.default_rng(0), np.tile(np.linspace(-1e6, 1e6, 500), 40)
    gene = np.arange(len(distance)) // 500
    truth = (gene < 5) & (np.abs(distance) < 60_000)
    p = 2 * ndtr(-np.abs(rng.standard_normal(len(gene)) + 3 * truth))
    found = adapt_gmm(p, {"x": distance}, blocks=gene)
    assert (found.rejected & truth).sum() > 1.5 * found.summary["n_rejected_bh"]
    assert truth[found.rejected].mean() > 0.88


def test_null_studies_seldom_give_a_gene():
    tables = (cis_pairs(seed, n_genes=60, share=0) for seed in range(20))
    runs = (adapt_gmm_frame(t, p="p", covariates="tss_distance", units="gene") for t in tables)
    assert sum(run.n_rejected > 0 for run in runs) <= 3


def test_an_overwhelming_hit_is_found_where_the_weight_is_least():
    table = cis_pairs()
    row = int((table["tss_distance"].abs() * ~table["truth"]).arg_max())
    table[row, "p"] = 1e-9
    found = adapt_gmm_frame(table, p="p", covariates="tss_distance", units="gene")
    assert table["gene"][row] in found.table.filter(found.rejected)["gene"]


def test_a_covariate_made_from_the_unit_s_p_values_is_refused(refusal):
    table = cis_pairs().with_columns(score=pl.col("p").min().over("gene").log())
    assert "score" in refusal(1, table, "--p", "p", "--units", "gene", "--covariates", "score")


def test_a_unit_must_lie_in_one_block(refusal):
    table = cis_pairs().with_columns(side=pl.col("tss_distance") > 0)
    assert "several blocks" in refusal(2, table, "--p", "p", "--units", "gene", "--blocks", "side")


def test_one_unit_gives_its_own_p_value(simes):
    table = cis_pairs(n_genes=1)
    with pytest.warns(AdaptWarning, match="one_block"):
        found = adapt_gmm_frame(table, p="p", covariates="tss_distance", units="gene")
    assert found.qvalue == pytest.approx([simes(table["p"])])


def test_a_pandas_frame_keeps_its_lead_rows_index():
    frame = pd.DataFrame(cis_pairs().to_dict(as_series=False))
    frame.index += 1000
    frame.loc[1000, "gene"] = None
    found = adapt_gmm_frame(frame, p="p", units="gene")
    assert found.table.index.tolist() == frame.groupby("gene")["p"].idxmin().tolist()
    assert found.summary["left_out"] == {"missing_unit": 1}


def test_weights_from_unlike_blocks_cost_few_of_bh_s_rows(shared, run_test):
    flags = ["--p", "P.value", "--covariates", "MAF", "--blocks", "Chr", "--alpha", "0.1"]
    run = run_test(shared / "wild" / "gapit_blink_apple.csv.gz", *flags, "--inflation", 1)
    assert run.summary["n_rejected"] >= 0.9 * run.summary["n_rejected_bh"]
