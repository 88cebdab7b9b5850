"""Prints the figures, and holds them against their bounds.

Each design is pooled over cohorts and sample sizes, and compared with BH on the same studies. In a
real contrast, a discovery is false if the unused samples contradict its sign.
"""

from collections.abc import Iterator

import numpy as np
import polars as pl

from ..bounds import ALPHA, Bound, gain, paired_bounds, print_bounds, standard_error
from .cohorts import HELD_OUT
from .measuring import LOOSER, STRICTER
from .studies import SHARES_WITH_EFFECT

OURS = ("default", "matrix", "anonymous")
REAL, TRANSPLANTED = "real contrasts", "transplanted 10%"
MATCHED_ON = ("random 10%", TRANSPLANTED)  # the designs whose FDR sets BH's looser level
MIN_GAINS = {REAL: 1.15, TRANSPLANTED: 1.18}
MIN_MATCHED_GAIN = 1.05
MIN_QUICK_GAIN = 1.05
MIN_SHARE_OF_BH = 0.97  # of the true discoveries, wherever no gain is expected

POOLED_DESIGN = (
    pl.when(kind="real")
    .then(pl.lit(REAL))
    .when(program="moderated t")
    .then("effects")
    .otherwise(pl.col("program") + " tables")
)


def judge(records: pl.DataFrame, whole: bool, quick: bool = False) -> bool:
    """Only the `whole` benchmark has the gains and the standard errors to reach."""
    records = _beside_bh(records)
    studies = records.filter(pl.col("kind") != "spike-in")
    with pl.Config(tbl_rows=-1, tbl_cols=-1, tbl_width_chars=200, float_precision=4):
        if studies.height:
            print(_figures(studies).filter(~pl.col("method").str.starts_with("BH at")))
    bounds = [*_spike_in_bounds(records.filter(kind="spike-in"))]
    ours = studies.filter(pl.col("method").is_in(OURS))
    for (design, method), some in ours.group_by("pooled", "method", maintain_order=True):
        bounds += _design_bounds(str(design), str(method), some, whole, quick)
    bounds += _gain_bounds(studies, whole)
    for (method,), some in ours.group_by("method", maintain_order=True):
        bounds.append((f"{method}: share of studies that stop", some["stopped"].mean(), "<=", 0.01))
    default, matrix = (records.filter(method=method) for method in ("default", "matrix"))
    bounds += _stricter_bounds(default.filter(kind="added"))
    bounds += [
        ("default: discoveries with p above alpha", default["above_alpha"].sum(), "<=", 0),
        ("matrix: discoveries with p above alpha", matrix["above_alpha"].sum(), "<=", 0),
        (
            "matrix: the default's discoveries lost",
            matrix.filter(stopped=False)["lost"].sum(),
            "<=",
            0,
        ),
    ]
    return print_bounds(bounds)


def summarise(records: pl.DataFrame) -> pl.DataFrame:
    """Each design and method: on all cohorts, on those held out, and then on each."""
    records = _beside_bh(records)
    studies = records.filter(pl.col("kind") != "spike-in")
    main = records.filter(pl.col("method").is_in(["BH", *OURS]))
    parts = {"all": studies, "held out": studies.filter(pl.col("cohort").is_in(HELD_OUT))}
    spiked = main.filter(kind="spike-in").with_columns(pooled="design")
    by_cohort = pl.concat([main.filter(pl.col("kind") != "spike-in"), spiked])
    parts |= {name: some for (name,), some in by_cohort.group_by("cohort", maintain_order=True)}
    tables = (
        _figures(some).select(pl.lit(name).alias("cohorts"), pl.all())
        for name, some in parts.items()
    )
    return pl.concat(tables, how="vertical_relaxed")


def _beside_bh(records: pl.DataFrame) -> pl.DataFrame:
    by_bh = records.filter(method="BH").select("design", "study", "^(fdp|true).*$")
    joined = records.join(by_bh, ["design", "study"], suffix="_bh", maintain_order="left")
    return joined.with_columns(pooled=POOLED_DESIGN)


