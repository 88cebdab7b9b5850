"""Prints the figures, and holds them against their bounds.

A discovery is false if the gene's true change is within the threshold. The gain is over the
program's own test. Where hardly a gene passes the threshold it is near 1 for every sound method, so
a second bound holds it over the lists in which that test has a true discovery.
"""

from collections.abc import Iterator

import polars as pl

from ..bounds import ALPHA, MAX_EXCESS_FDR, Bound, gain, print_bounds
from ..expression.cohorts import HELD_OUT
from ..markdown import print_header, print_row
from .measuring import OURS, OWN_TEST

MIN_GAIN, MIN_GAIN_WHERE_ANY = 1.18, 1.35  # over treat, on the training cohorts
MIN_QUICK_GAIN = 1.1
_KEYS = ["program", "contrast", "size", "study", "delta"]
_IS_HELD_OUT = pl.col("cohort").is_in(HELD_OUT)


def judge(records: pl.DataFrame, whole: bool) -> bool:
    own = records.filter(method=OWN_TEST).select(*_KEYS, own_true="true", own_fdp="fdp")
    records = records.join(own, _KEYS, maintain_order="left")
    methods = records["method"].unique(maintain_order=True).to_list()
    print_header("own test", "studies", "lists", *methods, file="threshold" * whole)
    for (program,), of_program in records.group_by("program", maintain_order=True):
        for name, some in _groups(of_program):
            by_method = [some.filter(method=method) for method in methods]
            cells = (f"{r['fdp'].mean():.3f}, {_gain(r):.2f}" for r in by_method)
            print_row([program, name, by_method[0].height, *cells])
    return print_bounds(_bounds(records.filter(method=OURS), whole))


def _groups(records: pl.DataFrame) -> Iterator[tuple[str, pl.DataFrame]]:
    yield "all cohorts", records
    for (is_held_out,), some in records.group_by(_IS_HELD_OUT, maintain_order=True):
        yield "held-out cohorts" if is_held_out else "training cohorts", some
    for (contrast, size), some in records.group_by("contrast", "size", maintain_order=True):
        yield f"{contrast}, {size} v {size}", some
    for (delta,), some in records.group_by("delta", maintain_order=True):
        yield f"threshold {delta}", some


def _gain(records: pl.DataFrame) -> float:
    return gain(records["true"], records["own_true"])


def _bounds(ours: pl.DataFrame, whole: bool) -> Iterator[Bound]:
    limma, deseq2 = (ours.filter(program=name) for name in ("treat", "lfcThreshold"))
    for (delta,), some in limma.group_by("delta", maintain_order=True):
        yield f"limma's table, threshold {delta}: FDR", some["fdp"].mean(), "<=", ALPHA
    if (held_out := limma.filter(_IS_HELD_OUT)).height:
        yield "limma's table, held-out cohorts: FDR", held_out["fdp"].mean(), "<=", ALPHA
    if deseq2.height:
        limit = deseq2["own_fdp"].mean() + MAX_EXCESS_FDR
        yield "DESeq2's table: FDR", deseq2["fdp"].mean(), "<=", limit
    training = limma.filter(~_IS_HELD_OUT)
    least = MIN_GAIN_WHERE_ANY if whole else MIN_QUICK_GAIN
    yield "gain where treat finds any", _gain(training.filter(pl.col("own_true") > 0)), ">=", least
    if whole:
        yield "share of lists that stop", ours["stopped"].mean(), "<=", 0.01
        yield "gain over treat", _gain(training), ">=", MIN_GAIN
