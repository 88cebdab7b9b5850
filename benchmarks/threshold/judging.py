"""Prints the figures, and holds them against their bounds.

A discovery is false if the gene's true change is within the threshold. The gain is over treat.
Where hardly a gene passes the threshold it is near 1 for every sound method, so a second bound
holds it over the lists in which treat has a true discovery.
"""

import polars as pl

from ..bounds import print_bounds
from ..expression.cohorts import SET_ASIDE
from ..expression.measuring import ALPHA
from ..markdown import print_header, print_row

LEAST_GAIN = 1.18  # over all lists
LEAST_WHERE_ANY, LEAST_OF_A_PART = 1.35, 1.1
_KEYS = ["contrast", "size", "study", "delta"]
_LOG_GAIN = ((pl.col("true") + 5) / (pl.col("true_treat") + 5)).log()
_GAIN = _LOG_GAIN.mean().exp()
_GAIN_WHERE_ANY = _LOG_GAIN.filter(pl.col("true_treat") > 0).mean().exp().fill_null(1)


def judge(records: pl.DataFrame, whole: bool) -> bool:
    by_treat = records.filter(method="treat").select(*_KEYS, true_treat="true")
    records = records.join(by_treat, _KEYS, maintain_order="left")
    aside = records.filter(pl.col("cohort").is_in(SET_ASIDE))
    groups = {"all": records, "set aside": aside}
    for rival in ("ashr", "DESeq2's lfcThreshold"):
        groups[f"where {rival} ran"] = records.filter((pl.col("method") == rival).any().over(_KEYS))
    for (contrast, size), some in records.group_by("contrast", "size", maintain_order=True):
        groups[f"{contrast}, {size} v {size}"] = some
    for (delta,), some in records.group_by("delta", maintain_order=True):
        groups[f"threshold {delta}"] = some
    _print(groups, records["method"].unique(maintain_order=True).to_list(), whole)

    ours = records.filter(method="adaptgmm")
    least = LEAST_WHERE_ANY if whole else LEAST_OF_A_PART
    bounds = [("FDR", ours["fdp"].mean(), "<=", ALPHA)]
    if aside.height:
        bounds.append(
            ("FDR, set aside", aside.filter(method="adaptgmm")["fdp"].mean(), "<=", ALPHA)
        )
    bounds.append(("gain where treat finds any", ours.select(_GAIN_WHERE_ANY).item(), ">=", least))
    return print_bounds(bounds + [("gain", ours.select(_GAIN).item(), ">=", LEAST_GAIN)] * whole)


def _print(groups: dict[str, pl.DataFrame], methods: list[str], whole: bool) -> None:
    """A method is shown for a group only if it ran on all of the group's studies."""
    print_header("FDR, gain", "lists", *methods, file="threshold" * whole)
    for name, records in groups.items():
        n, cells = records.filter(method="treat").height, []
        for method in methods if n else ():
            some = records.filter(method=method)
            fdr, gain = some.select(pl.col("fdp").mean(), _GAIN).row(0)
            cells.append(f"{fdr:.3f}, {gain:.2f}" if some.height == n else "")
        if cells:
            print_row([name, n, *cells])
