"""The R package in r/: R's own check, which runs its tests, and the manual's examples."""

import os
import re
import subprocess
from pathlib import Path

import pytest

from adaptgmm_cli import __version__

pytestmark = pytest.mark.long

ROOT = Path(__file__).parents[2]


@pytest.fixture
def r(program, tmp_path):
    """Runs R or Rscript in a temporary folder, with its own library and adaptgmm on PATH."""
    (tmp_path / "library").mkdir()
    (tmp_path / "offline.R").write_text("options(repos = character())\n")
    variables = os.environ | {
        "PATH": os.pathsep.join([str(Path(program("adaptgmm")).parent), os.environ["PATH"]]),
        "R_LIBS": os.pathsep.join([str(tmp_path / "library"), os.environ.get("R_LIBS", "")]),
        "R_PROFILE_USER": str(tmp_path / "offline.R"),
    }

    def run(name, *arguments):
        command = [program(name), *arguments]
        done = subprocess.run(command, cwd=tmp_path, env=variables, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout + done.stderr

    needed = 'cat(all(c("DESeq2", "edgeR", "jsonlite") %in% rownames(installed.packages())))'
    if run("Rscript", "-e", needed) != "TRUE" and os.environ.get("ADAPTGMM_NO_SKIPS") != "1":
        pytest.skip("needs the R packages DESeq2, edgeR and jsonlite")
    return run


def test_r_cmd_check_finds_nothing(r, tmp_path):
    r("R", "CMD", "build", ROOT / "r")
    log = r("R", "CMD", "check", "--no-manual", f"adaptgmm_{__version__}.tar.gz")
    assert "Status: OK" in log, log
    outputs = [path.read_text() for path in tmp_path.glob("adaptgmm.Rcheck/tests/*.Rout")]
    assert len(outputs) == 2 and all("\nAll checks passed.\n" in text for text in outputs)


@pytest.mark.parametrize("page", ["README.md", "docs/r.md"])
def test_the_manual_s_examples_run_from_the_installed_package(page, r, tmp_path):
    r("R", "CMD", "INSTALL", ROOT / "r")
    (tmp_path / "sample_data").symlink_to(ROOT / "sample_data")
    blocks = re.findall("```r\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)
    (tmp_path / "page.R").write_text("".join([*blocks, 'cat("hits:", nrow(hits))']))
    assert int(re.search(r"hits: (\d+)", r("Rscript", "page.R"))[1]) >= 25
