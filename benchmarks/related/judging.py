"""Prints the figures, and holds them against their bounds.

A gain is the geometric mean of (ours + 5) / (theirs + 5) over studies, in true discoveries. In a
real contrast, a discovery is false if the unused samples contradict its sign.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np
import polars as pl

from ..bounds import Bound, paired_bounds, print_bounds
from ..expression.cohorts import HELD_OUT
from ..markdown import print_header, print_row

_STUDY = ["cohort", "samples", "pattern", "size", "study"]
_SAMPLES, _PATTERN = pl.col("samples"), pl.col("pattern")
_DENSE, _SPARSE = _PATTERN == "dense", _PATTERN == "shared"
_OWN, _CONTROLS, _EARLIER = (name == _SAMPLES for name in ("own", "controls", "earlier"))
_IS_REAL = _SAMPLES.is_in(["real", "earlier", "drugs"])


@dataclass(frozen=True)
class Row:
    name: str
    kind: Literal["null", "sparse", "dense", "real"]
    studies: pl.Expr
    over_bh: float = 0.0  # the least gain
    over_alone: float = 0.0  # and that over the run without the related contrast
    method: str = "related"


_NONE, _DENSE_NONE = _PATTERN == "none", _PATTERN == "dense, none"
EARLIER_STUDY = Row("real: an earlier study", "real", _EARLIER, 1.8, 1.4)
ROWS = (
    EARLIER_STUDY,
    Row("real: the same, nothing stated", "real", _EARLIER, 0, 0.97, "nothing stated"),
    Row("real: another group with the same controls", "real", _SAMPLES == "real", 0, 0.97),
    Row("real: another drug in the same donors", "real", _SAMPLES == "drugs", 0, 0.97),
    Row("dense: its own samples", "dense", _DENSE & _OWN, 1.95, 1.5),
    Row("dense: the same controls", "dense", _DENSE & _CONTROLS, 1.65, 1.3),
    Row("dense: the same controls, by the matrix", "dense", _DENSE, 1.7, 1.5, "related, matrix"),
    Row("dense: unrelated effects", "dense", _PATTERN == "dense, unrelated", 0, 0.95),
    Row("dense: opposite effects", "dense", _PATTERN == "dense, opposite", 0, 0.95),
    Row("dense: nothing stated", "dense", _DENSE, 0, 0.97, "nothing stated"),
    Row("dense: the tested one has none", "null", _DENSE_NONE),
    Row("dense: the same, by the matrix", "null", _DENSE_NONE, method="related, matrix"),
    Row("dense: the same, nothing stated", "null", _DENSE_NONE, method="nothing stated"),
    Row("sparse: its own samples", "sparse", _SPARSE & _OWN, 3.3),
    Row("sparse: the same controls", "sparse", _SPARSE & _CONTROLS, 2.4),
    Row(
        "sparse: the same controls, by the matrix", "sparse", _SPARSE, 2.8, method="related, matrix"
    ),
    Row("sparse: the same donors, nothing stated", "sparse", _SAMPLES == "donors", 1.85),
    Row("sparse: ten cell types, nothing stated", "sparse", _SAMPLES == "cell types", 1.85),
    Row("sparse: unrelated effects", "sparse", _PATTERN == "unrelated", 0, 0.95),
    Row("sparse: the tested one has none", "null", _NONE),
)
LEAST_GAIN_OF_A_PART = 1.2  # where the whole benchmark must gain more


def judge(records: pl.DataFrame, whole: bool, quick: bool = False) -> bool:
    records, bounds = _beside_baselines(records), list[Bound]()
    titles = (
        "studies",
        "BH's errors",
        "errors (s.e. of the difference)",
        "gain",
        "over the run without it",
    )
    titles += ("fixed weights: errors, gain", "held out: errors, BH's", "unused")
    print_header("the other contrast", *titles, file="related" * whole)
    for row in ROWS:
        studies = records.filter(row.studies)
        if (ours := studies.filter(method=row.method)).is_empty():
            continue
        aside = ours.filter(pl.col("cohort").is_in(HELD_OUT))
        (fdr, error), fixed = _errors(ours), studies.filter(method="fixed weights")
        cells = [ours.n_unique(_STUDY), f"{ours['fdp_bh'].mean():.3f}", f"{fdr:.3f} ({error:.3f})"]
        cells += [f"{_gain(ours, 'bh'):.2f}", f"{_gain(ours, 'alone'):.2f}"]
        cells.append(f"{_errors(fixed)[0]:.3f}, {_gain(fixed, 'bh'):.2f}" if fixed.height else "")
        cells.append(
            f"{_errors(aside)[0]:.3f}, {aside['fdp_bh'].mean():.3f}" if aside.height else ""
        )
        print_row([row.name, *cells, f"{ours['warnings'].str.contains('_unused').mean():.0%}"])
        bounds += _bounds(row, ours, fixed, whole, quick)
    if (leaky := records.filter(_CONTROLS, method="as a covariate")).height:
        warned = (leaky["warnings"] != "").mean()
        print(f"\nAs a covariate, with the same controls: FDR {_errors(leaky)[0]:.3f}, ", end="")
        print(f"and {warned:.0%} of the runs were warned.")
    stopped = records.filter(~_IS_REAL, method="related")["stopped"].mean()
    bounds.append(("share of simulated studies that stop", stopped, "<=", 0.01))
    return print_bounds(bounds)


def summarise(records: pl.DataFrame) -> pl.DataFrame:
    """Each design and method."""
    by = ("cohort", "samples", "pattern", "method")
    return (
        _beside_baselines(records)
        .group_by(by, maintain_order=True)
        .agg(runs=pl.len(), fdr=pl.mean("fdp"), true_discoveries=pl.mean("true"), gain=_ratio("bh"))
    )


def _bounds(
    row: Row, ours: pl.DataFrame, fixed: pl.DataFrame, whole: bool, quick: bool
) -> Iterator[Bound]:
    studies = ours.group_by(_STUDY, maintain_order=True).agg(pl.col("fdp", "fdp_bh").mean())
    yield from paired_bounds(row.name, row.kind, studies["fdp"], studies["fdp_bh"], whole, quick)
    for base, least in (("bh", row.over_bh), ("alone", row.over_alone)):
        if least:
            least = least if whole else min(least, LEAST_GAIN_OF_A_PART)
            yield f"{row.name}: gain over {base}", _gain(ours, base), ">=", least
    if row is EARLIER_STUDY:
        yield f"{row.name}: gain, beside fixed weights", _gain(ours, "bh"), ">=", _gain(fixed, "bh")


def _beside_baselines(records: pl.DataFrame) -> pl.DataFrame:
    for method in ("BH", "alone"):
        base = records.filter(method=method).select(*_STUDY, "contrast", "fdp", "true")
        suffix = f"_{method.lower()}"
        records = records.join(base, [*_STUDY, "contrast"], suffix=suffix, maintain_order="left")
    return records


def _errors(records: pl.DataFrame) -> tuple[float, float]:
    """The mean FDP, and the standard error of its excess over BH's."""
    studies = records.group_by(_STUDY).agg(pl.col("fdp", "fdp_bh").mean())
    excess = (studies["fdp"] - studies["fdp_bh"]).to_numpy()
    return studies["fdp"].to_numpy().mean(), excess.std() / np.sqrt(len(excess))


def _ratio(base: str) -> pl.Expr:
    return ((pl.col("true") + 5) / (pl.col(f"true_{base}") + 5)).log().mean().exp()


def _gain(records: pl.DataFrame, base: str) -> float:
    return records.select(_ratio(base)).item()
