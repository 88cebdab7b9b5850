import polars as pl
import pytest
import xlsxwriter

from adaptgmm_cli.errors import DataError, UsageError
from adaptgmm_cli.tables import excel
from adaptgmm_cli.tables.formats import Format
from adaptgmm_cli.tables.write import check_fits, save_frame

ROWS = [["Table S1"], [], ["gene", "p", "n"], ["007", 0.25, 3], [], ["SEPT2", 1e-12, 4]]


def workbook(path, **sheets):
    with xlsxwriter.Workbook(path) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for index, row in enumerate(rows):
                sheet.write_row(index, 0, row)
    return path


def test_the_one_sheet_with_a_table_is_read_below_its_title(read, tmp_path):
    frame = read(workbook(tmp_path / "a.xlsx", notes=[["See"], ["next"]], data=ROWS))
    assert frame.columns == ["gene", "p", "n"]
    assert frame.rows() == [("007", "0.25", "3"), ("SEPT2", "1e-12", "4")]


def test_one_of_several_tables_must_be_chosen(read, tmp_path):
    path = workbook(tmp_path / "a.xlsx", liver=ROWS, lung=ROWS[:4])
    with pytest.raises(UsageError, match=r"'liver', 'lung'.*--sheet"):
        read(path)
    with pytest.raises(UsageError, match="no sheet 'heart'"):
        read(path, sheet="heart")
    assert read(path, sheet="lung").height == 1


def test_a_cut_off_workbook_is_refused(read, tmp_path):
    with pytest.raises(DataError, match="cannot be read as a workbook"):
        read(workbook(tmp_path / "a.xlsx", data=ROWS).read_bytes()[:-50])


def test_what_a_format_cannot_hold_is_refused_up_front():
    with pytest.raises(UsageError, match="too large"):
        check_fits(pl.Schema({"p": pl.Float64}), 1_048_576, Format("xlsx"))
    with pytest.raises(UsageError, match="'terms' holds"):
        check_fits(pl.Schema({"terms": pl.List(pl.String)}), 5, Format("csv"))


def test_a_stray_cell_harms_only_its_own_sheet(read, tmp_path):
    with xlsxwriter.Workbook(path := tmp_path / "a.xlsx") as book:
        data, notes = book.add_worksheet("data"), book.add_worksheet("notes")
        for index, row in enumerate(ROWS):
            data.write_row(index, 0, row)
        notes.write("A1", "See")
        notes.write("XFD1048576", "oops")
    assert read(path, sheet="data").height == 2
    with pytest.raises(UsageError, match="--sheet"):
        read(path)
    with pytest.raises(DataError, match=r"sheet 'notes'.*stray cell"):
        read(path, sheet="notes")


def test_cells_that_look_like_markup_stay_text(read, tmp_path):
    frame = pl.DataFrame({"id": ["<r>a & b</r>", "=1+1", "a<b", " c "], "n": list("1234")})
    save_frame(frame, path := tmp_path / "a.xlsx")
    assert read(path).equals(frame)


def test_no_column_is_lost_beyond_a_sheet_s_edge(refusal, monkeypatch, study):
    monkeypatch.setattr(excel, "MAX_COLUMNS", study.width + 4)  # one too few for the decisions
    assert "too large for an Excel sheet" in refusal(2, study, "--p", "p", "-o", "out.xlsx")
