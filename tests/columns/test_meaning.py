"""What a table's columns hold is learned from the table, or asked, and is then said."""

import shlex
import subprocess

import numpy as np
import polars as pl
import pytest
from scipy import stats

from adaptgmm_cli import adapt_gmm_frame
from adaptgmm_cli.columns.consistency import Consistency, may_test_zero, recompute
from adaptgmm_cli.engine.settings import Null
from adaptgmm_cli.errors import DataError, QuestionError, UsageError

N = 3000
TWOFOLD = ("--null", "interval", "--delta", "1")
sf = stats.norm.sf


def effects(seed=0, n=N):
    """Estimates and their standard errors. A tenth of the true effects lie beyond 1."""
    rng = np.random.default_rng(seed)
    se = 0.15 + rng.lognormal(-2.5, 0.75, n)
    truth = (rng.random(n) < 0.1) * rng.choice([-1, 1], n) * rng.uniform(1.2, 2.5, n)
    return truth + se * rng.normal(size=n), se


def deseq2(p_of=lambda b, se: 2 * sf(abs(b) / se), stat_of=np.divide, seed=0):
    b, se = effects(seed)
    p = p_of(b, se)
    columns = {"baseMean": (se - 0.15) ** -2, "log2FoldChange": b, "lfcSE": se}
    columns |= {"stat": stat_of(b, se), "pvalue": p, "padj": stats.false_discovery_control(p)}
    return pl.DataFrame({"gene": [f"g{i}" for i in range(N)]} | columns)


def beyond_one(seed=0):
    """As DESeq2 before 1.44, and PyDESeq2, write the test of lfcThreshold = 1."""
    return deseq2(
        lambda b, se: np.minimum(2 * sf((abs(b) - 1) / se), 1),
        lambda b, se: np.sign(b) * np.maximum(abs(b) - 1, 0) / se,
        seed,
    )


def limma(largest=0.8):
    rng = np.random.default_rng(1)
    truth = (rng.random(N) < 0.1) * rng.uniform(-largest, largest, N)
    fc = truth + 0.1 * rng.normal(size=N)
    t = fc / (0.1 * np.sqrt(rng.chisquare(12.5, N) / 12.5))
    p = 2 * stats.t.sf(abs(t), 12.5)
    adjusted = {"P.Value": p, "adj.P.Val": stats.false_discovery_control(p), "B": t * t / 4 - 5}
    return pl.DataFrame({"logFC": fc, "AveExpr": rng.normal(6, 2, N), "t": t} | adjusted)


TESTS_OF_ZERO = [
    (Consistency(), lambda b, se: 2 * sf(abs(b) / se)),
    (Consistency(df=7), lambda b, se: 2 * stats.t.sf(abs(b) / se, 7)),
    (Consistency(inflation=1.03), lambda b, se: stats.chi2.sf((b / se) ** 2 / 1.03, 1)),
    (Consistency(inflation=1.4), lambda b, se: stats.chi2.sf((b / se) ** 2 / 1.4, 1)),
]
OTHER_TESTS = [
    lambda b, se: sf(b / se),
    lambda b, se: stats.t.cdf(b / se, 9),
    lambda b, se: sf((b - 0.5) / se),
    lambda b, se: sf((abs(b) - 0.58) / se) + sf((abs(b) + 0.58) / se),
    lambda b, se: np.minimum(2 * sf((abs(b) - 0.3) / se), 1),
    lambda b, se: 2 * sf(abs(b - 0.3) / se),
    lambda b, se: np.random.default_rng(0).random(N),
]


def printed(p_of, digits):
    b, se = effects()
    return [np.array([float(f"{x:.{digits}g}") for x in c]) for c in (p_of(b, se), b, se)]


@pytest.mark.parametrize("digits", [17, 4])
@pytest.mark.parametrize(("expected", "p_of"), TESTS_OF_ZERO)
def test_p_values_that_follow_from_the_statistic_show_its_distribution(expected, p_of, digits):
    p, b, se = printed(p_of, digits)
    assert recompute(p, b, se) == expected
    assert may_test_zero(p, b) and may_test_zero(p, b * b * np.sign(b) / (1 + abs(b)))  # shrunken


