"""A run in partitions as a process, at its true scale: memory, signals and a full disk."""

import json
import os
import resource
import signal
import subprocess
import sys
import time

import pytest

from benchmarks.scan import scan

LIMIT = 400e6
# The peak is read from the process itself, since a child's rusage counts its parent's memory.
MEASURED = """
import sys
from adaptgmm_cli.__main__ import main
assert main() == 0 and not {"dask", "distributed"} & set(sys.modules)
print(next(line for line in open("/proc/self/status") if line.startswith("VmHWM")).split()[1])
"""
COMMAND = [sys.executable, "-m", "adaptgmm_cli"]


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    path = tmp_path_factory.mktemp("scan") / "scan.parquet"
    scan(3_000_000, 0.01, "narrow", 0).write_parquet(path, compression="lz4")
    return path


@pytest.fixture
def arguments(table, tmp_path, monkeypatch, pytestconfig):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(pytestconfig.rootpath))
    (tmp_path / "scratch").mkdir()
    monkeypatch.setenv("TMPDIR", str(tmp_path / "scratch"))
    return ["test", table, "--p", "p", "--memory", f"{LIMIT / 1e6}MB", "-q", "-o", "out.parquet"]


def left_behind(folder):
    return {path.name for path in folder.rglob("*")} - {"scratch"}


@pytest.mark.skipif(sys.platform != "linux", reason="needs /proc")
def test_the_run_keeps_to_its_memory_and_imports_no_dask(arguments, tmp_path):
    peak = subprocess.check_output(
        [sys.executable, "-c", MEASURED, *arguments, "--covariates", "x1"]
    )
    assert 1024 * int(peak) < LIMIT
    assert json.loads((tmp_path / "out.summary.json").read_text())["partitioned"]
    assert left_behind(tmp_path) == {"out.parquet", "out.trace.tsv", "out.summary.json"}


@pytest.mark.parametrize(
    ("name", "awaited"),
    [
        ("SIGTERM", "scratch/*/decisions/0"),
        ("SIGTERM", ".adaptgmm-*.tmp"),
        *((name, "scratch/*/probe") for name in ("SIGUSR1", "SIGUSR2", "SIGXCPU", "SIGQUIT")),
    ],
)
def test_a_signal_leaves_nothing_behind(arguments, tmp_path, name, awaited):
    """While the decisions are stored, while the results are written, and at the start."""
    number, first = (
        getattr(signal, name),
        awaited if "scratch" in awaited else "scratch/*/decisions/0",
    )
    process = subprocess.Popen(
        [*COMMAND, *arguments, "--robust"],
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(number, signal.SIG_DFL),  # a background job ignores QUIT
    )
    while not (any(tmp_path.glob(first)) and any(tmp_path.glob(awaited))):
        assert process.poll() is None
        time.sleep(0.005)
    os.kill(process.pid, number)
    assert process.communicate(timeout=60)[1] == b""
    assert process.returncode == 128 + number and not left_behind(tmp_path)


def test_a_full_scratch_disk(arguments, tmp_path):
    done = subprocess.run(
        [*COMMAND, *arguments, "--robust"],
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (10**6, 10**6)),
    )
    assert done.returncode == 1 and not left_behind(tmp_path)
    assert done.stderr.startswith(f"Error: Cannot write scratch files in {tmp_path}/scratch: File")
