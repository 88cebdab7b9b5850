"""Prints the figures, and holds them against their bounds.

A gain is the geometric mean of (ours + 5) / (BH's + 5) over studies, in true discoveries. For a
real contrast, a discovery is false if the unused samples contradict its sign.
"""

from collections.abc import Iterator

import numpy as np
import polars as pl

from ..bounds import Bound, fdr_limit, print_bounds
from ..markdown import print_header, print_row
from .cohorts import SET_ASIDE
from .measuring import ALPHA, STRICTER

METHODS = ("BH", "default", "matrix")
RIVALS = ("BH", "IHW", "sva", "robust", "adapt", "default", "matrix")
KINDS = {"added": "added effects", "real": "real contrasts"}
LEAST_GAINS = {("default", "real"): 1.25, ("matrix", "added"): 1.3, ("matrix", "real"): 1.25}
LEAST_IN_A_DESIGN = 0.97
SMALL_RATIOS = ["b v a", "c v b", "d v c", "e v d"]  # IonStar's neighbouring amounts

_FDP, _EXCESS = pl.col("fdp"), pl.col("fdp") - pl.col("fdp_bh")
_LOG_GAIN = ((pl.col("true") + 5) / (pl.col("true_bh") + 5)).log()
_GAIN = _LOG_GAIN.filter(pl.col("effects") != "none").mean().exp()
_HAS_Q = ~pl.col("method").is_in(["IHW", "sva"])  # Of those two, only the list is recorded.
_IS_ASIDE = pl.col("cohort").is_in(SET_ASIDE)


def judge(records: pl.DataFrame, whole: bool, quick: bool = False) -> bool:
    """A part of the benchmark has no pooled gains to reach, and is allowed its own noise."""
    records = _beside_bh(records)
    spike_ins, studies = (
        records.filter((pl.col("kind") == "spike-in") == b) for b in (True, False)
    )
    main = studies.filter(program="moderated t")
    _print(records, {name: pl.col("design") == name for name in records["design"]}, METHODS)
    bounds = [*_spike_in_bounds(spike_ins), *_design_bounds(studies, whole)]
    if whole:
        _print_pooled(main)
        bounds += _pooled_bounds(main.filter(_IS_ASIDE), "set aside", whole, quick)
    bounds += _pooled_bounds(main, "all", whole, quick)
    if (matrix := records.filter(method="matrix")).height:
        bounds.append(("matrix: the default's hits that are lost", matrix["lost"].sum(), "<=", 0))
        bounds.append(("matrix: studies refused", matrix["refused"].mean(), "<=", 0.01))
    if (robust := records.filter(method="robust")).height:
        bounds.append(("default: --robust's hits that are lost", robust["extra"].sum(), "<=", 0))
    ours = records.filter(pl.col("method").is_in(["robust", *METHODS[1:]]))
    bounds.append(("hits with their own p above alpha", ours["unearned"].sum(), "<=", 0))
    return print_bounds(bounds)


def summarise(records: pl.DataFrame) -> pl.DataFrame:
    """The pooled designs, the studies on which the rivals ran, and then each design."""
    records = _beside_bh(records)
    ours = records.filter(pl.col("method").is_in(METHODS))
    main = ours.filter(pl.col("kind") != "spike-in", program="moderated t")
    added, kind = main.filter(kind="added"), pl.col("kind").replace(KINDS)
    pools = (
        main.filter(_IS_ASIDE).with_columns(design="set aside, " + kind),
        added.filter(_IS_ASIDE).with_columns(design="set aside, " + pl.col("effects")),
        main.with_columns(design="all cohorts, " + kind),
        _with_rivals(records).with_columns(design="with rivals, " + kind),
    )
    parts = pl.concat([*pools, ours])
    return parts.group_by("design", "method", maintain_order=True).agg(
        runs=pl.len(),
        fdr=_FDP.mean(),
        fdr_se=_FDP.std() / pl.len().sqrt(),
        true_discoveries=pl.col("true").mean(),
        gain=_GAIN,
        **{f"fdr_at_q_{level}": pl.col(f"fdp@{level}").filter(_HAS_Q).mean() for level in STRICTER},
    )


def _beside_bh(records: pl.DataFrame) -> pl.DataFrame:
    by_bh = records.filter(method="BH").select("design", "study", "^(fdp|true).*$")
    return records.join(by_bh, ["design", "study"], suffix="_bh", maintain_order="left")


