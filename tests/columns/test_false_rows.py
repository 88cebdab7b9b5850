"""Rows that cannot be what they seem: fillers, other terms, other traits, another log base."""

import numpy as np
import polars as pl
import pytest
from scipy import stats

from adaptgmm_cli.errors import UsageError

ROW = pl.int_range(pl.len())


def replaced(column, rows, value):
    return pl.when(rows).then(value).otherwise(pl.col(column)).alias(column)


def codes(found):
    return [notice.code for notice in found.findings.warnings]


@pytest.mark.parametrize("choices", [{"p": "p", "effect": "beta"}, {}])
def test_p_of_zero_with_no_effect_is_a_filler(prepared, study, choices):
    frame = study.with_columns(replaced("p", ROW < 12, 0.0), replaced("beta", ROW < 10, 0.0))
    found = prepared(frame, **choices)
    assert (found.status.left_out(), codes(found)) == ({"filler": 10}, ["filler_rows"])
    assert np.count_nonzero(found.status.tested[:12]) == 2


@pytest.mark.parametrize(
    ("name", "values", "nothing", "n_left_out"),
    [
        ("beta", pl.col("beta"), None, 10),
        ("OR", pl.col("beta").exp(), 1.0, 10),
        ("z", pl.col("z"), 0.0, 10),
        ("statistic", pl.col("z").abs(), 0.0, 0),
    ],
)
def test_other_ways_to_say_no_effect(prepared, study, name, values, nothing, n_left_out):
    frame = study.select("p", values.alias(name))
    frame = frame.with_columns(replaced("p", ROW < 10, 0.0), replaced(name, ROW < 10, nothing))
    assert prepared(frame).status.left_out().get("filler", 0) == n_left_out


def test_a_strong_row_may_lack_its_effect_if_others_do(prepared, study):
    frame = study.with_columns(replaced("p", ROW < 2, 0.0), replaced("beta", ROW < 50, None))
    assert prepared(frame).status.left_out() == {}


@pytest.mark.parametrize(("value", "left_out"), [(-999, 1), (9999, 1), (-9, 0)])
def test_a_code_for_a_missing_z_is_left_out(prepared, study, value, left_out):
    frame = study.select(z=pl.col("z") / 2).with_columns(replaced("z", ROW == 4, value))
    assert prepared(frame, z="z").status.left_out().get("filler", 0) == left_out


@pytest.mark.parametrize("name", ["OR_A1", "adjusted OR", "exp(coef)", "Odds ratio (95%)"])
def test_a_ratio_is_known_under_a_longer_name(prepared, study, name):
    found = prepared(study.select("se", pl.col("beta").exp().alias(name)), effect=name, se="se")
    np.testing.assert_allclose(found.groups[0].hypotheses.z, study["beta"])


def test_zeros_far_from_all_other_p_values_are_asked_about(warnings):
    p = np.random.default_rng(0).random(3000)
    for values, expected in [
        (p, ["refused lone_zeros"]),
        (p.round(4), []),
        (np.floor(p * 3935) / 3935, []),  # permutations
        (p**40, []),
    ]:
        assert warnings(pl.DataFrame({"p": np.append(values, np.zeros(20))})) == expected


def test_p_values_just_above_one_are_counted(prepared, study):
    (repair,) = prepared(study.with_columns(replaced("p", ROW < 3, 1.000001))).findings.repairs
    assert repair.code == "p_clipped" and "3 p-values" in repair.message


@pytest.mark.parametrize("name", ["OR", "beta"])
def test_a_code_for_a_missing_effect_is_left_out_and_named(prepared, study, name):
    frame = study.select("se", "beta", OR=pl.col("beta").exp())
    found = prepared(frame.with_columns(replaced(name, ROW == 4, -9.0)), effect=name, se="se")
    np.testing.assert_allclose(found.groups[0].hypotheses.z, np.delete(study["beta"], 4))
    assert "'-9.0' in the table, row 5" in found.findings.warnings[0].message


def test_log_odds_under_the_name_or_are_taken_as_they_are(prepared, study):
    found = prepared(study.select("se", OR="beta"), effect="OR", se="se")
    np.testing.assert_array_equal(found.groups[0].hypotheses.z, study["beta"])


@pytest.fixture
def saige(study):
    return study.select(
        Allele2=pl.lit("G"),
        AF_Allele2="x",
        BETA="beta",
        SE="se",
        Tstat=pl.col("z") / pl.col("se"),
        var=pl.col("se") ** -2,
        **{"p.value": "p"},
    )


def test_an_underflow_is_kept_and_a_failure_is_not(run_test, saige):
    frame = saige.with_columns(
        replaced("p.value", ROW < 2, 0.0),
        replaced("SE", ROW < 2, 0.0),
        replaced("Tstat", ROW == 0, 45 * pl.col("var").sqrt()),
    )
    results = run_test(frame).results.select("adaptgmm_status", "adaptgmm_rejected")
    assert results.rows()[:2] == [("tested", "true"), ("invalid_se", "false")]


@pytest.mark.parametrize("base", [np.e, 10, 2])
@pytest.mark.parametrize("choices", [{}, {"neglog10_p": "p.value"}])
def test_the_statistic_tells_the_base_of_log_p(prepared, saige, study, base, choices):
    found = prepared(saige.with_columns(pl.col("p.value").log(base)), **choices)
    np.testing.assert_allclose(found.groups[0].hypotheses.neglog10_p, -np.log10(study["p"]))


