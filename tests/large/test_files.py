"""Folders, --only-discoveries, --memory and the refusals."""

from pathlib import Path

import polars as pl
import pytest

from adaptgmm_cli import adapt_gmm, adapt_gmm_frame
from adaptgmm_cli.engine.notices import Progress
from adaptgmm_cli.errors import UsageError
from adaptgmm_cli.outputs import console
from adaptgmm_cli.resources import parse_memory

FLAGS = ("--p", "p", "--covariates", "x")


def write_folder(table, folder):
    """Its files end inside partitions, differ in order and width of columns, and one is empty."""
    (folder / "deeper").mkdir(parents=True)
    table[:100].write_parquet(folder / "chr2.parquet")
    table[:0].write_parquet(folder / "chr3.parquet")
    narrow = table[100:9000].with_columns(pl.col("place").cast(pl.Int32))
    narrow.select(reversed(table.columns)).write_parquet(folder / "chr10.parquet")
    table[9000:].write_parquet(folder / "deeper" / "rest.parquet")
    for other in ("_SUCCESS", ".chr2.parquet", "README.md"):
        (folder / other).write_text("not a table")


def test_a_folder_is_one_table_and_memory_and_threads_change_nothing(
    run, partitioned, scan, tmp_path
):
    write_folder(scan, tmp_path / "scan")
    assert run("scan", "--p", "p", "--robust").results.select(scan.columns).equals(scan)
    with partitioned():
        one = run(scan, *FLAGS, "--memory", "1GB").results
        assert run("scan", *FLAGS, "--memory", "2GB", "--threads", "2").results.equals(one)
        found = run("scan", *FLAGS, "--only-discoveries")
    assert found.results.equals(one.filter("adaptgmm_rejected"))
    assert found.summary["n_tested"] == scan.height


def test_a_folder_s_results_are_named_after_it_and_kept_out_of_it(cli, refusal, scan, tmp_path):
    write_folder(scan[:9100], tmp_path / "scan")
    assert cli("test", "scan", "--p", "p", "--robust").code == 0
    assert Path("scan.adaptgmm.parquet").exists()
    assert "inside the folder" in refusal(2, "scan", "--p", "p", "-o", "scan/results.parquet")
    (tmp_path / "empty").mkdir()
    assert "no .parquet file" in refusal(2, "empty", "--p", "p")


def test_a_folder_that_is_split_by_a_column_keeps_it(run, partitioned, scan, tmp_path):
    for (chrom,), rows in scan.group_by("chrom"):
        (folder := tmp_path / "scan" / f"chrom={chrom}").mkdir(parents=True)
        rows.drop("chrom").write_parquet(folder / "part-0.parquet")
    with partitioned():
        results = run("scan", "--p", "p", "--blocks", "chrom").results
    assert results.select(scan.columns).equals(scan)


@pytest.mark.parametrize("flags", [(), ("--units", "unit")], ids=str)
def test_only_discoveries_in_memory(run, scan, flags):
    everything, found = (
        run(scan[:3000], "--p", "p", *flags, *more) for more in ((), ("--only-discoveries",))
    )
    assert 0 < found.results.height < everything.results.height
    assert found.results.equals(everything.found)
    assert found.summary == everything.summary | {"only_discoveries": True}


def test_only_the_folders_within_the_given_one_make_columns(run_test, study, tmp_path):
    (folder := tmp_path / "p=0.05" / "scan" / "plate=007").mkdir(parents=True)
    study.select("p").write_parquet(folder / "a.parquet")
    results = run_test(folder.parent).results
    assert results["p"].cast(float).equals(study["p"]) and set(results["plate"]) == {"007"}


def test_no_discovery_gives_a_header(cli, partitioned, scan):
    scan.filter(~pl.col("truth"), pl.col("p") > 1e-3).write_csv("in.csv")
    with partitioned():
        outcome = cli("test", "in.csv", "--p", "p", "--only-discoveries", "-o", "-")
    assert outcome.code == 0, outcome.stderr
    assert outcome.stdout.startswith("p,beta,") and outcome.stdout.count("\n") == 1


