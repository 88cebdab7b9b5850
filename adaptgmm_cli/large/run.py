"""A whole run in partitions: survey the table, test each group, and line up the rows to write."""

import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl

from ..analysis import Analysis, Run, Stored, in_group
from ..checks.leaks import check_units
from ..checks.review import review
from ..columns.choices import Choices
from ..columns.findings import CountedStatus, Findings
from ..columns.header import settle_header
from ..engine.arrays.chunked import parallel
from ..engine.notices import OnProgress, Progress
from ..engine.partitioned import backend as partitioned
from ..engine.partitioned.partitions import Partition
from ..engine.result import Result
from ..engine.settings import Settings
from ..errors import DataError
from ..policy import stop_if_needed
from ..prepare import Prepared
from ..resources import Size, keep_freed_memory
from ..rows.groups import Group
from ..rows.reading import Reader
from ..tables.table import Part, Table
from ..tables.windows import Windows, frame_of, with_text_copied
from ..tables.write import write_scratch
from .budget import Budget
from .partitions import Partitioned, RowCounts, load_segments, load_window, regroup
from .store import DecisionStore, Store, blaming_scratch, scratch_folder
from .survey import TableSurvey, survey
from .work import Here, Runner, Wanted, Work, fetch_each, fetch_rows

DRAWN_GROUPS = 4  # Only these keep a sample of their rows.
_COUNTED_IN_SAMPLE = ("regions_mismatch",)
NOTE = "The table was tested in partitions. Its checks and figures rest on random samples of it."

_FIELDS = ("p", "qvalue", "q_blue", "weights")
_SCHEMA = pl.Schema(
    {
        "p": pl.Float64,
        "qvalue": pl.Float64,
        "q_blue": pl.Float32,
        "weights": pl.Float64,
        "status": pl.UInt8,
    }
)


@contextmanager
def analyse(
    table: Table,
    choices: Choices,
    settings: Settings,
    annotations: Table | None,
    size: Size,
    on_progress: OnProgress,
    for_report: bool,
) -> Iterator[Analysis]:
    budget = Budget.of(size.memory, table)
    keep_freed_memory(True)
    if annotations is not None:
        budget.take_join(annotations)
    with ExitStack() as stack:
        stack.callback(keep_freed_memory, True)  # or a Python caller's later work would be slow
        scratch = stack.enter_context(scratch_folder())
        runner: Runner = Here()
        if size.scheduler is not None:
            from .cluster import connect

            runner = stack.enter_context(connect(size.scheduler, on_progress))
        work, header = Work(runner, on_progress), Findings()
        is_shared = _check_storage(runner, table, choices, scratch)
        table = _copy_text(settle_header(table, choices, header), scratch, on_progress)
        windows = Windows(table)
        found = survey(work, windows, _rereadable(choices, scratch), settings, annotations, budget)

        counts = RowCounts()
        alpha = settings.alpha if size.only_discoveries else None
        store = DecisionStore(scratch, windows.size, alpha, is_shared)
        groups = _partition(work, windows, found, scratch, counts, store, budget)
        runs = _test(found.sample, groups, settings, DRAWN_GROUPS * for_report)
        shutil.rmtree(scratch / "rows", ignore_errors=True)

        table = whole_table(work, windows, found.coder.reader, found.sample.table)
        prepared = _as_whole(found.sample, table, counts, header)
        analysis = Analysis(prepared, settings, runs, size.only_discoveries, is_partitioned=True)
        if not prepared.placement.has_units:
            parts = work, windows, found.coder.reader, table, store.store
            is_all = store.keeps_all_rows
            rows = all_rows(*parts, counts) if is_all else discoveries(*parts, scratch)
            analysis = replace(analysis, stored=rows)
        keep_freed_memory(False)  # Writing would otherwise set the peak.
        yield analysis


def _check_storage(runner: Runner, table: Table, choices: Choices, scratch: Path) -> bool:
    """Raises unless the jobs can read what they must. Do they share the scratch folder?"""
    paths = [scan.path for scan in table.scans if scan.path]
    if unseen := runner.unseen(paths):
        raise DataError(
            f"The workers cannot read {unseen}, or have another file of that name. Put the table "
            "on storage that they share, under the same path."
        )
    with blaming_scratch():
        (probe := scratch / "probe").write_bytes(b"adaptgmm")
    if runner.unseen([probe]) is None:
        return True
    if len(paths) < len(table.scans) or choices.loci or {choices.by, choices.units} != {None}:
        raise DataError(
            f"The workers cannot see the scratch folder {scratch.parent}, which text files, --by, "
            "--units and --loci need. Set TMPDIR to a folder on storage that they share."
        )
    return False


def _copy_text(table: Table, scratch: Path, on_progress: OnProgress) -> Table:
    def report(done: int) -> None:
        on_progress(Progress("Parsing the text", rows_done=done, n_rows=table.n_rows))

    with blaming_scratch():
        return with_text_copied(table, scratch, report)


def _rereadable(choices: Choices, scratch: Path) -> Choices:
    """A BED file is read more than once, which a pipe cannot be."""

    def copied(i: int, path: Path) -> Path:
        if not (path.is_fifo() or path.is_char_device()):
            return path
        (folder := scratch / f"regions-{i}").mkdir()
        with blaming_scratch(), path.open("rb") as pipe, (folder / path.name).open("wb") as file:
            shutil.copyfileobj(pipe, file)
        return folder / path.name

    return replace(choices, regions=tuple(copied(*entry) for entry in enumerate(choices.regions)))


