"""A real scheduler and two worker processes, on loopback."""

import itertools
import re
import socket
import sys
from pathlib import Path

import numpy as np
import pytest

from adaptgmm_cli import adapt_gmm_frame
from adaptgmm_cli.large import cluster as backend
from benchmarks.cluster import local_cluster

pytestmark = pytest.mark.long

FLAGS = ("--p", "p", "--covariates", "x")
OUTPUTS = ("out.tsv", "out.trace.tsv", "out.summary.json")


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with local_cluster(2, tmp_path_factory.mktemp("cluster")) as started:
        yield started


@pytest.fixture
def doomed(tmp_path_factory):
    """For a test that kills its processes."""
    with local_cluster(2, tmp_path_factory.mktemp("doomed")) as started:
        yield started


@pytest.fixture
def table(scan, tmp_path):
    scan.with_columns(scan["p"].round(4)).write_parquet(tmp_path / "in.parquet")
    return "in.parquet"


@pytest.fixture
def written(cli, partitioned):
    """The bytes of every output."""

    def run(*arguments):
        with partitioned():
            outcome = cli("test", *arguments, "-o", "out.tsv")
        assert outcome.code == 0, outcome.stderr
        return [Path(name).read_bytes() for name in OUTPUTS]

    return run


def test_an_unreachable_scheduler(refusal, table, monkeypatch):
    monkeypatch.setattr(backend, "CONNECT_SECONDS", 0.2)
    with socket.socket() as ours:  # bound, so that nobody else has the port, but not listening
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        assert f"{address} cannot be reached" in refusal(1, table, *FLAGS, "--scheduler", address)


def test_without_dask_the_error_gives_the_install_command(refusal, table, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert "pip install 'adaptgmm[cluster]'" in refusal(2, table, *FLAGS, "--scheduler", "unused")


def test_another_version_on_the_workers(refusal, table, cluster, monkeypatch):
    monkeypatch.setattr("adaptgmm_cli.__version__", "9.9")
    error = refusal(1, table, *FLAGS, "--scheduler", cluster.address)
    assert "this machine has adaptgmm 9.9" in error


@pytest.mark.skipif(sys.platform != "linux", reason="needs /proc")
def test_paths_that_the_workers_cannot_see(refusal, written, table, cluster, monkeypatch, tmp_path):
    """/proc/self/cwd is another folder in each process."""
    flags = (*FLAGS, "--scheduler", cluster.address)
    assert "workers cannot read" in refusal(1, f"/proc/self/cwd/{table}", *flags)
    monkeypatch.setattr("tempfile.tempdir", "/proc/self/cwd")
    assert "Set TMPDIR" in refusal(1, table, *flags, "--units", "unit")
    assert written(table, *flags) == written(table, *FLAGS)


def test_a_bad_cell_is_named_from_a_worker(refusal, partitioned, scan, cluster):
    table = scan.with_columns(scan["p"].scatter(25_000, 1.5))
    with partitioned():
        error = refusal(1, table, *FLAGS, "--scheduler", cluster.address)
    assert "in.csv, row 25001 (line 25002): '1.5'" in error


@pytest.mark.parametrize(
    "flags",
    [
        ("--only-discoveries", "--blocks", "unit"),
        ("--loci", "--pos", "place", "--inflation", "1", "--by", "file"),
    ],
    ids=" ".join,
)
def test_the_bytes_are_those_of_one_machine(written, table, cluster, flags):
    here = written(table, *FLAGS, *flags)
    assert written(table, *FLAGS, *flags, "--scheduler", cluster.address) == here


def test_the_manual_s_command(cli, partitioned, scan, cluster, pytestconfig):
    page = (pytestconfig.rootpath / "docs/large-tables.md").read_text()
    (line,) = re.findall(r"^adaptgmm (.* --scheduler )tcp://\S+$", page, re.MULTILINE)
    scan[:8000].write_parquet("scan.parquet")
    with partitioned():
        outcome = cli(*line.split(), cluster.address)
    assert outcome.code == 0 and "tested in partitions" in outcome.stderr


@pytest.mark.filterwarnings("ignore:inflated_nulls")
def test_from_python(table, cluster, scan, tmp_path):
    options = {"p": "p", "robust": True, "only_discoveries": True, "scheduler": cluster.address}
    found = adapt_gmm_frame(tmp_path / table, **options)
    assert found.summary["partitioned"]
    assert found.table.height == len(found.p) == found.summary["n_rejected"] > 1000
    assert np.array_equal(found.p, found.table["p"])
    with pytest.raises(ValueError, match="give its path"):
        adapt_gmm_frame(scan, **options)


def test_a_worker_killed_in_mid_run_and_then_the_scheduler(
    written, refusal, partitioned, table, doomed, monkeypatch, caplog
):
    flags, fetch = (*FLAGS, "--scheduler", doomed.address), backend.Cluster._result

    def kill(process, after):
        fetched = itertools.count()

        def kill_and_fetch(self, future):
            if next(fetched) == after:
                process.kill()
            return fetch(self, future)

        monkeypatch.setattr(backend.Cluster, "_result", kill_and_fetch)

    scheduler, worker, _ = doomed.processes
    kill(worker, after=16)  # while the colours are counted, with tasks under way
    assert written(table, *flags) == written(table, *FLAGS)
    assert worker.poll() is not None
    kill(scheduler, after=1)
    with partitioned():
        assert doomed.address in refusal(1, table, *flags)
    assert not caplog.records
