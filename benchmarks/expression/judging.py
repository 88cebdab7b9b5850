"""Prints the figures, and holds them against their bounds."""

from collections.abc import Iterator

import polars as pl

from ..markdown import print_header, print_row
from .measuring import ALPHA
from .splits import SHARES

METHODS = ("BH", "IHW", "default", "robust", "matrix")
BAD_FDP = 0.2
Bound = tuple[str, float, str, float]  # what, the figure, "<=" or ">=", the limit

_FDP, _SIZE = pl.col("fdp"), pl.col("size")


def judge(records: pl.DataFrame, whole: bool) -> bool:
    """The pooled bounds are for the `whole` benchmark; a part of it has each cell's alone."""
    cells = by_cell(records)
    print_header("FDR, true discoveries", *METHODS, "warned")
    for cell in cells.iter_rows(named=True):
        figures = [
            ""
            if cell.get(f"fdp_{m}") is None
            else f"{cell[f'fdp_{m}']:.3f}, {cell[f'true_{m}']:,.0f}"
            for m in METHODS
        ]
        print_row([cell["cell"], *figures, f"{cell['warned_default']:.0%}"])

    if whole:
        _print_groups(cells.filter(pl.col("effects") != "mutant"))

    print_header("bound", "figure", "limit", "")
    passed = True
    for what, figure, side, limit in [*_cell_bounds(cells), *(_pooled(records) if whole else ())]:
        holds = figure <= limit if side == "<=" else figure >= limit
        print_row([what, f"{figure:.3f}", f"{side} {limit:.3f}", "ok" if holds else "MISSED"])
        passed &= holds
    return passed


def _print_groups(cells: pl.DataFrame) -> None:
    """The mean FDR of several cells, and the geometric mean of their gains over BH."""
    methods, effects = ("BH", "default", "robust", "matrix"), pl.col("effects")
    groups = {f"{size} a group": size == _SIZE for size in (3, 5, 10)}
    groups |= {f"5 or 10, effects: {name}": (_SIZE >= 5) & (effects == name) for name in SHARES}
    groups |= {"5 or 10, all": _SIZE >= 5, "all": _SIZE > 0}
    print_header("FDR, true discoveries over BH's", *methods)
    for name, chosen in groups.items():
        row, some = [name], cells.filter(chosen)
        for method in methods:
            ratio = (pl.col(f"true_{method}") / pl.col("true_BH")).filter(effects != "none")
            gain = some.select(ratio.log().mean().exp()).item()
            shown = "" if gain is None or method == "BH" else f", {gain:.2f}"
            row.append(f"{some[f'fdp_{method}'].mean():.3f}{shown}")
        print_row(row)


def summarise(records: pl.DataFrame) -> pl.DataFrame:
    return records.group_by(pl.col("cell").alias("design"), "method", maintain_order=True).agg(
        runs=pl.len(),
        fdr=_FDP.mean(),
        fdr_se=_FDP.std() / pl.len().sqrt(),
        true_discoveries=pl.col("true").mean(),
    )


def by_cell(records: pl.DataFrame) -> pl.DataFrame:
    keys = ["cell", "size", "effects"]
    means = records.group_by(*keys, "method", maintain_order=True).agg(
        pl.col("fdp", "true", "found", "warned").mean(), se=_FDP.std() / pl.len().sqrt()
    )
    return means.pivot("method", index=keys)


def _cell_bounds(cells: pl.DataFrame) -> Iterator[Bound]:
    real, added = (cells.filter((pl.col("effects") == "mutant") == is_) for is_ in (True, False))
    above = (pl.col("fdp_matrix") - ALPHA) / pl.col("se_matrix")
    gain = pl.col("true_matrix") / pl.col("true_BH")
    if (large := added.filter(_SIZE >= 5)).height:
        what = "--matrix, 5 or more: standard errors above alpha in the worst cell"
        yield what, large.select(above.max()).item(), "<=", 2
    if (with_effects := large.filter(pl.col("effects") != "none")).height:
        what = "--matrix, 5 or more: true discoveries over BH's in the worst cell"
        yield what, with_effects.select(gain.min()).item(), ">=", 1
    if real.height:
        yield "--matrix, real contrast: wrong signs", real["fdp_matrix"].max(), "<=", 0.025
        count = real.select((pl.col("found_matrix") / pl.col("found_BH")).min()).item()
        yield "--matrix, real contrast: discoveries over BH's", count, ">=", 1


def _pooled(records: pl.DataFrame) -> Iterator[Bound]:
    added = records.filter(pl.col("effects") != "mutant")

    def mean(method: str, value: pl.Expr = _FDP, *conditions: pl.Expr) -> float:
        return added.filter(pl.col("method") == method, *conditions).select(value.mean()).item()

    def gain(method: str, *conditions: pl.Expr) -> float:
        cells = by_cell(added.filter(pl.col("effects") != "none", *conditions))
        return cells.select(
            (pl.col(f"true_{method}") / pl.col("true_BH")).log().mean().exp()
        ).item()

    warned, few_effects = pl.col("warned"), pl.col("effects").is_in(["none", "10%"])
    yield "default: FDR of the runs with no warning", mean("default", _FDP, ~warned), "<=", ALPHA
    yield "default: bad runs that are warned", mean("default", warned, _FDP > BAD_FDP), ">=", 0.9
    others = mean("default", warned, _FDP <= BAD_FDP, few_effects)
    yield "default: other runs that are warned, up to 10% effects", others, "<=", 1 / 3
    yield "--robust: FDR", mean("robust"), "<=", mean("BH") + 0.01
    yield "--robust: true discoveries over BH's", gain("robust"), ">=", 1
    yield "--matrix, 5 or more: FDR", mean("matrix", _FDP, _SIZE >= 5), "<=", 0.055
    yield "--matrix, 5 or more: true discoveries over BH's", gain("matrix", _SIZE >= 5), ">=", 1.4
    limit = max(ALPHA, mean("BH", _FDP, _SIZE == 3))
    yield "--matrix, 3: FDR", mean("matrix", _FDP, _SIZE == 3), "<=", limit
    yield "--matrix, 3: true discoveries over BH's", gain("matrix", _SIZE == 3), ">=", 1
