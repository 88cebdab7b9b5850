"""A Dask scheduler and its workers as processes on loopback, with the dashboard off."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import psutil

_LOOPBACK = "127.0.0.1"
_PATIENCE_SECONDS = 120


@dataclass
class LocalCluster:
    folder: Path
    address: str = ""
    processes: list[subprocess.Popen] = field(default_factory=list)  # the scheduler first

    def start_scheduler(self) -> None:
        note = self.folder / "scheduler.json"
        self._start("scheduler", "--port", "0", "--scheduler-file", note)
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while not (note.exists() and note.read_text().endswith("}")):
            if time.monotonic() > deadline or self.processes[0].poll() is not None:
                raise RuntimeError((self.folder / "log").read_text())
            time.sleep(0.05)
        self.address = json.loads(note.read_text())["address"]

    def add_workers(self, n: int) -> None:
        """They have one thread each, and stay dead if they are killed."""
        from distributed import Client

        flags = ("--nthreads", "1", "--no-nanny", "--local-directory", self.folder)
        for _ in range(n):
            self._start("worker", self.address, *flags)
        with Client(self.address, set_as_default=False) as client:
            alive = sum(process.poll() is None for process in self.processes[1:])
            client.wait_for_workers(alive, timeout=_PATIENCE_SECONDS)

    def cpu_seconds(self) -> list[float]:
        return [sum(psutil.Process(process.pid).cpu_times()[:2]) for process in self.processes]

    def _start(self, *arguments: object) -> None:
        private = ("--host", _LOOPBACK, "--no-dashboard", "--dashboard-address", f"{_LOOPBACK}:0")
        command = [sys.executable, "-m", "dask", *map(str, arguments), *private]
        threads = dict.fromkeys(("POLARS_MAX_THREADS", "OMP_NUM_THREADS"), "1")
        with (self.folder / "log").open("ab") as log:
            process = subprocess.Popen(command, env=os.environ | threads, stdout=log, stderr=log)
        self.processes.append(process)


@contextmanager
def local_cluster(n_workers: int, folder: Path) -> Iterator[LocalCluster]:
    folder.mkdir(exist_ok=True)
    cluster = LocalCluster(folder)
    try:
        cluster.start_scheduler()
        cluster.add_workers(n_workers)
        yield cluster
    finally:
        for process in cluster.processes:
            process.kill()
            process.wait()


def loopback_bytes() -> int:
    """Sent by all processes of this machine."""
    counters = psutil.net_io_counters(pernic=True)
    return sum(found.bytes_sent for name, found in counters.items() if name.startswith("lo"))
