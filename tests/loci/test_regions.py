"""--regions: which rows a BED file covers."""

import gzip

import numpy as np
import polars as pl
import pytest

from adaptgmm_cli import adapt_gmm_frame
from adaptgmm_cli.columns.choices import Choices
from adaptgmm_cli.columns.positions import Chromosomes
from adaptgmm_cli.engine.settings import Settings
from adaptgmm_cli.prepare import prepare
from adaptgmm_cli.tables.table import Table


@pytest.fixture
def cover(tmp_path):
    """The covariate that a BED text gives to a table, or None; and the warnings' codes."""

    def run(table, text, name="a.bed"):
        path = tmp_path / name
        path.write_bytes(gzip.compress(text.encode()) if name.endswith(".gz") else text.encode())
        prepared = prepare(Table.from_frame(table), Choices(p="p", regions=(path,)), Settings())
        values = [c.values.tolist() for c in prepared.groups[0].hypotheses.covariates]
        return values[0] if values else None, [w.code for w in prepared.findings.warnings]

    return run


def every_base(chroms, length=100):
    columns = {
        "chrom": np.repeat(chroms, length),
        "pos": np.tile(range(1, length + 1), len(chroms)),
    }
    return pl.DataFrame(columns | {"p": np.random.default_rng(0).random(len(chroms) * length)})


@pytest.mark.parametrize("name", ["a.bed", "a.bed.gz"])
def test_intervals_are_zero_based_half_open_and_may_overlap(cover, name):
    rng, table = np.random.default_rng(0), every_base(["1", "2", "23"], 300)
    starts = rng.integers(0, 300, 60)
    chroms, ends = rng.choice(["1", "2", "X", "9"], 60), starts + rng.geometric(0.1, 60) - 1
    intervals = [*zip(chroms, starts, ends, strict=True), ("1", 0, 1), ("2", 299, 5000)]
    text = "".join(f"chr{chrom}\t{start}\t{end}\n" for chrom, start, end in intervals)
    inside = {
        (c.replace("X", "23"), i + 1) for c, start, end in intervals for i in range(start, end)
    }
    assert cover(table, text, name) == ([row[:2] in inside for row in table.rows()], [])


@pytest.mark.parametrize(
    "text",
    [
        "track name=x\nbrowser hide all\n# made by us\n\n1\t10\t30\tname\t0\t+\n",
        "chrom\tchromStart\tchromEnd\r\nchr1\t10\t30\r\n",
        '\ufeff"chr1" 1e+01 30',
    ],
)
def test_headers_comments_and_other_layouts(cover, text):
    assert cover(every_base([1]), text) == ([10 < pos <= 30 for pos in range(1, 101)], [])


@pytest.mark.parametrize("text", ["NC_000001.11\t0\t50\n", "1\t5000\t9000\n", "1\t0\t3\n"])
def test_names_or_coordinates_that_hardly_match_are_a_warning(cover, text):
    assert cover(every_base([1, 2]), text)[1] == ["regions_mismatch"]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("1\t0\t9\n1\t50\t40\n", "line 2"),
        ("1\t-1\t9\n", "line 1"),
        ("1\t5\n", "line 1"),
        ("", "no interv"),
    ],
)
def test_what_is_not_bed_is_refused(refusal, tmp_path, text, words):
    (tmp_path / "a.bed").write_text(text)
    error = refusal(1, every_base([1, 2]), "--loci", "--regions", "a.bed")
    assert "a.bed" in error and words in error


def test_a_bed_file_is_never_overwritten(refusal, tmp_path):
    (tmp_path / "a.tsv").write_text("1\t0\t50\n")
    assert "a.tsv" in refusal(2, every_base([1, 2]), "--regions", "a.tsv", "-o", "a.tsv")


def test_a_bed_file_does_what_a_column_does(linked, tmp_path):
    table = linked()
    bed = table.filter(enhancer=1).select("chrom", start=pl.col("pos") - 1, end="pos")
    bed.write_csv(tmp_path / "a.bed", separator="\t", include_header=False)
    by_file = adapt_gmm_frame(table, p="p", loci=True, regions=tmp_path / "a.bed")
    by_column = adapt_gmm_frame(table, p="p", loci=True, covariates="enhancer")
    assert by_file.qvalue == pytest.approx(by_column.qvalue)
    assert by_file.n_rejected > by_file.summary["n_rejected_bh"]


def test_chromosomes_are_known_however_they_are_spelled():
    human = Chromosomes.of(["10", "2", "23", "MT", "0"])
    assert human.names == ("2", "10", "23", "MT")
    spellings = ["chr2", "02", "Chr10", "X", "chrX", "chrM", "26", "0", "chr3"]
    assert human.codes(spellings)[:-1].tolist() == [0, 0, 1, 2, 2, 3, 3, -1, -1]
    cattle = Chromosomes.of(["1", "23", "29", "X"])
    assert cattle.codes(["chr23", "chrX"])[:-1].tolist() == [1, 3]
