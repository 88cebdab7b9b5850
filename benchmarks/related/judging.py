"""Prints the figures, and holds them against their bounds.

A gain is our true discoveries over BH's, summed over the studies. In a real pair, a discovery is
false if the unused samples contradict its sign.
"""

import numpy as np
import polars as pl

from ..expression.cohorts import SET_ASIDE
from ..markdown import print_header, print_row

# For each row: the other contrast's samples and pattern, the method, and the least gain.
ROWS = {
    "its own samples": ("own", "shared", "related", 2.5),
    "the same controls": ("controls", "shared", "related", 1.7),
    "the same donors": ("donors", "shared", "related", 1.7),
    "the same controls, with the matrix": ("controls", "shared", "related, matrix", 2.3),
    "unrelated effects": ("controls", "unrelated", "related", 0.97),
    "effects, while the tested one has none": ("controls", "none", "related", 0.0),
    "the same, with the matrix": ("controls", "none", "related, matrix", 0.0),
    "ten cell types": ("cell types", "shared", "related", 2.0),
    "a real pair": ("real", None, "related", 1.1),
    "a real pair, with the matrix": ("real", None, "related, matrix", 1.1),
}
RIVALS = ("default", "as a covariate", "mashr", "related")
_STUDY = ["cohort", "samples", "pattern", "size", "study"]


def judge(records: pl.DataFrame, whole: bool) -> bool:
    """A part of the benchmark is allowed its own noise."""
    by_bh = records.filter(method="BH").select(*_STUDY, "contrast", "fdp", "true")
    records = records.join(by_bh, [*_STUDY, "contrast"], suffix="_bh")
    aside = pl.col("cohort").is_in(SET_ASIDE)
    titles = ("studies", "FDR (s.e. against BH's)", "BH's", "gain", "set aside: FDR, gain", "BH's")
    print_header("the other contrast has", *titles, "")
    passed = True
    for name, (samples, pattern, method, least) in ROWS.items():
        some = _chosen(records, samples, pattern).filter(method=method)
        if some.is_empty():
            continue
        studies = some.group_by(_STUDY).agg(pl.col("fdp", "fdp_bh").mean())
        fdr, fdr_bh = studies["fdp"].mean(), studies["fdp_bh"].mean()
        error = (studies["fdp"] - studies["fdp_bh"]).std() / np.sqrt(studies.height)
        limit = fdr_bh + 0.01 if samples == "real" else max(0.055, fdr_bh + 0.015)
        holds = fdr <= limit + (0 if whole else 2 * error)
        holds &= not least or _gain(some) >= (least if whole else min(least, 1.3))
        gain, apart = f"{_gain(some):.2f}" if least else "", some.filter(aside)
        cells = [studies.height, f"{fdr:.3f} ({error:.3f})", f"{fdr_bh:.3f}", gain]
        cells += [_cell(apart), f"{apart['fdp_bh'].mean():.3f}"] if apart.height else ["", ""]
        print_row([name, *cells, "ok" if holds else "MISSED"])
        passed &= holds
    if whole:
        _print_rivals(records.filter((pl.col("method") == "mashr").any().over(_STUDY)))
    return passed


def _print_rivals(records: pl.DataFrame) -> None:
    print_header("FDR, gain", "studies", "BH's FDR", *RIVALS, "covariate warned of")
    for name, (samples, pattern, method, _) in ROWS.items():
        if method == "related" and (some := _chosen(records, samples, pattern)).height:
            ours, leaky = some.filter(method=method), some.filter(method="as a covariate")
            cells = [_cell(some.filter(method=rival)) for rival in RIVALS]
            warned = f"{leaky['warned'].mean():.0%}" if leaky.height else ""
            print_row([name, ours.n_unique(_STUDY), f"{ours['fdp_bh'].mean():.3f}", *cells, warned])


def _chosen(records: pl.DataFrame, samples: str, pattern: str | None) -> pl.DataFrame:
    return records.filter(samples=samples, **({"pattern": pattern} if pattern else {}))


def _gain(records: pl.DataFrame) -> float:
    return records["true"].sum() / max(records["true_bh"].sum(), 1)


def _cell(records: pl.DataFrame) -> str:
    if records.is_empty():
        return ""
    return (
        f"{records['fdp'].mean():.3f}" + f", {_gain(records):.2f}" * records["true_bh"].gt(0).any()
    )