def _partition(
    work: Work,
    windows: Windows,
    found: TableSurvey,
    scratch: Path,
    counts: RowCounts,
    store: DecisionStore,
    budget: Budget,
) -> list[Partitioned]:
    coder = found.coder
    if coder.reader.roles.keys.by is None and coder.template.grouping.units is None:
        load, n = partial(load_window, coder), windows.n_rows
        return [Partitioned(work, windows, n, found.n_tested, load, counts, store)]
    groups = []
    for partitioning in regroup(work, windows, found, scratch, counts, budget):
        n = sum(partition.n_rows for partition in partitioning)
        groups.append(
            Partitioned(
                work, partitioning, n, n, partial(load_segments, coder.template), counts, store
            )
        )
    return groups


def _test(
    sample: Prepared, groups: list[Partitioned], settings: Settings, n_drawn: int
) -> tuple[Run, ...]:
    runs = []
    sizes = [_n_hypotheses(*pair) for pair in zip(sample.groups, groups, strict=True)]
    drawn = np.argsort(np.negative(sizes), kind="stable")[:n_drawn]
    for g, (group, partitions) in enumerate(zip(sample.groups, groups, strict=True)):
        with in_group(group, partitions.work.on_progress) as report:
            partitions = replace(partitions, work=replace(partitions.work, on_progress=report))
            result, kept = _test_group(partitions, sample, settings, is_drawn=g in drawn)
        names = None
        if (labels := sample.placement.units) and (
            units := group.hypotheses.grouping.units
        ) is not None:
            codes = labels.codes[group.rows][np.unique(units, return_index=True)[1]]
            names = labels.names.gather(codes)
        runs.append(Run(Group(group.label, kept.rows, kept.hypotheses, names), result))
    return tuple(runs)


def _test_group(
    partitions: Partitioned, sample: Prepared, settings: Settings, is_drawn: bool
) -> tuple[Result, Partition]:
    with parallel(settings.threads):
        rows, first = partitioned.survey_rows(partitions, settings)
        pilot, report = first.pilot.hypotheses, partitions.work.on_progress
        # The pilot's rows lie far apart, so correlation is looked for in an unbroken stretch.
        stretch = partitions.middle() if first.scale > 1 and pilot.grouping.blocks is None else None
        context = review(pilot, settings, sample.provenance, report, first.table, stretch)
        result, kept = partitioned.finish(context, rows, first, is_drawn)
    if result.units is None:
        return result, kept
    # Only now are the units' p-values known.
    covariates = kept.prepared(context.prepared.plan, settings.seed).data.covariates
    problems = list(check_units(result.units.members, result.p, covariates))
    stop_if_needed(problems, settings)
    return result.warning_of(*(problem.notice(settings) for problem in problems)), kept


def _n_hypotheses(group: Group, partitions: Partitioned) -> int:
    units = group.hypotheses.grouping.units
    return partitions.n_rows if units is None else int(units.max()) + 1


def _as_whole(sample: Prepared, table: Table, counts: RowCounts, header: Findings) -> Prepared:
    findings = sample.findings
    findings.recount(list(counts.counts.values()))
    among = f" This was seen in a random sample of {sample.table.n_rows:,} rows."
    findings.warnings[:] = [
        replace(notice, text=notice.text + among * (notice.code in _COUNTED_IN_SAMPLE))
        for notice in findings.warnings
    ]
    findings.notes[:] = [*header.notes, *findings.notes, NOTE]
    status = CountedStatus(counts.left_out)
    return replace(sample, table=table, groups=(), status=status, reader=None, sample=sample)


def whole_table(work: Work, windows: Windows, reader: Reader, sample: Table) -> Table:
    """With the columns and dialect of the `sample`."""

    def batches() -> Iterator[pl.LazyFrame]:
        return (reader.grouping(window.table).frame for window in windows)

    return replace(
        sample,
        frame=frame_of(batches, sample.schema),
        parts=windows.table.parts,
        fetch=partial(fetch_rows, work, windows, reader.grouping),
    )


def all_rows(
    work: Work, windows: Windows, reader: Reader, table: Table, store: Store, counts: RowCounts
) -> Stored:
    def batches() -> Iterator[pl.LazyFrame]:
        for i, window in enumerate(windows):
            work.on_progress(Progress("Writing", rows_done=window.start, n_rows=windows.n_rows))
            records, columns = store[i].read(), {}
            for name in _FIELDS:
                columns[name] = np.full(window.n_rows, np.nan, records.dtype[name])
                columns[name][records["row"]] = records[name]
            status = np.zeros(window.n_rows, np.uint8)
            if window.start in counts.with_gaps:
                status = reader.read_part(window.table, covariates=False).status.codes
            yield pl.LazyFrame(columns | {"status": status})

    return Stored(table, frame_of(batches, _SCHEMA))


def discoveries(
    work: Work, windows: Windows, reader: Reader, table: Table, store: Store, scratch: Path
) -> Stored:
    filled = [i for i in range(len(windows)) if store[i].n_rows]
    n_rows = sum(store[i].n_rows for i in filled)

    def in_order(i: int) -> np.ndarray:
        records = store[i].read()
        return records[np.argsort(records["row"])]

    def decisions() -> Iterator[pl.LazyFrame]:
        for records in map(in_order, filled):
            columns = {name: records[name].copy() for name in _FIELDS}
            yield pl.LazyFrame(columns | {"status": np.zeros(len(records), np.uint8)})

    paths = []
    wanted = (Wanted(windows[i], in_order(i)["row"].copy()) for i in filled)
    for i, frame in enumerate(fetch_each(work, wanted, reader.grouping, n_rows)):
        with blaming_scratch():
            paths.append(write_scratch(frame, scratch / f"found-{i}.parquet"))
    rows = frame_of(lambda: (pl.scan_parquet(path, glob=False) for path in paths), table.schema)
    found = replace(table, frame=rows, parts=(Part(table.name, n_rows),), fetch=None)
    return Stored(found, frame_of(decisions, _SCHEMA))
