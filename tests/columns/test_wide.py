"""Tables that hold several contrasts, side by side or stacked; and second files with a name."""

from pathlib import Path

import numpy as np
import polars as pl
import pytest
import xlsxwriter
from scipy.special import ndtr
from scipy.stats import false_discovery_control

from adaptgmm_cli.columns.wide import contrasts_in
from adaptgmm_cli.tables.table import Table

N = 1500


@pytest.fixture(scope="module")
def contrasts():
    """Two tables of limma's, whose effects lie in the same well-expressed genes."""
    rng = np.random.default_rng(0)
    means, tables = rng.normal(6, 2, N), {}
    effects = (rng.random(N) < 0.4) * (means > 6) * rng.normal(0, 3, N)
    for label, size in (("KO", 1), ("KO_high", 1.6)):
        z = size * effects + rng.normal(size=N)
        p = 2 * ndtr(-abs(z))
        columns = {"gene": [f"g{i}" for i in range(N)], "logFC": z / 4, "AveExpr": means, "t": z}
        tables[label] = pl.DataFrame(
            columns | {"P.Value": p, "adj.P.Val": false_discovery_control(p)}
        )
    return tables


def side_by_side(contrasts, form="{name}_{label}", shared=("gene",)):
    parts = (
        table.drop(shared).rename(lambda name, label=label: form.format(name=name, label=label))
        for label, table in contrasts.items()
    )
    return pl.concat([contrasts["KO"].select(shared), *parts], how="horizontal")


@pytest.mark.parametrize("shared", [("gene",), ("gene", "AveExpr")], ids=["own means", "shared"])
@pytest.mark.parametrize(
    "form", ["{name}_{label}", "{label}.{name}", "{name}: {label}", "{label} {name}"]
)
def test_a_label_gives_the_result_of_the_contrast_s_own_table(run_test, contrasts, form, shared):
    contrasts["KO_high"].write_csv("high.csv")
    alone = run_test(contrasts["KO"], "--related", "high.csv", "--overlap", "none")
    wide = side_by_side(contrasts, form, shared)
    run = run_test(wide, "--term", "ko", "--related", "KO_high", "--overlap", "none")
    assert run.decisions == alone.decisions and run.results.columns[: wide.width] == wide.columns
    for key in ("producer", "n_rejected_own"):
        assert run.summary[key] == alone.summary[key] is not None


def test_a_named_column_brings_its_contrast_s_roles_under_any_null(run_test, contrasts):
    wide, interval = side_by_side(contrasts), ("--null", "interval", "--delta", "0.2")
    assert run_test(wide, "--p", "P.Value_KO").decisions == run_test(contrasts["KO"]).decisions
    expected = run_test(contrasts["KO"], *interval).decisions
    assert run_test(wide, "--term", "KO", *interval).decisions == expected


def test_an_unknown_program_s_contrasts_have_their_own_signs(run_test, contrasts):
    names = {"logFC": "cor", "P.Value": "pval", "adj.P.Val": "padj"}
    wide = side_by_side({k: t.rename(names).drop("t", "AveExpr") for k, t in contrasts.items()})
    run = run_test(wide, "--term", "KO", "--related", "KO_high", "--overlap", "none")
    assert run.summary["columns"]["adjusted"] == "padj_KO"
    assert run.summary["n_rejected"] > 1.2 * run.summary["n_rejected_without_related"]


def test_the_labels_are_asked_for(refusal, contrasts):
    wide = side_by_side(contrasts)
    wide.write_csv("wide.csv")
    for flags in ((), ("--term", "WT"), ("--term", "KO", "--related", "WT")):
        assert "'KO', 'KO_high'" in refusal(2, wide, *flags)
    assert "wide.csv:LABEL" in refusal(2, contrasts["KO"], "--related", "wide.csv")
    assert "not a column of the --term" in refusal(
        2, wide, "--term", "KO", "--p", "P.Value_KO_high"
    )


def test_a_contrast_with_bad_p_values_is_still_named(refusal, contrasts):
    wide = side_by_side(contrasts).with_columns(2 * pl.col("P.Value_KO"))
    assert "'P.Value_KO', 'P.Value_KO_high'" in refusal(2, wide)


def test_inspect_offers_no_other_contrast_and_test_drops_one(cli, run_test, contrasts):
    run = run_test(side_by_side(contrasts), "--term", "KO", "--covariates", "t_KO_high")
    assert run.warnings == ["covariate_dropped"] and "--related KO_high" in run.stderr
    lines = cli("inspect", "in.csv", "--term", "KO").stdout.splitlines()
    assert sum("add --related KO_high" in line for line in lines) == 5
    assert lines[-1].strip() == "adaptgmm test in.csv --term KO"


def test_inspect_offers_no_effect_under_a_terse_name(cli, study):
    terse = study.select("p", "x", b="beta", rho=pl.col("z").tanh(), gain=pl.col("beta").exp())
    terse.write_csv("in.csv")
    assert "Candidates, not in the command: 'x'." in cli("inspect", "in.csv").stdout


def test_a_second_file_s_sheet_or_contrast_is_picked_by_name(run_test, refusal, contrasts):
    with xlsxwriter.Workbook("book.xlsx") as book:
        for label, table in (contrasts | {"all": side_by_side(contrasts)}).items():
            table.write_excel(book, label)
    side_by_side(contrasts).write_csv("wide.csv")
    contrasts["KO_high"].write_csv("wide.csv:KO")  # A file of the whole name wins.
    names = ("book.xlsx:KO_high", "book.xlsx:all:KO_high", "wide.csv:KO_high", "wide.csv:KO")
    counts = [run_test(contrasts["KO"], "--related", n).summary["n_rejected"] for n in names]
    assert counts[1:] == counts[:-1]
    joined = run_test(
        contrasts["KO"].drop("AveExpr"),
        "--annotations",
        "book.xlsx:KO",
        "--on",
        "gene",
        "--covariates",
        "AveExpr",
    )
    assert joined.summary["columns"]["covariates"] == ["AveExpr"]
    assert "as in book.xlsx:all" in refusal(2, contrasts["KO"], "--related", "book.xlsx")
    assert "also an input" in refusal(2, "in.csv", "--related", names[0], "-o", "book.xlsx")
    assert "--related is empty" in refusal(2, "in.csv", "--related", "")


