"""Runs a job on each of a list of tasks, wherever that happens, and reports the progress."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol, TypeVar

from ..engine.notices import OnProgress, Progress


class Task(Protocol):
    @property
    def n_rows(self) -> int: ...


T = TypeVar("T")
U = TypeVar("U")
K = TypeVar("K", bound=Task)


class Runner(Protocol):
    def map(self, job: Callable[[T], U], tasks: Iterable[T]) -> Iterator[U]:
        """In order."""

    def unseen(self, paths: list[Path]) -> Path | None:
        """One of these files that the jobs could not read, if there is any."""


class Here:
    def map(self, job: Callable[[T], U], tasks: Iterable[T]) -> Iterator[U]:
        return map(job, tasks)

    def unseen(self, paths: list[Path]) -> Path | None:
        return None


@dataclass(frozen=True)
class Work:
    runner: Runner
    on_progress: OnProgress

    def run(
        self, stage: str, job: Callable[[K], U], tasks: Iterable[K], n_rows: int
    ) -> Iterator[U]:
        """`n_rows` is the tasks' total."""
        sizes: list[int] = []

        def measured() -> Iterator[K]:
            for task in tasks:
                sizes.append(task.n_rows)
                yield task

        done = 0
        self.on_progress(Progress(stage, rows_done=0, n_rows=n_rows))
        for i, result in enumerate(self.runner.map(job, measured())):
            done += sizes[i]
            self.on_progress(Progress(stage, rows_done=done, n_rows=n_rows))
            yield result
