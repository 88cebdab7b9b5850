import bz2
import gzip
import lzma
import subprocess
import tarfile

import polars as pl
import pytest

from adaptgmm_cli.errors import DataError
from adaptgmm_cli.tables.compression import decompress, zstd
from adaptgmm_cli.tables.write import save_frame

FRAME = pl.DataFrame({"id": [f"rs{i}" for i in range(20_000)], "p": "0.5"})
TEXT = FRAME.write_csv(separator="\t").encode()
COMPRESSORS = [gzip.compress, zstd.compress, bz2.compress, lzma.compress]


@pytest.mark.parametrize("compress", COMPRESSORS)
def test_every_member_is_read(read, compress):
    assert read(compress(TEXT[:1001]) + compress(TEXT[1001:])).equals(FRAME)


@pytest.mark.parametrize("compress", COMPRESSORS)
@pytest.mark.parametrize("lost", [3, 200])
def test_a_cut_off_file_is_refused(read, compress, lost):
    with pytest.raises(DataError, match="cut off"):
        read(compress(TEXT)[:-lost])


def test_bgzip_cut_between_blocks_is_refused(read, program):
    packed = subprocess.check_output([program("bgzip")], input=TEXT)
    assert read(packed).equals(FRAME)
    first_block = packed[: int.from_bytes(packed[16:18], "little") + 1]
    assert TEXT.startswith(gzip.decompress(first_block))
    with pytest.raises(DataError, match="cut off"):
        read(first_block)


@pytest.mark.parametrize(("extension", "tool"), [("gz", "gzip"), ("gz", "bgzip"), ("zst", "zstd")])
def test_the_usual_tools_unpack_our_files(tmp_path, program, extension, tool):
    save_frame(FRAME, path := tmp_path / f"table.tsv.{extension}")
    assert subprocess.check_output([program(tool), "-dc", path]) == TEXT


def test_a_misleading_extension_does_not_matter(tmp_path):
    (tmp_path / "plain.gz").write_bytes(TEXT)
    assert decompress(tmp_path / "plain.gz", tmp_path / "copy", "").read_bytes() == TEXT


def test_pzstd_s_output_is_read(read, program):
    assert read(subprocess.check_output([program("pzstd"), "-q", "-c"], input=TEXT)).equals(FRAME)


def test_gzip_holds_no_time(tmp_path):
    save_frame(FRAME, path := tmp_path / "table.tsv.gz")
    assert path.read_bytes()[4:8] == bytes(4)


def test_a_cut_off_parquet_file_is_refused(read, tmp_path):
    FRAME.write_parquet(path := tmp_path / "whole.parquet")
    with pytest.raises(DataError, match="cut off"):
        read(path.read_bytes()[:-100])


def test_zstd_s_longest_window_is_read(read, program):
    assert read(subprocess.check_output([program("zstd"), "--long=31"], input=TEXT)).equals(FRAME)


@pytest.mark.parametrize("format", [tarfile.GNU_FORMAT, tarfile.PAX_FORMAT])
def test_a_tar_archive_is_called_one(read, tmp_path, format):
    (tmp_path / "a.tsv").write_bytes(TEXT)
    with tarfile.open(path := tmp_path / "a.tar.gz", "w:gz", format=format) as archive:
        archive.add(tmp_path / "a.tsv", "a.tsv")
    with pytest.raises(DataError, match="is a tar archive"):
        read(path)
