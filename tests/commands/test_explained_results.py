"""The weights, the null proportion, the counts by direction and the trace, as they are written."""

import numpy as np
import polars as pl
import pytest
from scipy import stats

from adaptgmm_cli import adapt_gmm_frame

N = 3000
ROUTES = {
    "adaptive": {},
    "robust": {"robust": True},
    "blocks": {"blocks": "block"},
    "units": {"units": "block"},
    "threshold": {"null": "interval", "delta": 0.1},
    "adapt": {"procedure": "adapt"},
}


def limma(df=12.37, decimals=10):
    """Effects are likelier in genes with large standard errors, and most go up."""
    rng = np.random.default_rng(0)
    se = rng.uniform(0.1, 0.5, N)
    t = rng.standard_t(df, N) + (rng.random(N) < 2 * se**2) * rng.choice([-5, 5, 5], N)
    columns = {"logFC": (t * se).round(decimals), "AveExpr": rng.normal(size=N), "t": t}
    return pl.DataFrame(
        columns | {"P.Value": 2 * stats.t.sf(abs(t), df), "block": np.arange(N) // 5}
    )


@pytest.mark.parametrize("route", ROUTES)
def test_every_route_explains_itself(route):
    found = adapt_gmm_frame(limma(), **ROUTES[route])
    summary, weights = found.summary, found.table["adaptgmm_weight"]
    effects = found.table["logFC"].to_numpy()[found.rejected]
    assert found.table.columns[-1] == "adaptgmm_weight" and found.n_rejected > 50
    assert summary["n_rejected_up"] == sum(effects > 0) > summary["n_rejected_down"]
    assert summary["n_rejected_down"] == sum(effects < 0) > 0
    assert weights.null_count() == N if route == "adapt" else weights.mean() == pytest.approx(1)
    assert (summary["null_proportion"] is not None) == (route in ("adaptive", "threshold"))
    assert found.trace.height > 10 and found.trace["fdp_hat"][-1] <= 0.05
    if summary["procedure"] != "adapt":
        assert found.trace["n_red"][-1] == found.n_rejected
        assert found.trace["n_masked"].is_null().all() and found.trace["n_blue"].is_null().all()


def test_without_signs_the_directions_are_null():
    summary = adapt_gmm_frame(limma().select(p="P.Value")).summary
    assert summary["n_rejected"] and summary["n_rejected_up"] is summary["n_rejected_down"] is None


def test_each_group_has_its_own_counts_and_null_proportion():
    found = adapt_gmm_frame(limma().with_columns(half=pl.col("block") % 2), by="half")
    groups = found.summary["groups"]
    assert found.summary["n_rejected_up"] == sum(group["n_rejected_up"] for group in groups)
    assert found.summary["null_proportion"] is None
    assert all(0.5 < group["null_proportion"] < 1 for group in groups)


@pytest.mark.parametrize(
    ("table", "options", "is_used"),
    [
        (limma(), {}, True),
        (limma(df=12), {}, False),
        (limma(decimals=1), {}, False),
        (limma(), {"covariates": []}, False),
    ],
    ids=["moderated", "an ordinary t", "coarse rounding", "no covariates"],
)
def test_the_standard_error_is_used_only_where_it_is_valid(table, options, is_used):
    found = adapt_gmm_frame(table, **options)
    assert ("standard error" in found.summary["model"]["covariates"]) == is_used
    assert ("Smyth 2004" in found.methods) == is_used


@pytest.mark.parametrize(
    "options",
    [{}, {"effect": "log2FoldChange", "se": "lfcSE"}, {"null": "interval", "delta": 0.1}],
    ids=["p-values", "effects", "a threshold"],
)
def test_the_standard_errors_of_wald_tests_reach_no_model(options):
    table = limma(df=1e6).select(
        baseMean=pl.col("AveExpr").exp(),
        log2FoldChange="logFC",
        lfcSE=pl.col("logFC") / pl.col("t"),
        stat="t",
        pvalue="P.Value",
    )
    found = adapt_gmm_frame(table, **options)
    assert found.n_rejected > 50 and "standard error" not in str(found.summary["model"])


DESEQ2_TABLES = (
    "faults/0.4.0/faint_genes.csv.gz",
    *(f"studies/{name}/results.csv.gz" for name in ("add3", "candida", "knockout", "lung")),
    *(f"wild/{name}.csv.gz" for name in ("deseq2_dartmouth", "deseq2_microbiome", "mosquito_wnv")),
)


@pytest.mark.parametrize("path", DESEQ2_TABLES)
def test_each_direction_keeps_up_with_padj(shared, path):
    found = adapt_gmm_frame(shared / path)
    table = pl.read_csv(shared / path, null_values="NA", infer_schema_length=None)
    effects = table.filter(pl.col("padj") <= 0.05)["log2FoldChange"]
    assert found.summary["n_rejected_up"] >= 0.9 * (effects > 0).sum() - 4
    assert found.summary["n_rejected_down"] >= 0.9 * (effects < 0).sum() - 4


@pytest.mark.parametrize("term", ["POU2F3_KO", "FOSB_CE", "FOSB_PTC"])
def test_each_direction_keeps_up_with_padj_without_mean_counts(shared, term):
    path = shared / f"related/knockouts/{term.split('_')[0].lower()}.tsv.gz"
    found = adapt_gmm_frame(path, term=term)
    table = pl.read_csv(path, separator="\t", null_values="NA", infer_schema_length=None)
    effects = table.filter(pl.col(f"{term}_padj") <= 0.05)[f"{term}_log2FoldChange"]
    assert found.summary["n_rejected_up"] >= 0.9 * (effects > 0).sum() - 4
    assert found.summary["n_rejected_down"] >= 0.9 * (effects < 0).sum() - 4


@pytest.mark.parametrize("gaps", ["low counts", "not significant"])
def test_gaps_in_padj_are_a_covariate_unless_the_outcome_made_them(gaps):
    rng = np.random.default_rng(3)
    is_expressed = np.arange(N) % 2 == 0
    z = rng.normal(size=N) + is_expressed * (rng.random(N) < 0.2) * rng.choice([-3.5, 3.5], N)
    p = 2 * stats.norm.sf(abs(z))
    padj = np.full(N, np.nan)
    padj[is_expressed] = stats.false_discovery_control(p[is_expressed])
    if gaps == "not significant":
        padj[padj > 0.05] = np.nan
    table = pl.DataFrame({"log2FoldChange": z, "pvalue": p, "padj": padj}).fill_nan(None)
    found = adapt_gmm_frame(table, dependence="shared-noise")
    if gaps == "low counts":
        assert found.summary["columns"]["covariates"] == ["is_missing(padj)"]
        assert found.n_rejected >= 0.95 * np.count_nonzero(padj <= 0.05)
    else:
        assert found.summary["columns"]["covariates"] == []
