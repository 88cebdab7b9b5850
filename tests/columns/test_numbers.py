"""Cells to numbers and categories."""

import numpy as np
import polars as pl
import pytest

from adaptgmm_cli.columns import covariates
from adaptgmm_cli.columns.cells import read_numbers
from adaptgmm_cli.errors import DataError
from adaptgmm_cli.tables.table import Table

nan = np.nan


def numbers(cells):
    return read_numbers(Table.from_frame(pl.DataFrame({"a": cells})), ["a"], p="a").strict("a")


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["NA", ".", "nan", "-nan", "#NA", "", None, "0.5"], [nan] * 7 + [0.5]),
        (["1.2E-400", "1.0E+00", "+.5", "Inf"], [0, 1, 0.5, np.inf]),
        ([" 0.5 ", "\xa01", " NA", "\N{MINUS SIGN}2"], [0.5, 1, nan, -2]),
        (["0,05", "1,234", "2,5e-3"], [0.05, 1.234, 0.0025]),
        (["1,234", "12", "1,234,567"], [1234, 12, 1234567]),
        (["1,234", "12"], [1234, 12]),
        (["1,234.5", "2,000", "0.25"], [1234.5, 2000, 0.25]),
        (["1.234,5", "1 000", "0,25"], [1234.5, 1000, 0.25]),
        (["<0.001", "< 1e-16", ">0.999", "5%"], [0.001, 1e-16, 1, 0.05]),
        (pl.Series([0.05, 0.1], dtype=pl.Float32), [0.05, 0.1]),
    ],
)
def test_spellings(cells, expected):
    np.testing.assert_array_equal(numbers(cells), expected)


@pytest.mark.parametrize("cell", ["NS", ">0.05", "0.01*", "1,234", "2024-09-02", "0.1.2"])
def test_text_among_numbers_is_named(cell):
    with pytest.raises(DataError) as error:
        numbers(["0.25", "0.5", cell])
    assert f"row 3: {cell!r} in the column 'a'" in str(error.value)


def test_p_at_and_just_past_its_ends_is_ordinary(prepared):
    frame = pl.DataFrame({"p": ["0", "1", "1.0000000000000002", "<0.01"]})
    found = prepared(frame, p="p")
    assert found.groups[0].hypotheses.p.tolist() == [0, 1, 1, 0.01]
    assert [repair.code for repair in found.findings.repairs] == ["p_bounds"]


@pytest.mark.parametrize("sign", [1, -1])
def test_the_sign_of_log_p_comes_from_its_values(prepared, sign):
    frame = pl.DataFrame({"lp": sign * np.array([0, 0.3, 500])})
    assert prepared(frame, neglog10_p="lp").groups[0].hypotheses.neglog10_p.tolist() == [
        0,
        0.3,
        500,
    ]


def test_plain_p_given_as_log_p_is_warned_of(warnings, study):
    assert warnings(study, neglog10_p="p") == ["not_log_p"]


@pytest.mark.parametrize(
    ("cells", "codes"),
    [
        (["b", "a", "NA", " b"], [1, 0, -1, 1]),
        (["10", "2", "X", None], [1, 0, 2, -1]),
        ([True, False, None, True], [1, 0, -1, 1]),
    ],
)
def test_text_and_booleans_are_categories(prepared, study, cells, codes):
    frame = study.head(4).with_columns(kind=pl.Series(cells))
    (covariate,) = prepared(frame, p="p", covariates=("kind",)).groups[0].hypotheses.covariates
    assert covariate.categorical and covariate.values.tolist() == codes


@pytest.mark.parametrize("mark", [",", " ", "\N{NARROW NO-BREAK SPACE}", "'"])
def test_grouped_thousands_are_no_categories(prepared, study, mark):
    frame = study.head(2).with_columns(x=pl.Series([f"2{mark}508", f"76{mark}376"]))
    (covariate,) = prepared(frame, p="p", covariates=("x",)).groups[0].hypotheses.covariates
    assert covariate.values.tolist() == [2508, 76376]


def test_a_slip_in_a_measurement_is_no_category(prepared, study):
    frame = study.head(3).with_columns(x=pl.Series(["0.5", "1.5", "2.5x"]))
    with pytest.raises(DataError, match=r"row 3.*--categorical x"):
        prepared(frame, p="p", covariates=("x",))


def test_too_many_categories_are_refused(prepared, study, monkeypatch):
    monkeypatch.setattr(covariates, "MAX_CATEGORIES", 399)
    with pytest.raises(DataError, match="400 categories, above the limit of 399"):
        prepared(study, p="p", covariates=("gene",))


@pytest.mark.parametrize("digits", [2, 6])
def test_lists_of_two_counts_are_not_decimal_commas(cli, study, tmp_path, digits):
    counts = {f"n{j}": pl.format("{},{}", pl.int_range(pl.len()), j) for j in range(10, 20)}
    study.select(pl.col("p").round(digits), **counts).write_csv(tmp_path / "a.tsv", separator="\t")
    assert cli("test", "a.tsv", "--p", "p", "-o", "out.parquet").code == 0
    results = pl.read_parquet(tmp_path / "out.parquet")
    assert results["n10"][1] == "1,10"
    assert results["p"].equals(study["p"].round(digits))