def test_without_a_statistic_the_nulls_tell_it_or_the_user_must(prepared):
    rng = np.random.default_rng(2)
    sparse, dense = (
        2 * stats.norm.sf(abs(rng.normal(size=3000) + 4 * (rng.random(3000) < share)))
        for share in (0.05, 0.6)
    )

    def read(values, name="score", **choices):
        found = prepared(pl.DataFrame({name: values}), neglog10_p=name, **choices)
        return 10 ** -found.groups[0].hypotheses.neglog10_p, codes(found)

    for (p, warned), truth, expected in [
        (read(np.log10(sparse)), sparse, []),
        (read(-np.log10(dense)), dense, []),
        (read(np.log10(dense), "log10P"), dense, []),
        (read(np.log(dense), "ln_p"), dense, []),
        (read(np.log(dense), log_base="e"), dense, []),
    ]:
        np.testing.assert_allclose(p, truth)
        assert warned == expected
    for logs in (np.log(dense), -np.log(dense), np.log(sparse), -np.log(sparse), -np.log2(sparse)):
        with pytest.raises(UsageError, match="--log-base e"):
            read(logs)


@pytest.fixture
def plink(fixtures):
    return pl.read_csv(fixtures / "plink2.glm.linear", separator="\t")


def test_terms_can_be_chosen_and_are_found_in_a_trimmed_table(prepared, plink):
    for table, choices, term in [
        (plink, {"term": "age"}, "age"),
        (plink.select("TEST", "P"), {"p": "P"}, "ADD"),
    ]:
        p = prepared(table, **choices).groups[0].hypotheses.p
        np.testing.assert_array_equal(p, plink.filter(TEST=term)["P"])
    with pytest.raises(UsageError, match="holds 'ADD', 'age'"):
        prepared(plink, term="sex")


@pytest.mark.parametrize("other", ["GENO_2DF", "DOMDEV", "ADDxage", "ADD-INT_SNPxVAR", "USER_2DF"])
def test_joint_tests_and_interactions_need_a_choice(prepared, plink, other):
    frame = pl.concat([plink, plink.filter(TEST="ADD").with_columns(TEST=pl.lit(other))])
    with pytest.raises(UsageError, match=f"'ADD', '{other}'. Choose one with --term"):
        prepared(frame)
    assert prepared(frame, term=other).status.left_out() == {"other_term": 400}


@pytest.mark.parametrize("choices", [{}, {"p": "Pvalue"}])
def test_of_rvtests_rows_only_the_variants_are_tested(prepared, study, choices):
    variants = study.select(POS=ROW, REF=pl.lit("A"), N_INFORMATIVE=9, Test="gene", Pvalue="p")
    others = (variants.with_columns(Test=pl.lit(term), Pvalue=1e-9) for term in ("age", "sex"))
    found = prepared(pl.concat([variants, *others]).sort("Pvalue"), **choices)
    np.testing.assert_array_equal(found.groups[0].hypotheses.p, study["p"].sort())
    assert codes(found) == []


def test_a_tidy_regression_loses_its_intercepts_and_is_warned_of_its_terms(prepared, study):
    terms = ("(Intercept)", "treated", "age")
    frame = pl.concat(study.select("gene", "p", term=pl.lit(term)) for term in terms)
    found = prepared(frame)
    assert found.status.left_out() == {"other_term": 400}
    assert "Choose one with --term, or add --by term" in found.findings.warnings[0].message
    found = prepared(frame, term="treated")
    assert (found.status.left_out(), codes(found)) == ({"other_term": 800}, [])


def test_stacked_comparisons_are_noted_unless_they_were_pooled_on_purpose(prepared, study):
    frame = pl.concat(study.with_columns(contrast=pl.lit(day)) for day in ("day 1", "day 7"))
    assert prepared(frame).findings.by == "contrast"
    assert codes(prepared(frame, by="contrast")) == []
    assert codes(prepared(frame, covariates=("contrast",))) == []
    pairs = study.select("p", gene=pl.format("g{}", ROW // 20), variant=pl.format("v{}", ROW))
    assert codes(prepared(pairs)) == []


def test_comparisons_that_take_two_columns_can_be_split(run_test, fixtures):
    one = pl.read_csv(fixtures / "cuffdiff.diff", separator="\t")
    pairs = ("ab", "ac", "bc")
    frame = pl.concat(one.with_columns(sample_1=pl.lit(a), sample_2=pl.lit(b)) for a, b in pairs)
    assert "--by sample_1,sample_2" in run_test(frame).summary["warnings"][0]["message"]
    groups = run_test(frame, "--by", "sample_1,sample_2").summary["groups"]
    assert [group["group"] for group in groups] == ["a, b", "a, c", "b, c"]


@pytest.mark.parametrize("is_known", [True, False])
def test_two_traits_can_be_tested_by_file(run_test, plink, study, tmp_path, is_known):
    frame = plink.filter(TEST="ADD") if is_known else study.head(200)
    for name, part in [("a", frame), ("b", frame.reverse())]:
        part.write_csv(tmp_path / f"{name}.csv")
    assert "adaptgmm_file" not in run_test("a.csv", "b.csv").results

    split = run_test("a.csv", "b.csv", "--by", "file")
    assert split.results["adaptgmm_file"].to_list() == ["a.csv"] * 200 + ["b.csv"] * 200
    assert split.summary["groups"][0]["n_rejected"] == run_test("a.csv").summary["n_rejected"]


@pytest.mark.parametrize("flag", ["--neglog10-p", "--z"])
def test_a_row_of_totals_is_refused(flag, refusal, run_test):
    values = np.random.default_rng(0).exponential(0.43, 400).round(4)
    table = pl.DataFrame({"v": np.append(values, values.sum().round(2))})
    assert "row of totals" in refusal(1, table, flag, "v")
    assert run_test(table.reverse(), "--neglog10-p", "v").summary["n_rejected"] == 1
