"""Input that would exhaust the machine, or be lost, is refused quickly and cheaply."""

import gzip
import subprocess
import sys
from pathlib import Path

import pytest

resource = pytest.importorskip("resource")

SAMPLE_DATA = Path(__file__).parents[2] / "sample_data"
HEADER = b"id,pvalue\n" + b"".join(b"a%d,0.%d\n" % (i, i) for i in range(1, 400))
NAMES = [f"v{i}" for i in range(24)]


@pytest.fixture
def capped_refusal(tmp_path):
    """The error of a run that may use 2 GB of data and 30 seconds of processor time."""

    def cap():
        resource.setrlimit(resource.RLIMIT_DATA, (2**31, 2**31))
        resource.setrlimit(resource.RLIMIT_CPU, (30, 30))

    def run(*arguments, stdin=None):
        before = {path: path.read_bytes() for path in tmp_path.iterdir()}
        command = [sys.executable, "-m", "adaptgmm_cli", "test", *map(str, arguments), "--quiet"]
        done = subprocess.run(
            command, cwd=tmp_path, stdin=stdin, capture_output=True, text=True, preexec_fn=cap
        )
        assert done.returncode in (1, 2) and done.stderr.count("\n") == 1, done.stderr
        assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
        return done.stderr

    return run


@pytest.mark.parametrize(
    ("piece", "repeats", "words"),
    [
        (b"\n", 512, "limit of 250 times its size"),
        (b"a", 1024, "limit of 250 times its size"),
        (b"\n", 3, "limit of 2,000,000 blank lines"),
        (b"a", 4, "line 401 is longer than the limit of 4,000,000"),
    ],
)
def test_a_small_file_that_unpacks_to_too_much(capped_refusal, tmp_path, piece, repeats, words):
    filling = gzip.compress(piece * 2**20) * repeats
    ending = gzip.compress(b"last,0.5\n")
    (tmp_path / "in.csv.gz").write_bytes(gzip.compress(HEADER) + filling + ending)
    assert words in capped_refusal("in.csv.gz")


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("(" * 2000 + "sex" + ")" * 2000, "limit of 100 pairs of parentheses"),
        ("*".join(NAMES), "limit of 2,000 terms"),
        (f"({'+'.join(NAMES)})^24", "limit of 2,000 terms"),
    ],
    ids=["nested", "a product", "a power"],
)
def test_a_formula_that_is_too_large(capped_refusal, formula, words):
    table, matrix, sheet = (
        SAMPLE_DATA / f"geuvadis_{name}"
        for name in ("deseq2.csv.gz", "counts.csv.gz", "samples.csv")
    )
    assert words in capped_refusal(
        table, "--matrix", matrix, "--samples", sheet, "--design", formula
    )


def test_the_file_behind_standard_input_is_not_overwritten(capped_refusal, tmp_path):
    (tmp_path / "in.csv").write_bytes(HEADER)
    with (tmp_path / "in.csv").open("rb") as file:
        assert "is also an input" in capped_refusal("-", "-o", "in.csv", stdin=file)