@pytest.mark.parametrize("digits", [17, 4])
@pytest.mark.parametrize("p_of", OTHER_TESTS)
def test_p_values_of_another_test_are_not_taken_for_a_test_of_no_effect(p_of, digits):
    p, b, se = printed(p_of, digits)
    assert recompute(p, b, se) is None and not may_test_zero(p, b)


def scan(spread):
    """As in a real scan, the standard errors are far below 1, and there are hardly any effects."""
    rng = np.random.default_rng(3)
    se = spread * rng.lognormal(0, 0.5, 20_000)
    return pl.DataFrame({"z": rng.normal(size=len(se)) + 9 * (np.arange(len(se)) == 0), "se": se})


@pytest.mark.parametrize("spread", [0.003, 0.05, 0.4, 4])
def test_a_z_score_is_not_divided_again_and_an_effect_is(run_test, spread):
    flags = ("--z", "z", "--se", "se", "--null", "interval", "--delta")
    run = run_test(scan(spread), *flags, 1)
    assert run.summary["n_rejected"] == 1 and run.warnings == ["z_standardized"]
    assert "units of z" in run.stderr and "'z' times 'se'" in run.stderr
    run = run_test(scan(spread).with_columns(pl.col("z") * pl.col("se")), *flags, spread / 10)
    assert run.summary["n_rejected"] == 1 and run.warnings == []
    assert "The threshold is in the units of 'z'." in run.stderr


def unclear():
    """With effects in most rows, both readings are wider than chance."""
    rng = np.random.default_rng(0)
    return pl.DataFrame({"z": rng.normal(0, 2.5, N), "se": rng.uniform(0.6, 1.0, N)})


def test_an_unclear_scale_is_asked_for_and_both_commands_run(cli, tmp_path):
    unclear().write_csv(tmp_path / "my table.csv")
    outcome = cli("test", "my table.csv", "--z", "z", "--se", "se", *TWOFOLD, "-o", "out.csv")
    assert outcome.code == 2 and not list(tmp_path.glob("out*"))
    z, se = unclear().to_numpy().T
    for command, scale in zip(outcome.stderr.splitlines()[1:], (se, 1), strict=True):
        assert cli(*shlex.split(command)[1:]).code == 0
        p = sf((abs(z) - 1) / scale) + sf((abs(z) + 1) / scale)
        np.testing.assert_allclose(pl.read_csv(tmp_path / "out.csv")["adaptgmm_p"], p, rtol=1e-6)
    with pytest.raises(QuestionError, match="z_scale='raw'"):
        adapt_gmm_frame(unclear(), z="z", se="se")


def test_another_column_settles_the_scale(prepared):
    z, se = unclear().to_numpy().T
    for column, scale in (
        ({"other": z * se}, "standardized"),
        ({"other": z / se}, "raw"),
        ({"p": 2 * sf(abs(z))}, "standardized"),
        ({"p": 2 * sf(abs(z) / se)}, "raw"),
    ):
        assert (
            prepared(unclear().with_columns(**column), z="z", se="se").roles.meaning.z_scale
            == scale
        )


def test_an_effect_with_nothing_to_give_its_errors_is_refused(refusal, study):
    assert "--effect needs --se" in refusal(2, study.select("beta", "x"), "--effect", "beta")


@pytest.mark.parametrize("null", [TWOFOLD, ("--null", "one-sided"), ("--z", "stat")])
def test_rows_that_the_program_withheld_stay_out(run_test, null):
    is_outlier = pl.int_range(N) % 100 == 0
    table = deseq2().with_columns(
        pl.when(~is_outlier).then(pl.col("pvalue", "padj")),
        pl.when(is_outlier).then(40.0).otherwise(pl.col("log2FoldChange", "stat")).name.keep(),
    )
    run = run_test(table.drop("padj"), *null)
    assert run.summary["left_out"] == {"missing_p": 30}
    assert set(run.results["adaptgmm_status"][::100]) == {"missing_p"}


def test_a_limma_table_s_threshold_is_on_the_fold_change(run_test):
    run = run_test(limma(), *TWOFOLD)
    assert run.summary["n_rejected"] == 0 and run.warnings == []
    assert "'logFC' lies between -1 and 1" in run.stderr.splitlines()[1]
    assert "a 2-fold change" in run.summary["hypothesis"] and "df: 12.5" in run.stderr
    assert run_test(limma(largest=3), *TWOFOLD).summary["n_rejected"] > 100
    assert "units of z" in run_test(limma(), "--z", "t", *TWOFOLD).stderr


