import json
import shlex

import numpy as np
import polars as pl
import pytest

from adaptgmm_cli.engine.adapt.mask import choose_mask
from adaptgmm_cli.engine.settings import Settings


@pytest.fixture
def inspect(cli, tmp_path):
    """The printed lines, with single spaces."""

    def run(table, *flags, name="in.csv"):
        table.write_csv(tmp_path / name)
        outcome = cli("inspect", name, *flags)
        assert outcome.code == 0, outcome.stderr
        assert [path.name for path in tmp_path.iterdir()] == [name]
        return [" ".join(line.split()) for line in outcome.stdout.splitlines()]

    return run


@pytest.fixture(scope="module")
def table():
    from scipy.special import ndtr

    rng, n = np.random.default_rng(3), 2000
    x = rng.random(n)
    p = ndtr(-rng.normal(size=n) - 3 * (rng.random(n) < 0.6 * x**3))
    return pl.DataFrame({"gene": [f"g{i}" for i in range(n)], "pval": p, "x": x})


def line_of(lines, start):
    return next(line for line in lines if line.startswith(start))


def test_columns_are_judged_and_the_ready_line_runs(inspect, cli, table, tmp_path):
    lines = inspect(
        table.with_columns(
            noise=pl.Series(np.random.default_rng(4).normal(size=2000)),
            padj=pl.col("pval").sqrt(),
            innocent=-pl.col("pval").log(),
            batch=1,
            ld_block=(pl.col("x") * 50).floor(),
            gaps=pl.when(pl.int_range(pl.len()) >= 7).then(1.5),
        ),
        name="my table.csv",
    )
    assert "2,000 rows and 9 columns; text separated by commas" in lines[0]
    assert "an identifier" in line_of(lines, "gene")
    assert "would leak: an adjusted p-value" in line_of(lines, "padj")
    assert "would leak: its values" in line_of(lines, "innocent")
    assert "add --blocks ld_block" in line_of(lines, "ld_block")
    assert "never varies" in line_of(lines, "batch")
    assert line_of(lines, "gaps").startswith("gaps numbers 7 ")
    assert lines[-1] == "adaptgmm test 'my table.csv' --p pval"
    assert line_of(lines, "Candidates").startswith("Candidates, not in the command: 'x', 'noise'")
    assert cli(*shlex.split(lines[-1])[1:], "--covariates", "x").code == 0
    summary = json.loads((tmp_path / "my table.adaptgmm.summary.json").read_text())
    assert summary["n_rejected"] > summary["n_rejected_bh"]


def test_ranking_cannot_tell_a_row_from_its_mirror_image(inspect, table):
    mask = choose_mask(Settings(), table.height, "point")
    p = table["pval"].to_numpy().copy()
    red, blue = np.flatnonzero(mask.is_red(p))[:60], np.flatnonzero(mask.is_blue(p))[:60]
    p[red], p[blue] = mask.blue_p(p[red]), mask.fold(p[blue])
    before = line_of(inspect(table), "x ")
    assert line_of(inspect(table.with_columns(pval=p)), "x ") == before

    p[red] = 0.95  # a change that the mask does not hide
    assert line_of(inspect(table.with_columns(pval=p)), "x ") != before


def test_a_filtered_table_is_described_and_its_refusal_shown(inspect, table):
    lines = inspect(table.filter(pl.col("pval") < 0.2))
    assert "--allow-filtered" in line_of(lines, "Would stop:")
    assert lines[-2] == "Once that is fixed, run:"
    assert "--allow-filtered" not in lines[-1]


def test_rounding_and_left_out_rows_are_reported(inspect, table):
    rounded = pl.when(pl.int_range(pl.len()) >= 5).then(pl.col("pval").round(2))
    text = "\n".join(inspect(table.with_columns(pval=rounded)))
    assert "(rounded_values)" in text and "1,995 rows can be tested; left out: 5 missing_p" in text


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda table: table.rename({"pval": "outcome"}), "say what to test"),
        (lambda table: table.with_columns(p_value="pval"), "--p pval or --p p_value"),
        (lambda table: table.with_columns(pl.col("pval") * 2), "say what to test"),
    ],
)
def test_a_table_that_cannot_be_tested_gets_its_reason_and_no_line(inspect, table, change, words):
    lines = inspect(change(table))
    assert line_of(lines, "x numbers 0")
    assert lines[-1].startswith("Would stop:") and words in lines[-1]


def test_a_named_leak_is_taken_out_of_the_line(inspect, table):
    lines = inspect(table.with_columns(padj="pval"), "--p", "pval", "--covariates", "padj,x")
    assert lines[-1] == "adaptgmm test in.csv --p pval --covariates x"


