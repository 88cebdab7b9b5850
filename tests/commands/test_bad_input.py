"""One line that names the cause, the right exit code, and no file."""

import polars as pl
import pytest


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--p pval", "no column 'pval'. Did you mean 'p'?"),
        (
            "--p p --covariates gen",
            "--covariates: in.csv has no column 'gen'. Did you mean 'gene'?",
        ),
        ("--p p --neglog10-p x", "not both"),
        ("--z z --effect beta --se se", "not both"),
        ("--p p --alpha 0.1 --alpha 0.2", "--alpha was given 2 times"),
        ("--p p --term a --term=b", "--term was given 2 times"),
        ("--p p --se se", "--se goes with"),
        ("--z z --se z", "the column that is tested"),
        ("--p p --df 4", "--df goes with"),
        ("--z z --df 0", "above 0"),
        ("--p p --null interval --delta 1", "taken as they are"),
        ("--z z --null interval", "needs --delta"),
        ("--z z --delta 1", "--null interval"),
        ("--z z --alternative greater", "--null one-sided"),
        ("--z z --interval 1,0", "the lower first"),
        ("--p p --alpha 5", "between 0 and 1"),
        ("--p p --alpha nan", "between 0 and 1"),
        ("--p p --threads 0", "--threads"),
        ("--p p --components two", "whole numbers"),
        ("--p p --covariates x --no-covariates", "clashes"),
        ("--p p --strict-blocks", "goes with --blocks"),
        ("--p p --on gene", "goes with --annotations"),
        ("--p p --encoding klingon", "is unknown"),
        ("--p p -o in.csv", "also an input"),
        ("--p p --summary ./in.csv", "also an input"),
        ("--p p --report in.csv", "also an input"),
        ("--p p -o a.tsv --trace a.tsv", "Two outputs"),
        ("--p p -o out.docx", "which format"),
        ("--p p in.csv", "given twice"),
        ("--p p absent.csv", "absent.csv does not exist"),
        ("--p pval --multiqc qc/new", "no column"),
    ],
)
def test_a_wrong_command_line(refusal, study, flags, words):
    assert words in refusal(2, study, *flags.split())


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "t.csv is empty"),
        ("id,p\n", "t.csv has a header but no rows"),
        ("id,p\na,0.5\n\nb,oops\n", "t.csv, row 2 (line 4): 'oops' in the column 'p'"),
        ("id,p\na,oops\nb,0.5\n", "t.csv, row 1 (line 2): 'oops' in the column 'p'"),
        ("id,p\na,0.5\nb,1.5\n", "row 2 (line 3): '1.5' in the column 'p' is outside [0, 1]"),
        ("id,p\na,-0.1\nb,0.5\n", "is outside [0, 1]"),
        ("id,p\na,inf\nb,0.5\n", "is outside [0, 1]"),
        ("id,p\na,NA\nb,\n", "No row of t.csv can be tested (2 missing_p)"),
        ("id,p\na,0.5\nid,p\nb,0.1\n", "The header is repeated"),
        ("p,p\n0.5,0.1\n", "several columns named 'p'"),
        ("id,p\na,0.5\nb,\x1b[31mx\n", "\\x1b[31mx"),
    ],
)
def test_unusable_data(refusal, tmp_path, text, words):
    (tmp_path / "t.csv").write_text(text)
    assert words in refusal(1, "t.csv", "--p", "p")


def test_an_empty_or_damaged_parquet_file(refusal, study, tmp_path):
    study.clear().write_parquet(path := tmp_path / "t.parquet")
    assert "has no rows" in refusal(1, path, "--p", "p")
    study.write_parquet(path)
    whole = path.read_bytes()
    path.write_bytes(whole[:4] + b"\xff" * 200 + whole[204:])  # in a column that is only copied
    assert "t.parquet cannot be read" in refusal(1, path, "--p", "p")


def test_files_with_other_columns_are_not_one_table(refusal, study, tmp_path):
    study.rename({"x": "y"}).write_csv(tmp_path / "b.csv")
    assert "only one has 'x'" in refusal(1, study, "b.csv", "--p", "p")


def test_a_link_to_the_input_is_the_input(refusal, study, tmp_path):
    study.write_csv(tmp_path / "real.csv")
    (tmp_path / "staged.csv").symlink_to("real.csv")
    assert "also an input" in refusal(2, "staged.csv", "--p", "p", "-o", "real.csv")


@pytest.mark.parametrize("flag", ["-o", "--trace", "--summary", "--report", "--multiqc"])
def test_an_unwritable_path_is_caught_before_the_table_is_read(refusal, flag):
    assert "Cannot write in.csv/out.tsv" in refusal(1, pl.DataFrame(), flag, "in.csv/out.tsv")
