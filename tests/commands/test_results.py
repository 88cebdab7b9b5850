"""What `adaptgmm test` writes."""

import json

import numpy as np
import polars as pl
import pytest
from scipy import stats

FLAGS = ("--p", "p", "--covariates", "x", "--alpha", "0.1")
OURS = [f"adaptgmm_{name}" for name in ("p", "rejected", "qvalue", "q_blue", "status")]
OURS += ["adaptgmm_weight"]


def test_the_three_files_agree(cli, study, tmp_path):
    (tmp_path / "data").mkdir()
    study.write_parquet(tmp_path / "data" / "study.v2.parquet")
    outcome = cli("test", "data/study.v2.parquet", *FLAGS, "--procedure", "adapt")
    results = pl.read_parquet(tmp_path / "study.v2.adaptgmm.parquet")
    trace = pl.read_csv(tmp_path / "study.v2.adaptgmm.trace.tsv", separator="\t")
    summary = json.loads((tmp_path / "study.v2.adaptgmm.summary.json").read_text())

    assert (outcome.code, outcome.stdout, summary["warnings"]) == (0, "", [])
    assert results.columns == study.columns + OURS
    assert results.drop(OURS).equals(study)
    assert (results["adaptgmm_rejected"] == (results["adaptgmm_qvalue"] <= 0.1)).all()
    n, n_bh = (
        results["adaptgmm_rejected"].sum(),
        sum(stats.false_discovery_control(study["p"]) <= 0.1),
    )
    assert (summary["n_rows"], summary["n_rejected"], summary["n_rejected_bh"]) == (400, n, n_bh)
    assert f"{n} discoveries at FDR 0.1, against {n_bh} by BH" in outcome.stderr
    assert trace.columns == ["step", "n_masked", "n_red", "n_blue", "fdp_hat", "refit"]
    assert 0 < trace["n_red"][-1] <= n and trace["fdp_hat"][-1] <= 0.1


def sf(x):
    return stats.norm.sf(x)


@pytest.mark.parametrize(
    ("flags", "formula"),
    [
        ("--z z", lambda z, se: 2 * sf(abs(z))),
        ("--z beta --se se --null one-sided", lambda z, se: sf(z)),
        ("--effect beta --se se --null one-sided --alternative less", lambda z, se: sf(-z)),
        (
            "--effect beta --se se --null interval --delta 0.1",
            lambda z, se: sf(abs(z) - 0.1 / se) + sf(abs(z) + 0.1 / se),
        ),
        (
            "--z z --interval -0.2,0.4",
            lambda z, se: sf(abs(z - 0.1) - 0.3) + sf(abs(z - 0.1) + 0.3),
        ),
        ("--z z --null-value 0.2", lambda z, se: 2 * sf(abs(z - 0.2))),
        ("--z z --df 5", lambda z, se: 2 * stats.t.sf(abs(z), 5)),
        ("--z z --df n", lambda z, se: 2 * stats.t.sf(abs(z), 7)),
        ("--p p --z z --null one-sided", lambda z, se: sf(z)),
        ("--p P --z Z --df 5 --null point --alternative greater", lambda z, se: 2 * sf(abs(z))),
    ],
)
def test_each_null_s_p_value(run_test, study, flags, formula):
    run = run_test(study.with_columns(n=7), *flags.split())
    expected = formula(study["z"].to_numpy(), study["se"].to_numpy())
    np.testing.assert_allclose(run.results["adaptgmm_p"].cast(float), expected, rtol=1e-9)


def test_rows_left_out_keep_their_place_and_change_nothing(run_test, study):
    odd = pl.DataFrame({"beta": [None, np.inf, 1, 1, 1], "se": [1, 1, 0, -1, None]}, strict=False)
    study = study.with_columns(x=pl.when(pl.col("x") > 0.05).then("x"))
    flags = ("--effect", "beta", "--se", "se", "--covariates", "x")
    clean = run_test(study, *flags)
    run = run_test(pl.concat([study[:9], odd, study[9:]], how="diagonal_relaxed"), *flags)
    reasons = ["missing_z", "infinite_z"] + ["invalid_se"] * 3
    assert run.decisions[9:14] == [(None, "false", None, None, reason) for reason in reasons]
    assert run.decisions[:9] + run.decisions[14:] == clean.decisions
    assert (run.summary["n_rows"], run.summary["n_tested"]) == (405, 400)


