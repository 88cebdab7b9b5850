import numpy as np
import polars as pl
import pytest

from adaptgmm_cli.errors import DataError, UsageError


def test_a_join_gives_the_decisions_of_the_joined_table(run_test, study, tmp_path):
    whole = run_test(study, "--p", "p", "--covariates", "x")
    study.select("gene", "x").reverse().write_parquet(tmp_path / "notes.parquet")
    flags = ("--p", "p", "--annotations", "notes.parquet", "--on", "gene")
    joined = run_test(study.drop("x"), *flags)
    assert joined.decisions == whole.decisions
    assert joined.results.columns == whole.results.drop("x").columns


def test_unmatched_rows_are_reported_and_tested(prepared, study):
    found = prepared(study.drop("x"), study.select("gene", "x")[3:], p="p", on=("gene",))
    (warning,) = found.findings.warnings
    assert warning.code == "unmatched_rows" and "3 rows of 400, such as 'g0'" in warning.message
    values = found.groups[0].hypotheses.covariates[0].values
    np.testing.assert_array_equal(values, [np.nan] * 3 + study["x"][3:].to_list())


@pytest.mark.parametrize("on", [("=id",), ("id",)])
def test_row_names_are_keys_and_stay_text(prepared, fixtures, on):
    notes = pl.DataFrame({"id": ["7", "100000", "1e5", "007"], "length": [1, 2, 3, 4]})
    found = prepared(fixtures / "deseq2.csv", notes, on=on)
    mean, length = found.groups[0].hypotheses.covariates
    assert (mean.name, length.values[:2].tolist()) == ("baseMean", [4, 3])


def test_blocks_and_a_key_of_two_columns(prepared):
    table = pl.DataFrame({"chr": [1, 1, 2, 2], "pos": [5, 6, 5, 6], "p": [0.1, 0.2, 0.3, 0.4]})
    notes = pl.DataFrame({"chr": ["2", "1", "1", "3"], "pos": [5, 6, 5, 5], "ld": list("cbba")})
    found = prepared(table, notes, p="p", on=("chr", "pos"), blocks="ld")
    hypotheses = found.groups[0].hypotheses
    assert (hypotheses.grouping.blocks.tolist(), hypotheses.covariates) == ([0, 0, 1], ())
    assert found.status.left_out() == {"missing_block": 1}


@pytest.mark.parametrize(
    ("genes", "on", "error", "cause"),
    [
        (["g1", "g2", "g1"], ("gene",), DataError, "row 3: the key 'g1' is a duplicate"),
        (["a", "b", "c"], ("gene",), DataError, "No row of the table has a match"),
        (["a", "b", "c"], (), UsageError, "needs --on"),
        (["g1", "g2", "g3"], ("genes",), UsageError, "Did you mean 'gene'"),
    ],
)
def test_bad_keys(prepared, study, genes, on, error, cause):
    with pytest.raises(error, match=cause):
        prepared(study, pl.DataFrame({"gene": genes, "length": [1, 2, 3]}), p="p", on=on)


@pytest.mark.parametrize("on", [[], ["--on", "gene=id"]])
@pytest.mark.parametrize("spelling", ["{}.7", "gene:{}"])
def test_keys_match_without_a_version_or_a_prefix(study, run_test, tmp_path, spelling, on):
    study.select(id=pl.format(spelling, "gene"), x="x").reverse().write_csv(tmp_path / "a.csv")
    run = run_test(study.select("gene", "p"), "--annotations", "a.csv", *on)
    assert run.decisions == run_test(study, "--p", "p", "--covariates", "x").decisions
    assert "Rows were matched by" in run.stderr and run.warnings == []


def test_row_numbers_are_no_key(study, refusal, tmp_path):
    study.select("x").with_row_index("row").write_csv(tmp_path / "a.csv")
    table = study.select("p").with_row_index("row")
    assert "--on" in refusal(2, table, "--annotations", "a.csv")
