"""Any table that we write reads back the same, by our reader and by Python's."""

import csv
import math

import polars as pl
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from adaptgmm_cli.tables.formats import Source
from adaptgmm_cli.tables.read import open_table
from adaptgmm_cli.tables.write import save_frame, with_types

seeded = settings(
    max_examples=25,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
TRICKY = ["007", "1e5", "SEPT2", "NA", "", " a ", "# b", "##c", '5"', "a\\", '\\"', "=1+1", "1,5"]
CELLS = st.sampled_from(TRICKY) | st.text(" \t\n,;|\"'\\#ab1.é漢", max_size=6)
NAMES = st.from_regex(r'[a-zé]([a-z ,;|"#.]{0,4}[a-z])?', fullmatch=True)


@st.composite
def results(draw):
    """Like every table of results: any columns of text, and then ours."""
    n = draw(st.integers(1, 8))
    names = draw(st.lists(NAMES, min_size=1, max_size=4, unique=True))
    columns = {name: draw(st.lists(CELLS, min_size=n, max_size=n)) for name in names}
    p = draw(st.lists(st.floats(0, 1), min_size=n, max_size=n))
    ours = {"adaptgmm_p": p, "adaptgmm_qvalue": p, "adaptgmm_status": ["tested"] * n}
    return pl.DataFrame(columns | ours)


@pytest.mark.parametrize("extension", ["csv", "tsv", "csv.gz", "tsv.zst", "parquet", "xlsx"])
@seeded
@given(frame=results())
def test_we_read_what_we_write(read, tmp_path, extension, frame):
    save_frame(frame, path := tmp_path / f"table.{extension}")
    back = read(path)
    assert back.columns == frame.columns
    assert back.cast(frame.schema).fill_null("").rows() == frame.rows()


@pytest.mark.parametrize(("extension", "separator"), [("csv", ","), ("tsv", "\t")])
@seeded
@given(frame=results())
def test_python_reads_what_we_write(tmp_path, extension, separator, frame):
    save_frame(frame, path := tmp_path / f"table.{extension}")
    with path.open(newline="", encoding="utf-8") as file:
        header, *rows = csv.reader(file, delimiter=separator)
    assert header == frame.columns
    assert [(*row[:-3], float(row[-3]), float(row[-2]), row[-1]) for row in rows] == frame.rows()


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1", "-20", "NA"], [1, -20, None]),
        (["0.5", "1e-5", "Inf"], [0.5, 1e-5, math.inf]),
        (["007", "8"], None),
        (["1e5", "2"], None),
        (["0.5", "1e-400"], None),
        (["1.1", "1.10"], None),
        (["12345678901234567890", "1"], None),
        (["1"] * 50 + ["X"], None),
        (["1"] * 50 + ["0.5"], [1] * 50 + [0.5]),
        (["NA"] * 50 + ["3"], [None] * 50 + [3]),
        (["NA", "."], None),
    ],
    ids=range(11),
)
def test_text_becomes_numbers_only_if_nothing_is_lost(tmp_path, monkeypatch, cells, expected):
    monkeypatch.setattr("adaptgmm_cli.tables.write._BATCH_CELLS", 20)
    (path := tmp_path / "table.csv").write_text("id,a\n" + "".join(f"g,{c}\n" for c in cells))
    with open_table(Source((path,))) as table:
        assert with_types(table).collect()["a"].to_list() == (expected or cells)
