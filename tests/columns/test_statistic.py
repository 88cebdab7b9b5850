"""What is tested, on which scale, and which covariates would give it away."""

import numpy as np
import polars as pl
import pytest
from scipy import stats

from adaptgmm_cli.engine.notices import UnusableDataError
from adaptgmm_cli.engine.pvalues.printed import printed_p
from adaptgmm_cli.engine.settings import Null
from adaptgmm_cli.errors import DataError, QuestionError


@pytest.mark.parametrize("evidence", [["beta"], ["p"], []])
def test_a_standardized_z_is_not_divided_again(prepared, study, evidence):
    found = prepared(study.select("z", "se", *evidence), z="z", se="se")
    hypotheses = found.groups[0].hypotheses
    assert [warning.code for warning in found.findings.warnings] == ["z_standardized"]
    assert hypotheses.se is None
    assert [covariate.name for covariate in hypotheses.covariates] == ["se"]


@pytest.mark.parametrize("others", [["p"], []])
@pytest.mark.parametrize("unit", [0.01, 1, 5, 100])
def test_a_raw_z_is_divided(prepared, study, others, unit):
    frame = study.select(*others, z=pl.col("beta") * unit, se=pl.col("se") * unit)
    found = prepared(frame, z="z", se="se")
    assert (found.roles.meaning.z_scale, found.findings.warnings) == ("raw", [])


@pytest.mark.parametrize("scale", ["raw", "standardized"])
def test_the_scale_can_be_stated(prepared, study, scale):
    found = prepared(study.drop("p"), z="z", se="se", z_scale=scale)
    assert (found.groups[0].hypotheses.se is not None) == (scale == "raw")
    assert found.findings.warnings == []


def test_p_gives_the_strength_and_an_effect_the_sign(prepared, study):
    hypotheses = prepared(study, p="p", effect="beta", se="se").groups[0].hypotheses
    assert hypotheses.z is None
    np.testing.assert_array_equal(hypotheses.p, study["p"])
    np.testing.assert_array_equal(hypotheses.sign, np.sign(study["beta"]))


def test_the_sign_of_a_one_sided_test_would_give_away_p(prepared, study):
    frame = study.with_columns(p=stats.norm.sf(study["z"]), side=study["z"].sign())
    found = prepared(frame, p="p", z="z")
    assert found.groups[0].hypotheses.sign is None and found.roles.meaning.tests_other_null
    found = prepared(frame.select("p", "side"), p="p", effect="side")
    assert found.groups[0].hypotheses.sign is None


def test_a_t_is_not_taken_for_a_z(prepared, warnings, study):
    frame = study.select(t="z", p=2 * stats.t.sf(abs(study["z"].to_numpy()), 4))
    assert warnings(frame, z="t") == [] and prepared(frame, z="t").roles.df == 4
    for table, df in ((frame, 400), (frame.drop("p").with_columns(df=4), None)):
        tested = prepared(table, z="t", df=df).groups[0].hypotheses
        np.testing.assert_allclose(printed_p(tested), frame["p"], rtol=1e-3)
    with pytest.raises(QuestionError, match="--df"):
        prepared(frame.drop("p"), z="t")
    assert warnings(frame, z="t", df=4) == []


def test_a_p_column_for_the_chosen_null_is_no_disagreement(warnings, study):
    size = abs(study["z"].to_numpy())
    frame = study.with_columns(p=stats.norm.sf(size - 1) + stats.norm.sf(size + 1))
    assert warnings(frame, z="z", null=Null("interval", delta=1)) == []


def test_unsigned_statistics_and_adjusted_p_are_refused(prepared, study):
    with pytest.raises(DataError, match="same sign in every row"):
        prepared(study.select(chi=pl.col("z") ** 2), z="chi")
    with pytest.raises(DataError, match=r"needs raw ones\. Use --p p"):
        prepared(study.with_columns(padj="p"), p="padj")


@pytest.mark.parametrize("name", ["padj", "adj.P.Val", "log2FoldChange", "stat", "z", "qvalue"])
def test_a_covariate_named_as_an_outcome_is_refused(prepared, study, name):
    with pytest.raises(UnusableDataError, match="--allow-leak") as error:
        prepared(study.with_columns(pl.col("x").alias(name)), p="p", covariates=(name,))
    assert error.value.notice.code == "covariate_leak"


@pytest.mark.parametrize("name", ["pos", "score", "length", "prior", "t_half", "se", "pLI"])
def test_innocent_names_pass(warnings, study, name):
    assert warnings(study.with_columns(pl.col("x").alias(name)), p="p", covariates=(name,)) == []


def test_a_program_s_own_leaks_are_refused(prepared, fixtures):
    with pytest.raises(UnusableDataError, match="part of limma's result"):
        prepared(fixtures / "limma.tsv", covariates=("B",))


def test_a_standard_error_on_few_degrees_of_freedom_leaks(prepared, study):
    with pytest.raises(UnusableDataError, match="4 degrees of freedom"):
        prepared(study.drop("p"), effect="beta", se="se", df=4, covariates=("se",))


def test_a_leak_can_be_allowed(run_test, study):
    flags = ("--p", "p", "--covariates", "padj", "--allow-leak")
    assert run_test(study.rename({"x": "padj"}), *flags).warnings == ["covariate_leak"]