def test_titles_with_numbers_and_rows_that_end_in_empty_fields(run_test, contrasts, tmp_path):
    table = contrasts["KO"]
    header, *rows = table.write_csv().splitlines()
    expected = run_test(table).decisions
    for lines in (
        [header, *(f"{row},,," for row in rows)],
        [f"{line},,,," for line in ("Results,,by limma,,,", ",1500,,,,", header, *rows)],
    ):
        (tmp_path / "odd.csv").write_text("\n".join(lines))
        assert run_test("odd.csv").decisions == expected


def test_files_of_which_one_has_a_further_column(run_test, contrasts):
    contrasts["KO"].write_csv("a.csv")
    contrasts["KO_high"].with_columns(note=pl.lit("x")).write_csv("b.csv")
    run = run_test("a.csv", "b.csv", "--by", "file")
    assert run.warnings == ["columns_differ"] and run.results["note"].null_count() == N


def test_a_file_name_that_is_not_utf_8(run_test, contrasts):
    contrasts["KO"].write_csv("a.csv")
    expected = run_test("a.csv").decisions
    name = b"caf\xe9.csv".decode(errors="surrogateescape")
    Path("a.csv").rename(name)
    assert run_test(name).decisions == expected


def test_stacked_models_lose_their_intercepts(run_test):
    rng = np.random.default_rng(0)
    fits = [(model, fit) for model in "ab" for fit in ("full", "null")]
    table = pl.concat(
        pl.DataFrame({"pvalue": rng.random(400) ** (50 if name == "(Intercept)" else 1)})
        .with_columns(est=1.0, se=1.0, gene=pl.format("g{}", pl.int_range(400)))
        .with_columns(covariate=pl.lit(name), fit=pl.lit(fit), model=pl.lit(model))
        for name in ("(Intercept)", "dose")
        for model, fit in fits
    )
    run = run_test(table)
    assert run.summary["left_out"] == {"other_term": 1600}
    assert run_test(table, "--by", "covariate").summary["n_tested"] == 1600


def scores(n_variants, spread):
    """Each gene's best variant over four cell types."""
    rng = np.random.default_rng(0)
    z = rng.normal(size=(600, n_variants, 4)) + rng.normal(0, spread, (600, 1, 4))
    return z[np.arange(600), abs(z).max(axis=2).argmax(axis=1)]


@pytest.mark.parametrize("flags", [(), ("--by", "cells"), ("--by", "cells", "--robust")], ids=str)
def test_each_gene_s_best_variant_over_several_groups_is_refused(run_test, refusal, flags):
    def stacked(z):
        names = {"pair": [f"g{i}" for i in range(600)] * 4, "cells": np.repeat([*"abcd"], 600)}
        return pl.DataFrame(names | {"p": 2 * ndtr(-abs(z.T.ravel()))})

    assert "best variant" in refusal(1, stacked(scores(20, 0)), *flags)
    for spread in (0, 8):  # A whole table passes, even if nearly all its rows have effects.
        assert "filtered_table" not in run_test(stacked(scores(1, spread)), *flags).warnings


def test_so_are_they_side_by_side(refusal):
    wide = pl.DataFrame(2 * ndtr(-abs(scores(20, 0))), [f"pval_{name}" for name in "abcd"])
    assert "best variant" in refusal(1, wide, "--term", "a")


@pytest.mark.parametrize("layout", ["{name}_{label}", "{label}.{name}", "{name} ({label})"])
@pytest.mark.parametrize(
    "labels",
    [
        ("ER+", "ER-"),
        ("2.5uM", "25uM"),
        ("Trp53+/-", "Trp53-/-"),
        ("-2h", "2h"),
        ("a", "A"),
        ("ER", "ER+"),
    ],
    ids=" ".join,
)
def test_labels_that_differ_only_in_marks_or_case_are_told_apart(contrasts, layout, labels):
    table = contrasts["KO"].select("gene", "AveExpr")
    for label, own in zip(labels, contrasts.values(), strict=True):
        own = own.drop("gene", "AveExpr")
        table = table.hstack(
            own.rename({n: layout.format(name=n, label=label) for n in own.columns})
        )
    for label, own in zip(labels, contrasts.values(), strict=True):
        (found,) = (c for c in contrasts_in(Table.from_frame(table)) if c.label == label)
        names = [name for name in own.columns if name not in ("gene", "AveExpr")]
        assert found.bare == {layout.format(name=name, label=label): name for name in names}


def test_a_label_that_fits_two_contrasts_is_refused_and_each_gets_its_own_file(
    contrasts, cli, refusal, tmp_path
):
    own = zip(("ER+", "ER-"), contrasts.values(), strict=True)
    table = pl.DataFrame({f"pvalue_{label}": one["P.Value"] for label, one in own})
    assert "'ER+', 'ER-'" in refusal(2, table, "--term", "ER")
    for label in ("ER+", "ER-"):
        assert cli("test", "in.csv", "--term", label).code == 0
        results = pl.read_csv(tmp_path / f"in.{label}.adaptgmm.csv")
        assert results["adaptgmm_p"].equals(results[f"pvalue_{label}"])