def _with_rivals(records: pl.DataFrame) -> pl.DataFrame:
    return records.filter((pl.col("method") == "IHW").any().over("design", "study"))


def _print_pooled(records: pl.DataFrame) -> None:
    kinds = {name: pl.col("kind") == kind for kind, name in KINDS.items()}
    added, aside = kinds["added effects"], records.filter(_IS_ASIDE)
    groups = {f"set aside, {name}": chosen for name, chosen in kinds.items()}
    groups |= {name: pl.col("effects") == name for name in aside.filter(added)["effects"]}
    groups |= {f"{size} a group": added & (pl.col("size") == size) for size in (3, 5, 10)}
    _print(aside, groups, METHODS)
    _print(records, {f"all cohorts, {name}": chosen for name, chosen in kinds.items()}, METHODS)
    _print(_with_rivals(records), kinds, RIVALS)


def _print(records: pl.DataFrame, groups: dict[str, pl.Expr], methods: tuple[str, ...]) -> None:
    print_header("FDR, gain", "studies", *methods, "warned")
    for name, chosen in groups.items():
        some, cells = records.filter(chosen), []
        for method in methods:
            fdr, gain = some.filter(method=method).select(_FDP.mean(), _GAIN).row(0)
            cells.append(f"{fdr:.3f}" + ("" if gain is None or method == "BH" else f", {gain:.2f}"))
        default = some.filter(method="default")
        print_row([name, default.height, *cells, f"{default['warned'].mean():.0%}"])


def _pooled_bounds(records: pl.DataFrame, name: str, whole: bool, quick: bool) -> Iterator[Bound]:
    for (method, kind), some in records.filter(pl.col("method").is_in(METHODS[1:])).group_by(
        "method", "kind", maintain_order=True
    ):
        what, by_bh = f"{method}, {KINDS[kind]}, {name}", some["fdp_bh"].mean()
        limit = max(0.055, by_bh + 0.015) if kind == "added" else by_bh + 0.01
        noise = 0 if whole else 2 * some.select(_EXCESS.std()).item() / np.sqrt(some.height)
        yield f"{what}: errors", some["fdp"].mean(), "<=", fdr_limit(limit, noise, ALPHA / 2, quick)
        yield from _stricter_bounds(some, what) if kind == "added" else ()
        if whole and (method, kind) in LEAST_GAINS:
            yield f"{what}: gain", some.select(_GAIN).item(), ">=", LEAST_GAINS[method, kind]
        elif (method, kind) in LEAST_GAINS and (gain := some.select(_GAIN).item()):
            yield f"{what}: gain", gain, ">=", 1.1


def _stricter_bounds(records: pl.DataFrame, what: str) -> Iterator[Bound]:
    for level in STRICTER:
        fdp, by_bh = records[f"fdp@{level}"].to_numpy(), records[f"fdp@{level}_bh"].mean()
        limit = max(level, 1.5 * by_bh) + 2 * fdp.std() / np.sqrt(len(fdp))
        yield f"{what}: FDR at q <= {level}, where BH has {by_bh:.4f}", fdp.mean(), "<=", limit
        ratio = records[f"true@{level}"].sum() / records[f"true@{level}_bh"].sum()
        yield f"{what}: true discoveries there over BH's", ratio, ">=", LEAST_IN_A_DESIGN


def _design_bounds(records: pl.DataFrame, whole: bool) -> Iterator[Bound]:
    default = records.filter(method="default")
    if gain := default.group_by("design").agg(gain=_GAIN)["gain"].min():
        yield "default: gain in the worst design", gain, ">=", LEAST_IN_A_DESIGN
    if whole:
        yield "default: studies with a warning", default["warned"].mean(), "<=", 0.1


def _spike_in_bounds(records: pl.DataFrame) -> Iterator[Bound]:
    ratio, limit = pl.col("true") / pl.col("true_bh"), (pl.col("fdp_bh") + ALPHA).clip(0.1)
    for method in METHODS[1:] if records.height else ():
        some = records.filter(method=method)
        n_failed = some.filter(limit < _FDP, ~pl.col("shift_named")).height
        yield f"{method}, spike-ins: too many false, with no word of a shift", n_failed, "<=", 0
        least = some.select(ratio.min()).item()
        yield f"{method}, spike-ins: least true over BH's", least, ">=", LEAST_IN_A_DESIGN
        if (small := some.filter(pl.col("effects").is_in(SMALL_RATIOS))).height:
            yield f"{method}, IonStar's small ratios", small.select(ratio.min()).item(), ">=", 1.05
