"""A flag is obeyed, or the run warns that it was not."""

from contextlib import nullcontext

import polars as pl
import pytest

from adaptgmm_cli import AdaptWarning, Session, adapt_gmm
from benchmarks.partitions import scaled_down

P, X, BLOCKS = "--p p", "--covariates x", "--blocks block"
ADAPT, EFFECTS = "--procedure adapt", "--effect beta --se se"


@pytest.fixture
def table(study):
    return study.with_columns(block=pl.int_range(pl.len()) // 4, lp=-pl.col("p").log10())


def ignored(outputs):
    warnings = outputs.summary["warnings"]
    return [w["message"].split(" w")[0] for w in warnings if w["code"] == "flag_ignored"]


@pytest.mark.parametrize("in_partitions", [False, True])
@pytest.mark.parametrize(
    ("flags", "named"),
    [
        (f"{P} {BLOCKS} {ADAPT}", "--procedure"),
        (f"{P} --units block --mask paper --nu 0.8", "--mask, --nu"),
        (f"{P} --robust --mask-shape comb", "--mask-shape"),
        (f"{P} {BLOCKS} --classifier gam", "--classifier"),
        (f"{P} {ADAPT} --spline-df 3", "--spline-df"),
        (f"{P} {ADAPT} --model glm --components 3", "--components"),
        (f"{P} {ADAPT} --model glm --mixture plain", "--mixture"),
        (f"{P} {ADAPT} --mixture-scale raw", "--mixture-scale"),
        (f"{EFFECTS} --robust --mixture-scale raw", "--mixture-scale"),
        (f"{P} {ADAPT} --classifier forest --criterion bic", "--classifier --criterion"),
        (f"{P} {EFFECTS} --df 5 --robust", "--se, --df"),
        (f"{P} {EFFECTS} --null one-sided --robust", "--p"),
        ("--z z --log-base e --robust", "--log-base"),
        ("--z z --z-scale raw --robust", "--z-scale raw"),
        (f"{P} --robust --sheet first --multiqc-name a", "--sheet --multiqc-name"),
    ],
)
def test_a_flag_that_has_no_effect_is_named(run_test, table, flags, named, in_partitions):
    with scaled_down() if in_partitions else nullcontext():
        outputs = run_test(table, *flags.split())
    assert outputs.summary["partitioned"] == in_partitions
    assert " ".join(ignored(outputs)) == named


@pytest.mark.parametrize(
    ("flags", "key", "value"),
    [
        (f"{P} --mask-shape comb", "mask", {"shape": "comb"}),
        (f"{P} --redraw blue", "mask", {"shape": "tent"}),
        (f"{P} {X} {ADAPT} --classifier gam --criterion bic", "model", {"criterion": "bic"}),
        (f"{EFFECTS} {ADAPT} --mixture-scale raw --components 3", "model", {"raw_scale": True}),
        ("--neglog10-p lp --log-base 10 --mask paper --encoding cp1252", "mask", {"nu": 0.9}),
    ],
)
def test_a_flag_that_is_obeyed_is_not(run_test, table, flags, key, value):
    outputs = run_test(table, *flags.split())
    assert not ignored(outputs) and outputs.summary["procedure"] == "adapt"
    assert value.items() <= outputs.summary[key].items()


def test_an_encoding_needs_text_and_a_workbook_has_sheets(run_test, table):
    table.write_excel("in.xlsx", worksheet="first")
    flags = ("--p", "p", "--robust", "--sheet", "first", "--encoding", "cp1252")
    assert ignored(run_test("in.xlsx", *flags)) == ["--encoding"]


def test_annotations_that_no_flag_names(run_test, table):
    table.select("gene", other="x").write_csv("notes.csv")
    flags = ("--p", "p", "--robust", "--annotations", "notes.csv", "--on", "gene")
    assert ignored(run_test(table, *flags, "--covariates", "x")) == ["--annotations"]
    assert not ignored(run_test(table, *flags))


def test_from_python(study):
    with pytest.warns(AdaptWarning, match="flag_ignored: strict_blocks"):
        adapt_gmm(study["p"], strict_blocks=True)
    with pytest.warns(AdaptWarning, match="flag_ignored: strict_blocks"):
        Session(study["p"], strict_blocks=True).finish()
    with pytest.warns(AdaptWarning, match="flag_ignored: `procedure`"):
        adapt_gmm(study["p"], blocks=pl.int_range(400, eager=True) // 4, procedure="adapt")
