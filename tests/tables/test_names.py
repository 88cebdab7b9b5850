"""Files with no header."""

import pytest

from adaptgmm_cli.errors import DataError, UsageError
from adaptgmm_cli.tables.formats import Source
from adaptgmm_cli.tables.read import open_table

BARE = "a,0.5,-Inf\nb,NA,2\nc,1e-9,3\n"
ROWS = [("a", "0.5", "-Inf"), ("b", "NA", "2"), ("c", "1e-9", "3")]
FORMS = {
    "commas": BARE,
    "tabs": BARE.replace(",", "\t"),
    "aligned": BARE.replace(",", "   "),
    "utf-8 mark": BARE.encode("utf-8-sig"),
    "utf-16": BARE.encode("utf-16"),
    "title in a sheet": "Table 1,,\n,,\n" + BARE,
    "comments": "# made today\n\n" + BARE,
    "separator ends each line": BARE.replace("\n", ",\n"),
}


@pytest.mark.parametrize("form", FORMS)
def test_no_row_is_taken_for_a_header(read, form):
    assert read(FORMS[form]).columns == ["column_1", "column_2", "column_3"]
    frame = read(FORMS[form], names=("id", "p", "x"))
    assert frame.columns == ["id", "p", "x"]
    assert frame.rows() == ROWS


def test_marks_inside_identifiers_do_not_make_a_header(read):
    assert read("t1|g1|a|b\t0.5\nt2|g1|a|c\t0.1\n").rows()[0] == ("t1|g1|a|b", "0.5")


@pytest.mark.parametrize(
    ("text", "names", "cause"),
    [
        (BARE, ("id", "p"), "gives 2 names, but .* has 3 columns"),
        (BARE, ("id", "p", "p"), "repeats a name"),
        ("gene,pval,n\n" + BARE, ("id", "p", "x"), "has one: 'gene', 'pval', 'n'"),
    ],
)
def test_names_must_fit_the_file(read, text, names, cause):
    with pytest.raises(UsageError, match=cause):
        read(text, names=names)


def test_the_refusal_shows_the_first_row(tmp_path):
    (path := tmp_path / "a.csv").write_text(BARE)
    with open_table(Source((path,))) as table:
        assert table.locate(0).endswith("row 1 (line 1)")
        with pytest.raises(DataError, match=r"no header.*3 columns with --names.*'a', '0.5'"):
            table.require_header()


def test_named_columns_give_the_decisions_of_a_header(run_test, study, tmp_path):
    flags = ("--p", "p", "--covariates", "x")
    study.write_csv(tmp_path / "bare.csv", include_header=False)
    named = run_test("bare.csv", "--names", ",".join(study.columns), *flags)
    assert named.results.equals(run_test(study, *flags).results)
