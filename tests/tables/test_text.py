"""Text files as programs and people save them."""

import pytest

from adaptgmm_cli.errors import DataError
from adaptgmm_cli.tables.delimited import SAMPLE_ROWS
from adaptgmm_cli.tables.layout import MAX_COLUMNS, MAX_LINE_LENGTH

CLEAN = "gene,p,x\nCafé,0.5,1\n007,0.25,2\nSEPT2,1e-400,3\n"
ROWS = [("Café", "0.5", "1"), ("007", "0.25", "2"), ("SEPT2", "1e-400", "3")]
LONG = "gene,p,x\n" + "".join(f"g{i},0.5,{i}\n" for i in range(2 * SAMPLE_ROWS))

FORMS = {
    "clean": CLEAN,
    "no last newline": CLEAN.rstrip(),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "cr cr lf": CLEAN.replace("\n", "\r\r\n"),
    "utf-8 mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "windows": CLEAN.encode("cp1252"),
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons": CLEAN.replace(",", ";"),
    "pipes": CLEAN.replace(",", "|"),
    "spaces": CLEAN.replace(",", " "),
    "aligned": "  " + CLEAN.replace(",", "    ").replace("\n", " \n  "),
    "aligned with tabs": CLEAN.replace(",", " \t  ").replace("gene \t", "gene"),
    "title": "Supplementary Table 1\n\n" + CLEAN,
    "title with commas": "Genes, p-values, and lengths\n\n" + CLEAN,
    "title in a sheet": "Table 1,,\n,,\n" + CLEAN,
    "title with a quote": 'Grown in 5" pots\n' + CLEAN,
    "title with a lone cr": "Table 1\rof 2\n" + CLEAN,
    "separator hint": "sep=,\n" + CLEAN,
    "comments": "##source=a,b,c\n# made today\n" + CLEAN + "# done\n",
    "perseus": CLEAN.replace("x\n", "x\n#!{Type}T,N,N\n#!{C:Group},a,b\n").replace(",", "\t"),
    "empty rows": CLEAN.replace("\n0", "\n\n,,\n  \n0") + "\n\n",
    "separator ends each line": CLEAN.replace("\n", ",\n"),
    "separator ends the header": CLEAN.replace("x\n", "x,\n"),
    "separator ends the rows": CLEAN.replace("\n", ",\n").replace("x,", "x"),
    "padded names": CLEAN.replace("gene,p,x", " gene , p ,x "),
    "all quoted": '"' + CLEAN.rstrip().replace(",", '","').replace("\n", '"\n"') + '"\n',
    "dos end": CLEAN + "\x1a",
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_cells(read, form):
    frame = read(FORMS[form])
    assert frame.columns == ["gene", "p", "x"]
    assert frame.rows() == ROWS


@pytest.mark.parametrize(
    ("text", "columns", "first_row"),
    [
        ('"","p"\n"a",0.5\n"b",0.1\n', ["", "p"], ("a", "0.5")),
        ('"p" "x"\n"a" 0.5 1\n"b" 0.1 2\n', ["", "p", "x"], ("a", "0.5", "1")),
        ("p\tx\n1\t0.5\t1\n2\t0.1\t2\n", ["", "p", "x"], ("1", "0.5", "1")),
        ("##x\n#CHROM\tP\n1\t0.5\nX\t#NA\n", ["#CHROM", "P"], ("1", "0.5")),
        ('"id" "p"\n"5\\" a" 0.5\n"b" 0.1\n', ["id", "p"], ('5" a', "0.5")),
        ('id\tp\n"5 UTR\t0.5\nb\t0.1\n', ["id", "p"], ('"5 UTR', "0.5")),
        ('id,p\n"a,\nb",0.5\nc,0.1\n', ["id", "p"], ("a,\nb", "0.5")),
        ('id, p\n"a", "0.5"\n"b", "0.1"\n', ["id", "p"], ("a", "0.5")),
        ("id\tp\na, b c\t0.5\nd, e f\t0.1\n", ["id", "p"], ("a, b c", "0.5")),
        ("id;p\na;0,5\nb;0,1\n", ["id", "p"], ("a", "0,5")),
        ("p value\n0.5\n0.1\n", ["p value"], ("0.5",)),
        ("id,p,id\na,0.5,b\n", ["id", "p", "id.1"], ("a", "0.5", "b")),
        ("id,0,2,4,p\na,1,2,3,0.5\nb,1,2,3,0.1\n", ["id", "0", "2", "4", "p"], None),
        ("#C\tINFO\tP\n1\ta;1;2\t0.5\n1\tb;3;4\t0.1\n", ["#C", "INFO", "P"], None),
        ("# C\tREF\tP\n1\t\t0.5\n1\t\t0.1\n", ["# C", "REF", "P"], None),
        ("Geneid,1,2\na,10,7\nb,0,3\n", ["Geneid", "1", "2"], None),
        ("x,0101,0407,3\na,7.5,7.1,6.2\nb,5.1,4.9,5.3\n", ["x", "0101", "0407", "3"], None),
        ("a,10,7\nb,0,3\n", ["column_1", "column_2", "column_3"], ("a", "10", "7")),
        ("PAR1\tp\na\t0.5\n", ["PAR1", "p"], ("a", "0.5")),
        ("*,^p$\na,0.5\n", ["*", "^p$"], ("a", "0.5")),
    ],
)
def test_headers_and_quotes(read, text, columns, first_row):
    frame = read(text)
    assert frame.columns == columns
    assert first_row in (None, frame.row(0))


@pytest.mark.parametrize("separator", [" ", "  ", "\t"])
@pytest.mark.parametrize("remarks", [("", "", ""), ("", "FAIL", ""), ("NA", "NA", "")])
def test_rows_may_lack_a_last_column_of_remarks(read, separator, remarks):
    rows = [f"{' '.join(row)} {remark}".strip() for row, remark in zip(ROWS, remarks, strict=True)]
    text = "\n".join(['##MASKS=<M1="LoF">', "ID P N EXTRA", *rows]).replace(" ", separator)
    for content in (text, text.encode("utf-16")):
        frame = read(content).fill_null("")
        assert frame.columns == ["ID", "P", "N", "EXTRA"]
        assert frame.rows() == [(*row, remark) for row, remark in zip(ROWS, remarks, strict=True)]


def test_featurecounts_output_is_read_below_its_command_line(read):
    command = '# Program:featureCounts v2.0.6; Command:"featureCounts" "-a" "a.gtf" "s1.bam" \n'
    header = "Geneid\tChr\tStart\tEnd\tStrand\tLength\ts1.bam\n"
    rows = [f"g{i}\t1;1\t10;50\t20;70\t+;+\t32\t{i}\n" for i in range(5)]
    frame = read(command + header + "".join(rows))
    assert frame.columns == header.split()
    assert frame["s1.bam"].to_list() == list("01234")


def test_a_blank_line_in_one_column_is_a_missing_value(read):
    assert read("p\n0.5\n\n0.1\n\n")["p"].fill_null("").to_list() == ["0.5", "", "0.1"]


def test_the_encoding_can_be_named(read):
    assert read("id,p\nŁódź,0.5\n".encode("cp1250"), encoding="cp1250")["id"][0] == "Łódź"


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8", "utf-16", "utf-16-le"])
@pytest.mark.parametrize("n_rows", [2, 600, 60_000])
@pytest.mark.parametrize("name", ["Café", "5µM", "“€5”"])
def test_one_unusual_letter_far_down_is_read(read, encoding, n_rows, name):
    text = "gene,p,x\n" + f"{'g' * 70},0.5,1\n" * n_rows + f"{name},0.5,1\n"
    assert read(text.encode(encoding))["gene"][-1] == name


@pytest.mark.parametrize("separator", [",", "\t", " ", "   "])
@pytest.mark.parametrize("line", [2, 3, SAMPLE_ROWS + 50, 2 * SAMPLE_ROWS + 1])
@pytest.mark.parametrize("row", ["g,0.5", "g,0.5,1,2"])
def test_a_ragged_row_is_named(read, separator, line, row):
    lines = LONG.splitlines()
    lines[line - 1] = row
    with pytest.raises(DataError, match=f"line {line} has {row.count(',') + 1} fields"):
        read("\n".join(lines).replace(",", separator))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        ("\n \n", "is empty"),
        ("gene,p\n", "no rows"),
        ("id p value x\na 0.5 1\nb 0.1 2\n", "line 1 has 4 fields where the rows below have 3"),
        ("p,x\n0.5,1,7\n0.1,2,7\n", "does not look like R's row names"),
        (LONG.replace("g400", '"g400'), "line 402 has a quotation mark"),
        (LONG.replace("g400", '"g400').replace("g405", 'g405"'), "line 402 has a quotation mark"),
        (LONG + "\0\0\0\0", "zero bytes"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a table"),
        ("c," * MAX_COLUMNS + "p\n" + "1," * MAX_COLUMNS + "1\n", "above the limit of 20,000"),
        ("id,p\n" + "a" * MAX_LINE_LENGTH + ",1\n", "line 2 is longer than the limit"),
    ],
    ids=range(11),
)
def test_what_is_no_table_is_refused(read, content, cause):
    with pytest.raises(DataError, match=cause):
        read(content)