def test_the_report_says_what_was_tested(run_test, tmp_path):
    run_test(limma(), *TWOFOLD, "--report", "out.html")
    page = (tmp_path / "out.html").read_text()
    assert page.count("lies between -1 and 1") == page.count("a 2-fold change") == 2


TREAT = """
suppressMessages({library(limma); data(ALL, package = "ALL")})
is_b <- grepl("^B", ALL$BT) & ALL$mol.biol %in% c("BCR/ABL", "NEG")
fit <- lmFit(Biobase::exprs(ALL)[1:3000, is_b], cbind(1, ALL$mol.biol[is_b] == "BCR/ABL"))
write.csv(topTable(eBayes(fit), 2, Inf, sort.by = "none"), "usual.csv")
write.csv(topTreat(treat(fit, lfc = 0.26), 2, number = Inf, sort.by = "none"), "treat.csv")
"""


def test_the_p_values_are_those_of_treat_and_its_own_table_is_accepted(
    program, run_test, refusal, tmp_path
):
    subprocess.run([program("Rscript"), "-e", TREAT], check=True, cwd=tmp_path)
    theirs, flags = pl.read_csv(tmp_path / "treat.csv")["P.Value"], (*TWOFOLD[:3], 0.26)
    for run in (
        run_test("usual.csv", *flags),
        run_test("treat.csv", *flags),
        run_test("treat.csv"),
    ):
        np.testing.assert_allclose(run.results["adaptgmm_p"].cast(float), theirs, rtol=1e-5)
    assert "already test a threshold" in refusal(2, "treat.csv", *TWOFOLD[:3], 0.5)


def test_p_values_that_test_a_threshold_are_tested_as_they_are(run_test, refusal, tmp_path):
    run = run_test(beyond_one())
    assert "'pvalue', as given" in run.stderr.splitlines()[1]
    beyond_one(seed=1).write_csv(tmp_path / "other.csv")
    borrowed = run_test(beyond_one(), "--related", "other.csv")
    assert (
        borrowed.warnings == ["related_unused"]
        and [row[:-1] for row in borrowed.decisions] == run.decisions
    )
    assert "not a two-sided test of no effect" in borrowed.summary["warnings"][0]["message"]


def test_a_test_of_several_groups_has_no_sign(prepared):
    table = deseq2()
    statistic = table["stat"].to_numpy() ** 2 + np.random.default_rng(5).chisquare(1, N)
    table = table.with_columns(stat=statistic, pvalue=stats.chi2.sf(statistic, 2)).drop("padj")
    found = prepared(table)
    assert found.roles.meaning.tests_other_null and found.groups[0].hypotheses.sign is None


def test_a_complete_test_of_equivalence_is_not_taken_for_a_cut_table(run_test):
    table = deseq2(lambda b, se: np.minimum(sf((0.5 - abs(b)) / se), 0.5))
    assert "as given" in run_test(table).summary["hypothesis"]


def test_expression_atlas_gives_only_adjusted_p_values(prepared):
    table = deseq2().select(
        **{
            "Gene ID": "gene",
            "'a' vs 'b' .foldChange": "log2FoldChange",
            "'a' vs 'b'.pValue": "padj",
        }
    )
    for flags in ({}, {"p": "'a' vs 'b'.pValue"}):
        with pytest.raises((DataError, UsageError), match="adjusted"):
            prepared(table, **flags)


def test_signed_log_p_values_are_read_by_their_size(run_test, study):
    table = study.select(logp=-pl.col("p").log10() * pl.col("z").sign())
    run = run_test(table, "--neglog10-p", "logp", "--log-base", "10")
    np.testing.assert_allclose(run.results["adaptgmm_p"].cast(float), study["p"], rtol=1e-9)


def test_each_row_may_have_its_own_degrees_of_freedom(prepared):
    b, se = effects()
    df = np.random.default_rng(0).integers(3, 30, N)
    table = pl.DataFrame({"beta": b, "se": se, "p": 2 * stats.t.sf(abs(b) / se, df)})
    found = prepared(table, effect="beta", se="se", null=Null("interval", delta=1))
    is_strong = abs(b / se) > 1
    np.testing.assert_allclose(found.groups[0].hypotheses.df[is_strong], df[is_strong], rtol=0.01)
