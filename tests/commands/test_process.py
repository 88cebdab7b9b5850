"""The command as a process: pipes, signals, threads and what it imports."""

import json
import os
import pty
import resource
import signal
import subprocess
import sys
from contextlib import suppress

import polars as pl
import pytest

from adaptgmm_cli import __version__

COMMAND = [sys.executable, "-m", "adaptgmm_cli"]
FLAGS = ["--p", "p", "--covariates", "x"]
PROBE = """
import json, sys
from adaptgmm_cli.__main__ import main
main(sys.argv[1:])
found = {"modules": list(sys.modules)}
if "polars" in sys.modules:
    import polars, threadpoolctl
    pools = [pool["num_threads"] for pool in threadpoolctl.threadpool_info()]
    found["threads"] = [polars.thread_pool_size(), *pools]
print(json.dumps(found))
"""
# As a compiled library does, this turns whatever interrupts its import into an error of its own.
SIGNAL_ON_IMPORT = """
import signal, sys
def on_import(event, arguments):
    if event == "import" and arguments[0] == "polars":
        try:
            signal.raise_signal(signal.SIGTERM)
        except BaseException as error:
            raise ImportError("failed to initialise") from error
sys.addaudithook(on_import)
"""


@pytest.fixture(autouse=True)
def folder(study, tmp_path, monkeypatch, pytestconfig):
    """Holds `in.csv`, whose results are larger than a pipe's buffer, and an earlier result."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(pytestconfig.rootpath))
    monkeypatch.delenv("PYTHONUNBUFFERED", raising=False)
    (tmp_path / "scratch").mkdir()
    monkeypatch.setenv("TMPDIR", str(tmp_path / "scratch"))
    study.with_columns(note=pl.lit("n" * 1000)).write_csv("in.csv")
    (tmp_path / "out.csv").write_text("earlier")
    return tmp_path


def is_untouched(folder):
    names = {path.name for path in folder.rglob("*")} - {"pipe"}
    return (
        names == {"in.csv", "out.csv", "scratch"} and (folder / "out.csv").read_text() == "earlier"
    )


def probe(*arguments):
    output = subprocess.check_output([sys.executable, "-c", PROBE, *arguments], text=True)
    *printed, found = output.splitlines()
    return printed, json.loads(found)


@pytest.mark.parametrize("arguments", [["--version"], ["--help"], ["test", "--help"]])
def test_help_and_version_load_no_numeric_library(arguments):
    printed, found = probe(*arguments)
    assert not {"numpy", "polars", "scipy"} & set(found["modules"])
    assert printed == [__version__] if "--version" in arguments else "Usage" in "".join(printed)


def test_a_default_run_is_lean_and_threads_change_no_byte(folder, monkeypatch):
    for name in ("POLARS_MAX_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
        monkeypatch.setenv(name, "8")
    _, one = probe("test", "in.csv", *FLAGS, "-o", "a.parquet")
    _, two = probe("test", "in.csv", *FLAGS, "-o", "b.parquet", "--threads", "2")
    assert not {"sklearn", "scipy.stats", "pandas", "matplotlib", "dask"} & set(one["modules"])
    assert (max(one["threads"]), max(two["threads"])) == (1, 2)
    for ending in ("parquet", "trace.tsv", "summary.json"):
        assert (folder / f"a.{ending}").read_bytes() == (folder / f"b.{ending}").read_bytes()


def test_head_ends_a_pipeline_quietly_and_keeps_the_summary(folder):
    line = 'set -o pipefail; "$@" <(gzip -c in.csv) | head -n 1'
    arguments = ["test", *FLAGS, "-q", "-o", "-", "--summary", "s.json"]
    done = subprocess.run(["bash", "-c", line, "-", *COMMAND, *arguments], capture_output=True)
    assert (done.returncode, done.stderr) == (141, b"")
    assert done.stdout.startswith(b"gene,p,")
    assert json.loads((folder / "s.json").read_text())["n_rows"] == 400


def test_the_run_goes_on_when_nobody_reads_its_messages(folder):
    reader, writer = os.pipe()
    os.close(reader)
    assert (
        subprocess.call([*COMMAND, "test", "in.csv", *FLAGS, "-o", "out.csv"], stderr=writer) == 0
    )
    os.close(writer)
    assert pl.read_csv("out.csv").height == 400


@pytest.mark.parametrize(("number", "code"), [(signal.SIGINT, 130), (signal.SIGTERM, 143)])
def test_a_signal_leaves_nothing_behind(folder, number, code):
    os.mkfifo("pipe")
    process = subprocess.Popen(
        [*COMMAND, "test", "pipe", *FLAGS, "-q", "-o", "out.csv"],
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    with (folder / "pipe").open("wb", buffering=0) as pipe:
        pipe.write((folder / "in.csv").read_bytes())  # returns once the command is reading
        process.send_signal(number)
    _, stderr = process.communicate(timeout=60)
    assert (process.returncode, stderr.strip()) == (code, b"")
    assert is_untouched(folder)


def test_a_signal_during_a_library_s_import_is_no_traceback(folder, monkeypatch, tmp_path_factory):
    hook = tmp_path_factory.mktemp("hook")
    (hook / "sitecustomize.py").write_text(SIGNAL_ON_IMPORT)
    monkeypatch.setenv("PYTHONPATH", str(hook), prepend=os.pathsep)
    done = subprocess.run(
        [*COMMAND, "test", "in.csv", *FLAGS, "-o", "out.csv"], capture_output=True
    )
    assert (done.returncode, done.stderr.strip()) == (143, b"") and is_untouched(folder)


def test_running_out_of_room_keeps_the_earlier_result(folder):
    done = subprocess.run(
        [*COMMAND, "test", "in.csv", *FLAGS, "-q", "-o", "out.csv"],
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000)),
    )
    assert (done.returncode, done.stderr) == (1, "Error: Cannot write out.csv: File too large.\n")
    assert is_untouched(folder)


def test_a_terminal_gets_live_progress_and_names_as_typed(study):
    study.rename({"x": "[bold]x"}).write_csv("in.csv")
    reader, writer = pty.openpty()
    process = subprocess.Popen(
        [*COMMAND, "test", "in.csv", "--p", "p", "--covariates", "[bold]x", "--procedure", "adapt"],
        stderr=writer,
        env=os.environ | {"TERM": "xterm", "COLUMNS": "200"},
    )
    os.close(writer)
    shown = b""
    with os.fdopen(reader, "rb", buffering=0) as terminal, suppress(OSError):  # how a terminal ends
        while chunk := terminal.read(4096):
            shown += chunk
    assert process.wait() == 0
    assert all(words in shown for words in (b"still masked", b"estimated FDP", b"[bold]x"))