def test_a_programs_table_keeps_its_own_covariates_and_needs_no_flag(inspect, table):
    pairs = table.select(
        gene_id=pl.format("gene{}", pl.int_range(pl.len()) // 10),
        variant_id="gene",
        tss_distance=pl.col("x") - 0.5,
        pval_nominal="pval",
        slope=pl.Series(np.random.default_rng(5).normal(size=2000)),
        extra="x",
    )
    lines = inspect(pairs)
    assert lines[0].endswith("FastQTL output.")
    assert line_of(lines, "extra") == "extra numbers 0 could be a covariate"
    assert lines[-3] == "adaptgmm test in.csv --units gene_id"
    assert lines[-1] == "adaptgmm test in.csv"


@pytest.fixture(scope="module")
def groups():
    """Two group means, their difference and its p-value."""
    from scipy.special import ndtr

    rng, n = np.random.default_rng(6), 2000
    level = rng.normal(8, 2, n)
    a, b = level + rng.normal(0, 0.2, (2, n)) + [[0], [1]] * (rng.random(n) < 0.1)
    p = 2 * ndtr(-abs(b - a) / 0.2 / np.sqrt(2))
    return pl.DataFrame({"pval": p, "logFC": b - a, "a": a, "b": b, "level": level})


@pytest.mark.parametrize("effect", [["logFC"], []])
def test_group_means_get_no_help_and_stay_out_of_the_line(inspect, groups, effect):
    lines = inspect(groups.select("pval", "a", "b", *effect))
    assert all(
        line_of(lines, f"{name} ").startswith(f"{name} numbers 0 would leak") for name in "ab"
    )
    assert lines[-1] == "adaptgmm test in.csv --p pval"


def test_a_doubtful_column_gets_no_help(inspect, table):
    noise = np.random.default_rng(7).normal(size=2000)
    lines = inspect(table.with_columns(mixed=pl.col("pval") + 0.45 * pl.Series(noise)))
    assert line_of(lines, "mixed").startswith("mixed numbers 0 doubtful: null p-values")


def test_named_leaks_give_way_to_the_program_s_covariate(inspect, fixtures):
    frame = pl.read_csv(fixtures / "cuffdiff.diff", separator="\t")
    assert inspect(frame, "--covariates", "value_1,value_2")[-1] == "adaptgmm test in.csv"


def test_a_vetted_covariate_is_not_blamed_for_its_partner(inspect, groups):
    frame = groups.select(baseMean=(pl.col("a") + pl.col("b")) / 2, one="b", pvalue="pval")
    frame = frame.with_columns(log2FoldChange=pl.Series(np.random.default_rng(8).normal(size=2000)))
    lines = inspect(frame)
    assert line_of(lines, "baseMean").endswith(" covariate") and "leak" in line_of(lines, "one")
    assert inspect(frame, "--covariates", "baseMean,one")[-1].endswith(" --covariates baseMean")


def test_the_line_carries_the_groups_that_it_advises(inspect, table):
    stacked = table.with_columns(contrast=pl.int_range(pl.len()) % 2)
    assert inspect(stacked)[-1] == "adaptgmm test in.csv --p pval --by contrast"


def test_the_line_carries_blocks_where_rows_are_correlated(inspect):
    from scipy.special import ndtr

    rng, rows = np.random.default_rng(9), np.arange(3000)
    z = (rng.normal(size=150)[rows // 20] * 2 + rng.normal(size=3000)) / np.sqrt(5)
    scan = pl.DataFrame({"CHR": 1 + rows // 300, "BP": rows * 20_000, "P": 2 * ndtr(-abs(z))})
    assert inspect(scan.drop("BP"))[-1] == "adaptgmm test in.csv --p P --blocks CHR"
    shuffled = scan.sample(fraction=1, shuffle=True, seed=0)
    assert inspect(shuffled)[-3::2] == ["adaptgmm test in.csv --p P" + s for s in (" --loci", "")]
    lines = inspect(shuffled.with_columns(SNP=pl.format("rs{}", "BP"), NMISS=99))
    assert lines[-4].startswith("If you will report loci")
    assert lines[-3::2] == ["adaptgmm test in.csv --loci", "adaptgmm test in.csv"]


@pytest.mark.parametrize("positions", [-9, pl.int_range(1, 2001)])
def test_no_line_for_loci_is_printed_unless_there_are_several(inspect, table, positions):
    lines = inspect(table.select(chr=1, rs="gene", ps=positions, p_wald="pval"))
    assert [line for line in lines if line.startswith("adaptgmm")] == ["adaptgmm test in.csv"]


def test_what_groups_have_in_common_is_said_once(inspect, table):
    cut = table.filter(pl.col("pval") < 0.05).head(100)
    lines = inspect(pl.concat(cut.with_columns(k=k) for k in range(15)), "--by", "k")
    stops = [line for line in lines if line.startswith("Would stop")]
    assert len(stops) == 1 and "'0', '1', '2'" in stops[0]


def test_the_line_carries_names_and_each_file_of_regions():
    from pathlib import Path

    from adaptgmm_cli.columns.choices import Choices
    from adaptgmm_cli.commands.inspect import command_line
    from adaptgmm_cli.tables.formats import Source

    source = Source((Path("scan.txt"),), names=("c", "b", "l"))
    regions = (Path("a,1.bed"), Path("b.bed"))
    choices = Choices(neglog10_p="l", log_base="e", loci=True, chrom="c", pos="b", regions=regions)
    assert command_line(source, None, choices, Settings()) == (
        "adaptgmm test scan.txt --names c,b,l --neglog10-p l --log-base e --loci --chrom c --pos b "
        "--regions a,1.bed --regions b.bed"
    )


def test_the_line_gives_the_same_run_as_the_flags_it_was_given(inspect, run_test, study):
    flags = shlex.split(
        "--effect beta --se se --df 40 --interval=-0.1,0.25 --no-covariates --alpha 0.1 --seed 3 "
        "--lambda 0.4 --components 2,3 --allow-leak --mask-shape tent"
    )
    _, _, path, *carried = shlex.split(inspect(study, *flags)[-1])
    assert run_test(path, *carried).summary == run_test(path, *flags).summary


@pytest.mark.parametrize("name", ["cuffdiff.diff", "deseq2_galaxy.tabular", "qtltools_nominal.txt"])
def test_the_line_for_a_piped_table_runs(cli, fixtures, name):
    content = (fixtures / name).read_bytes()
    _, *words = shlex.split(cli("inspect", "-", stdin=content).stdout.splitlines()[-1])
    assert words[:2] == ["test", "-"] and cli(*words, "-o", "out.tsv", stdin=content).code == 0


def test_names_are_printed_as_typed(inspect, table):
    lines = inspect(table.rename({"x": "[bold]$x^2$", "gene": "a\x1b[31m"}))
    assert line_of(lines, "[bold]$x^2$ numbers") and line_of(lines, "a\\x1b[31m text")
    assert "'[bold]$x^2$'" in line_of(lines, "Candidates")


def test_a_mistyped_flag_is_an_error(cli, table, tmp_path):
    table.write_csv(tmp_path / "in.csv")
    outcome = cli("inspect", "in.csv", "--p", "pvl")
    assert (outcome.code, outcome.stdout) == (2, "") and "Did you mean 'pval'?" in outcome.stderr


def test_the_shell_completes_commands_flags_and_values(cli, monkeypatch):
    monkeypatch.setenv("_ADAPTGMM_COMPLETE", "complete_bash")
    for typed, word in (
        ("ins", "inspect"),
        ("test --rep", "--report"),
        ("test --null i", "interval"),
    ):
        monkeypatch.setenv("COMP_WORDS", f"adaptgmm {typed}")
        monkeypatch.setenv("COMP_CWORD", str(len(typed.split())))
        assert cli().stdout.split() == [word]


def test_no_column_of_the_same_test_is_offered(study, cli, tmp_path):
    z = pl.col("z")
    same_test = {"model_R2": z**2 / (z**2 + 20), "low_ci": z - 2, "BF": (z**2 / 2).exp()}
    table = study.select("gene", "x", d="beta", **{"dose.P": "p"}, **same_test)
    table.write_csv(tmp_path / "in.csv")
    shown = cli("inspect", "in.csv").stdout
    assert "Candidates, not in the command: 'x'. " in shown and shown.rstrip().endswith(
        "--p dose.P"
    )


@pytest.mark.parametrize("name", ["TWAS.P", "pobs", "Pr(>F)"])
def test_the_one_column_that_holds_p_values_is_tested(study, run_test, name):
    table = study.select(
        pl.col("p").alias(name), pH_level="x", fdr_p="x", pass_p=pl.col("x").round()
    )
    assert run_test(table).summary["columns"]["p"] == name


def test_only_columns_that_hold_p_values_are_suggested(study, refusal):
    table = study.select(a_pvalue="p", b_pvalue="x", pH_df=pl.col("x") * 20, p_df=pl.col("x") * 20)
    assert "in 'a_pvalue', 'b_pvalue'. Choose one" in refusal(2, table)
