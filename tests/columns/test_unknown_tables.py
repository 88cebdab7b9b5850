"""Tables that no known program wrote: what their names and headers are taken to say."""

import numpy as np
import polars as pl
import pytest
from scipy import stats

from adaptgmm_cli.errors import DataError, UsageError


@pytest.mark.parametrize("name", ["p", "P.Value", "iPvalue", "tumour_vs_normal_pval", "raw p"])
def test_one_plain_p_column_is_tested_with_no_covariates(prepared, study, name):
    others = {"padj": "x", "HWE_pvalue": "x", "p_detected": "x", "pLI": "x"}
    found = prepared(study.rename({"p": name}).with_columns(**others))
    assert (found.roles.p, found.roles.covariates, found.roles.sign) == (name, (), None)
    assert repr(name) in found.findings.notes[0]


def test_the_run_says_which_column_it_took(run_test, study):
    run = run_test(study)
    assert "not a recognised program's output. 'p' is tested" in " ".join(run.stderr.split())
    assert run.decisions == run_test(study, "--p", "p").decisions


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"pval_a": "p", "pval_b": "x"}, "'pval_a', 'pval_b'. Choose one by its label"),
        ({"p_detected": "x", "z": "z"}, "add --p p_detected or --z z,"),
        ({"pvalue": pl.col("p").log()}, "add --neglog10-p pvalue,"),
        ({"OR": pl.col("beta").exp(), "se": "se"}, "add --effect OR --se se,"),
        ({"adjusted_p_value": "p", "term_size": "x"}, "only adjusted p-values"),
    ],
)
def test_otherwise_the_candidates_are_listed(prepared, study, columns, words):
    with pytest.raises(UsageError, match=words):
        prepared(study.select(**columns))


@pytest.mark.parametrize("name", ["p.adjust", "a_vs_b_padj", "FDR p-value", "log10_adjusted_p"])
def test_adjusted_p_values_are_not_tested(prepared, study, name):
    with pytest.raises(DataError, match="needs raw ones"):
        prepared(study.rename({"x": name}), p=name)


@pytest.mark.parametrize("name", ["unadjusted_p", "p_adjusted_for_age", "WHRadjBMI_pval"])
def test_raw_p_values_with_a_like_name_are(prepared, study, name):
    assert prepared(study.rename({"p": name}), p=name).roles.p == name


@pytest.mark.parametrize("header", ["baseMean,log2FoldChange,pvalue,", "mean,change,pvalue,"])
def test_a_header_one_column_to_the_left_is_named(refusal, study, tmp_path, header):
    rows = study.select("gene", "x", "beta", "p").write_csv(include_header=False)
    (tmp_path / "in.csv").write_text(f"{header}\n{rows}")
    assert "one column to the left" in refusal(1, "in.csv")


def test_a_trailing_separator_or_an_unnamed_remark_is_no_shift(prepared, study):
    for last in (None, "see notes"):
        assert prepared(study.with_columns(pl.lit(last, pl.String).alias(""))).roles.p == "p"


def test_one_group_s_mean_is_dropped_where_it_shows_the_noise_but_not_the_mean_of_all(warnings):
    rng = np.random.default_rng(1)
    control, treated = rng.normal(0, 0.3, 3000) + rng.normal(0, 0.3, (2, 3000))
    p = 2 * stats.norm.sf(abs(treated - control) / 0.3 / np.sqrt(2))
    columns = {"p": p, "logFC": treated - control, "one": control, "all": control + treated}
    assert warnings(pl.DataFrame(columns), covariates=("one",)) == ["covariate_dropped"]
    assert warnings(pl.DataFrame(columns), covariates=("all",)) == []


def test_a_cut_by_fold_change_is_seen_without_the_flag(warnings, study):
    cut = study.filter(pl.col("beta").abs() > 0.2)
    assert warnings(cut.select("p", log2FC="beta")) == ["refused preselected_on_effect"]
    assert warnings(study.select("p", fold_change=2 ** pl.col("beta"))) == []