def test_from_python(scan, partitioned):
    p = scan["p"].to_numpy()
    whole = adapt_gmm(p, robust=True)
    with partitioned():
        parts = adapt_gmm(p, robust=True, memory="1GB", only_discoveries=True)
    assert parts.summary["partitioned"] and parts.p.tolist() == p[whole.rejected].tolist()
    pandas = pytest.importorskip("pandas")
    found = adapt_gmm_frame(pandas.DataFrame({"p": p}), p="p", robust=True, only_discoveries=True)
    assert found.table["p"].tolist() == found.p.tolist() == parts.p.tolist()


def test_sizes():
    sizes = {"4GB": 4e9, "4g": 4e9, "4.GB": 4e9, "1.5 GB": 1.5e9, "512MiB": 2**29, 10**9: 1e9}
    assert {text: parse_memory(text) for text in sizes} == sizes
    for text in ("4", "0GB", "-1GB", "lots", "", 0):
        with pytest.raises(UsageError, match="such as 4GB"):
            parse_memory(text)


def test_what_cannot_be_done_in_partitions_is_refused(refusal, partitioned, scan, monkeypatch):
    table = scan[:2000]
    table.select("name", other="x").write_csv("notes.csv")
    join = ("--annotations", "notes.csv", "--on", "name")
    matrix = ("--matrix", "notes.csv", "--samples", "notes.csv", "--design", "other")
    assert "Raise --memory" in refusal(1, table, *FLAGS, "--memory", "50MB")
    with partitioned():
        assert "--matrix needs all rows" in refusal(1, table, *FLAGS, *matrix)
        monkeypatch.setattr("adaptgmm_cli.rows.memory._BYTES_PER_JOINED_ROW", 1e6)
        assert "join it to the table beforehand" in refusal(
            1, table, *FLAGS, *join, "--memory", "1GB"
        )
        monkeypatch.setattr("adaptgmm_cli.large.budget._BYTES_PER_CELL", 1e6)
        assert "2,000 blocks or units" in refusal(
            1, table, *FLAGS, "--units", "name", "--memory", "1GB"
        )


def test_text_that_the_sample_missed_is_named(refusal, partitioned, scan):
    table = scan.with_columns(scan["x"].cast(pl.String).scatter(25_000, "X"))
    with partitioned():
        error = refusal(1, table, *FLAGS)
    assert "row 25001" in error and "--categorical x" in error


def test_progress_gives_the_rows_done_and_the_time_left(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(console.time, "monotonic", lambda: now[0])
    clock = console._Clock()
    clock.describe(Progress("Counting", rows_done=0, n_rows=4_000_000))
    now[0] = 10.0
    line = clock.describe(Progress("Counting", rows_done=1_000_000, n_rows=4_000_000))
    assert line == "1,000,000 of 4,000,000 rows, about 30 s left in this step"


def test_rows_keep_their_lines_in_an_irregular_file(refusal, partitioned, scan):
    lines = scan.with_columns(scan["p"].scatter(25_000, 1.5)).write_csv().splitlines()
    for at in (24_000, 22_000, 50):
        lines.insert(at, "# a remark")
    Path("in.csv").write_text("\n".join(lines))
    with partitioned():
        assert "row 25001 (line 25005)" in refusal(1, "in.csv", "--p", "p")


def test_no_file_of_a_folder_is_skipped_in_silence(study, run_test, refusal, tmp_path):
    (folder := tmp_path / "parts").mkdir()
    for name in ("a.parquet", "b.parquet.gzip", "000000_0"):
        study.select("p", "x").write_parquet(folder / name)
    (folder / "more.csv").write_text("p,x\n0.5,1\n")
    (folder / "_SUCCESS").touch()
    run = run_test("parts")
    assert run.summary["n_rows"] == 1200 and "files_passed_over" in run.warnings
    assert "1 file" in run.stderr and "more.csv" in run.stderr
    study.select("p", pl.concat_list("x")).write_parquet(folder / "c.parquet")
    assert "The column 'x'" in refusal(1, "parts")