def _figures(records: pl.DataFrame) -> pl.DataFrame:
    rows = []
    for (design, method), some in records.group_by("pooled", "method", maintain_order=True):
        excess = (some["fdp"] - some["fdp_bh"]).to_numpy()
        rows.append(
            {"design": design, "method": method, "studies": some.height}
            | {"fdr": some["fdp"].mean(), "bh_fdr": some["fdp_bh"].mean()}
            | {"difference_se": standard_error(excess) if some.height > 1 else None}
            | {"gain": gain(some["true"], some["true_bh"])}
            | {"matched_gain": _matched_gain(records, str(design), str(method))}
        )
    return pl.DataFrame(rows, infer_schema_length=None)


def _matched_gain(records: pl.DataFrame, design: str, method: str) -> float | None:
    """The gain over BH at the looser level at which BH has the method's FDR. Both are measured on
    the studies that the method ran on."""
    if design not in MIN_GAINS or method.startswith("BH"):
        return None
    studies = records.filter(method=method).select("design", "study")
    records = records.join(studies, ["design", "study"], how="semi")
    matched, tested = (
        records.filter(pl.col("pooled").is_in(MATCHED_ON)),
        records.filter(pooled=design),
    )
    if matched.is_empty():
        return None
    names = ["BH", *(f"BH at {level}" for level in LOOSER), method]
    *fdrs, own_fdr = (matched.filter(method=name)["fdp"].mean() for name in names)
    *gains, own_gain = (gain(*tested.filter(method=name)["true", "true_bh"]) for name in names)
    return own_gain / float(np.interp(own_fdr, fdrs, gains))


def _design_bounds(
    design: str, method: str, records: pl.DataFrame, whole: bool, quick: bool
) -> Iterator[Bound]:
    share = SHARES_WITH_EFFECT.get(design, 0.1)
    kind = "real" if design == REAL else "dense" if share > 0.1 else "sparse" if share else "null"
    what = f"{design}, {method}"
    yield from paired_bounds(what, kind, records["fdp"], records["fdp_bh"], whole, quick)
    if share and method == "default":
        yield f"{what}: gain", gain(records["true"], records["true_bh"]), ">=", MIN_SHARE_OF_BH


def _gain_bounds(records: pl.DataFrame, whole: bool) -> Iterator[Bound]:
    for design, least in MIN_GAINS.items():
        if (ours := records.filter(pooled=design, method="default")).is_empty():
            continue
        figure = gain(ours["true"], ours["true_bh"])
        yield f"{design}: gain over BH", figure, ">=", least if whole else MIN_QUICK_GAIN
        if whole:
            matched = _matched_gain(records, design, "default") or 0.0
            yield f"{design}: gain at matched FDR", matched, ">=", MIN_MATCHED_GAIN


def _stricter_bounds(records: pl.DataFrame) -> Iterator[Bound]:
    for level in STRICTER if records.height else ():
        fdp, by_bh = records[f"fdp@{level}"].to_numpy(), records[f"fdp@{level}_bh"].mean()
        limit = max(level, 1.5 * by_bh) + 2 * standard_error(fdp)
        yield f"default: FDR at q <= {level}, where BH has {by_bh:.4f}", fdp.mean(), "<=", limit
        ratio = records[f"true@{level}"].sum() / records[f"true@{level}_bh"].sum()
        yield "default: true discoveries there over BH's", ratio, ">=", MIN_SHARE_OF_BH


def _spike_in_bounds(records: pl.DataFrame) -> Iterator[Bound]:
    """Each is a single study, whose false share may stray from the FDR."""
    limit = 2 * ALPHA
    for method in OURS[:2] if records.height else ():
        some = records.filter(method=method)
        n_failed = some.filter(limit < pl.col("fdp").round(4), ~pl.col("stopped")).height
        yield f"spike-ins, {method}: too many false, with no stop", n_failed, "<=", 0
        least = (some["true"] / some["true_bh"]).min()
        yield f"spike-ins, {method}: least true over BH's", least, ">=", MIN_SHARE_OF_BH