def test_cells_come_out_as_they_went_in(cli, study, tmp_path):
    odd = ["007", "1e5", "SEPT2", "NA", "1.10", " padded ", "TRUE"]
    frame = study.with_columns(
        gene=pl.Series(odd + study["gene"].to_list()[7:]),
        chromosome=pl.Series(["1"] * 399 + ["X"]),
        p=pl.Series(["1e-400"] + [f"{p:.10E}" for p in study["p"][1:]]),
    )
    frame.write_csv(tmp_path / "in.csv")
    lines = cli("test", "in.csv", *FLAGS, "-o", "-").stdout.splitlines()
    assert [line.rsplit(",", len(OURS))[0] for line in lines] == frame.write_csv().splitlines()
    assert [path.name for path in tmp_path.iterdir()] == ["in.csv"]
    cli("test", "in.csv", *FLAGS, "-o", "out.parquet")
    assert pl.read_parquet(tmp_path / "out.parquet").drop(OURS).equals(frame)


@pytest.mark.parametrize("extension", ["csv", "tsv.gz", "csv.zst", "parquet", "xlsx"])
def test_every_format_has_stable_bytes_and_can_be_tested_again(
    cli, run_test, study, tmp_path, extension
):
    first = run_test(study, *FLAGS)
    for name in "ab":
        assert cli("test", "in.csv", *FLAGS, "-o", f"{name}.{extension}").code == 0
    for ending in (extension, "trace.tsv", "summary.json"):
        assert (tmp_path / f"a.{ending}").read_bytes() == (tmp_path / f"b.{ending}").read_bytes()
    again = run_test(f"a.{extension}", *FLAGS)
    assert again.warnings == ["earlier_results"]
    assert (again.results.columns, again.decisions) == (first.results.columns, first.decisions)


def test_standard_input_and_several_files_are_one_table(cli, run_test, study, tmp_path):
    whole = run_test(study, *FLAGS)
    text = study.write_csv().encode()
    assert run_test("-", *FLAGS, stdin=text).results.equals(whole.results)
    assert cli("test", "-", *FLAGS, "-o", "-", stdin=text).stdout.startswith("gene,p,z,")
    study[:150].write_csv(tmp_path / "a.tsv", separator="\t")
    study[150:].select(reversed(study.columns)).write_parquet(tmp_path / "b.parquet")
    assert run_test("a.tsv", "b.parquet", *FLAGS).decisions == whole.decisions


def test_decimal_commas_give_the_same_decisions_and_are_kept(cli, run_test, fixtures, tmp_path):
    clean = run_test(fixtures / "deseq2.csv").results
    assert cli("test", fixtures / "deseq2_write_csv2.csv", "-o", "out.csv").code == 0
    results = pl.read_csv(tmp_path / "out.csv", separator=";", decimal_comma=True, null_values="NA")
    assert results["adaptgmm_qvalue"].equals(clean["adaptgmm_qvalue"].cast(float))


def test_by_is_a_separate_test_of_each_group(run_test, study):
    long = study.with_columns(contrast=pl.Series(["a", "b"] * 199 + ["a", None]))
    assert run_test(long, *FLAGS).warnings == ["several_contrasts"]
    run = run_test(long, *FLAGS, "--by", "contrast")
    assert run.summary["left_out"] == {"missing_group": 1}
    assert [group["group"] for group in run.summary["groups"]] == ["a", "b"]
    for group in run.summary["groups"]:
        alone = run_test(long.filter(contrast=group["group"]), *FLAGS)
        assert run.results.filter(contrast=group["group"]).equals(alone.results)
        assert group["n_rejected"] == alone.summary["n_rejected"] > 0


def test_covariates_may_repeat_and_hold_commas(run_test, study):
    frame = study.with_columns(pl.col("se").alias("length, bp"), code=pl.int_range(400) % 3)
    flags = ("--covariates", "x", "--covariates", "length, bp,code", "--categorical", "code")
    columns = run_test(frame, "--p", "p", *flags).summary["columns"]
    assert (columns["covariates"], columns["categorical"]) == (
        ["x", "length, bp", "code"],
        ["code"],
    )


@pytest.mark.parametrize("n", [1, 5])
def test_a_tiny_table_writes_every_file(cli, study, tmp_path, n):
    study.sort("p", descending=True).head(n).write_csv(tmp_path / "in.csv")
    outcome = cli("test", "in.csv", *FLAGS, "--multiqc", "qc")
    assert outcome.code == 0 and "0 discoveries" in outcome.stderr
    assert len([path for path in tmp_path.rglob("*.*") if path.stat().st_size]) == 7


def test_quiet_prints_warnings_only(run_test, study):
    assert run_test(study, *FLAGS, "--quiet").stderr == ""
    stderr = run_test(study, "--z", "z", "--se", "se", "--quiet").stderr
    assert stderr.startswith("Warning (z_standardized): ") and stderr.count("\n") == 1


def test_a_repeated_by_groups_by_both_columns(run_test, study):
    table = study.with_columns(a=pl.int_range(pl.len()) % 2, b=pl.int_range(pl.len()) // 200)
    repeated = run_test(table, "--p", "p", "--by", "a", "--by", "b")
    assert len(repeated.summary["groups"]) == 4
    assert repeated.decisions == run_test(table, "--p", "p", "--by", "a,b").decisions
