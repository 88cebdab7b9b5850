"""The covariates on the page: how much each helped, the weights and discoveries along it, and its
p-value histograms."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

from ..analysis import Analysis, Run
from ..columns.annotations import join_annotations
from ..columns.cells import Labels, read_labels
from ..engine.arrays import Bools, Floats, Ints
from ..engine.covariates import Covariate
from ..engine.in_memory import covariate_gains
from ..engine.pvalues.preparation import SE_COVARIATE
from ..engine.result import Result
from ..engine.wording import number
from ..prepare import Prepared
from .row_plots import Outcome, draw_outcomes
from .style import INK, SLATE, add_legend, new_plot
from .wording import as_typed

MAX_CATEGORIES = 12
_MAX_STRATA = 6
_RANK_BINS = 500
_MISSING_WIDTH = 0.1  # as a share of the axis
_MIN_STRATUM_SHARE = 0.05  # of the rows

_DISCOVERIES_PER_SLICE = 15  # for each step of the boundary

_HISTOGRAM_BINS = 20
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


@dataclass(frozen=True)
class Spread:
    """`slices` are fine steps for the rejection boundary; `strata` are coarse, for histograms."""

    x: Floats  # each row's place, from 0 to 1
    ticks: dict[float, str]
    slices: Floats  # edges in x
    strata: Ints  # each row's position in `stratum_names`
    stratum_names: list[str]
    categorical: bool


def spread_numbers(values: Floats, n_slices: int, even: Bools | slice = slice(None)) -> Spread:
    """Equal values share their run of ranks, and missing ones get a band on the right.

    The ranks are those among the `even` rows. No one value gets more room than all the others.
    """
    missing = np.isnan(values)
    present = np.sort(values[even][~missing[even]])
    if not len(present):
        return spread_categories(np.full(len(values), -1), [])
    on_axis = _cap_ties(present)
    edges = np.unique(on_axis[np.arange(_RANK_BINS) * len(on_axis) // _RANK_BINS])
    end = 1 - _MISSING_WIDTH if missing.any() else 1.0
    starts = np.append(np.searchsorted(on_axis, edges) / len(on_axis) * end, [end, 1])
    bins = np.where(missing, len(edges), np.searchsorted(edges[1:], values, side="right"))
    x = starts[bins] + np.diff(starts)[bins] * _jitter(len(values))

    shares = (0.05, 0.275, 0.5, 0.725, 0.95)
    ticks = {share * end: number(_value_at(on_axis, share)) for share in shares}
    slices = np.linspace(0, end, n_slices + 1)
    cuts = _quartiles(present)
    ends = np.searchsorted(present, cuts, side="right")
    names = [_range_name(part[0], part[-1]) for part in np.split(present, ends)]
    strata = np.where(missing, len(names), np.searchsorted(cuts, values))
    if missing.any():
        ticks.popitem()
        ticks[1 - _MISSING_WIDTH / 2] = "missing"
        slices, names = np.append(slices, 1), [*names, "missing"]
    return Spread(x, ticks, slices, strata, names, categorical=False)


def _value_at(values: Floats, share: float) -> float:
    return float(values[int(share * (len(values) - 1))])


def _cap_ties(values: Floats) -> Floats:
    """Drops copies of the median from sorted values, until they are at most half of them."""
    median = _value_at(values, 0.5)
    start, end = np.searchsorted(values, median), np.searchsorted(values, median, side="right")
    n_others = max(len(values) - int(end - start), 1)
    return np.delete(values, slice(start + n_others, end))


def _quartiles(values: Floats) -> Floats:
    """Cuts sorted values into strata. A quartile is left out if ties make its stratum tiny."""
    cuts = np.unique([_value_at(values, share) for share in (0.25, 0.5, 0.75)])
    sizes = np.diff(np.searchsorted(values, cuts, side="right"), prepend=0)
    cuts = cuts[(cuts < values[-1]) & (sizes >= _MIN_STRATUM_SHARE * len(values))]
    if not len(cuts) and values[0] < values[-1]:  # most rows have the largest value
        return values[[np.searchsorted(values, values[-1]) - 1]]
    return cuts


def spread_categories(codes: Ints, labels: Sequence[str]) -> Spread:
    """`codes` are positions in `labels`; -1 is missing."""
    bands, names = _largest(codes, labels, MAX_CATEGORIES)
    x = (bands + 0.1 + 0.8 * _jitter(len(codes))) / len(names)
    ticks = {(band + 0.5) / len(names): as_typed(name, 14) for band, name in enumerate(names)}
    slices = np.linspace(0, 1, len(names) + 1)
    return Spread(x, ticks, slices, *_largest(codes, labels, _MAX_STRATA), categorical=True)


def _largest(codes: Ints, labels: Sequence[str], most: int) -> tuple[Ints, list[str]]:
    """New codes and their names, with the smallest categories pooled if there are too many."""
    counts = np.bincount(codes + 1)
    kept = np.flatnonzero(counts)
    n_pooled = len(kept) - most + 1 if len(kept) > most else 0
    kept = np.sort(kept[np.argsort(-counts[kept], kind="stable")][: len(kept) - n_pooled])
    new_codes = np.full(len(counts), len(kept))
    new_codes[kept] = np.arange(len(kept))
    names = [labels[int(code) - 1] if code else "missing" for code in kept]
    return new_codes[codes + 1], names + [f"{n_pooled:,} others"] * bool(n_pooled)


def _range_name(low: float, high: float) -> str:
    return number(low) if low == high else f"{number(low)} to {number(high)}"


def _jitter(n: int) -> Floats:
    """A simulated table may have been drawn with any small seed, so this is not one."""
    return np.random.default_rng(list(b"jitter")).random(n, np.float32)


@dataclass(frozen=True)
class Ranked:
    covariate: Covariate
    gain: float | None  # the fall in AIC, or twice the log Bayes factor, if it was measured
    is_used: bool


def rank_covariates(analysis: Analysis, run: Run) -> list[Ranked]:
    """Best first. The standard error is among them where the model may use it as one."""
    if run.result.procedure == "bh":
        return []
    hypotheses = run.hypotheses
    gains = _gains(analysis, run)
    covariates = {covariate.name: covariate for covariate in run.covariates}
    used = run.used_covariates
    se = hypotheses.se if hypotheses.moderated_se is None else hypotheses.moderated_se
    if SE_COVARIATE in {*used, *gains} and se is not None:
        se = se[run.result.units.leads] if run.result.units else se
        covariates.setdefault(SE_COVARIATE, Covariate(SE_COVARIATE, se))
    return [
        Ranked(covariates[name], gains.get(name), name in used)
        for name in dict.fromkeys([*gains, *covariates])
        if name in covariates
    ]


def _gains(analysis: Analysis, run: Run) -> dict[str, float]:
    hypotheses = run.hypotheses
    if (evidence := run.result.model.get("evidence")) is not None:
        return {name: 2 * evidence[name] for name in sorted(evidence, key=evidence.get)[::-1]}
    if excerpt := run.result.excerpt:
        return dict(sorted(excerpt.gains.items(), key=lambda item: -item[1]))
    has_any = hypotheses.covariates or hypotheses.se is not None
    return covariate_gains(hypotheses, analysis.settings) if has_any else {}


def spread_rows(prepared: Prepared, run: Run, covariate: Covariate) -> Spread:
    if covariate.categorical:
        labels = _labels(prepared.sample or prepared, covariate.name)
        # Partitions keep the sample's codes, where a group in memory has its own.
        codes: Any = covariate.values if prepared.sample else labels.codes[run.table_rows(prepared)]
        return spread_categories(codes, labels.names.to_list())
    n_slices = min(max(run.counts["n_rejected"] // _DISCOVERIES_PER_SLICE, 4), 25)
    return spread_numbers(
        covariate.values.astype(float, copy=False), n_slices, run.result.even_rows
    )


def _labels(prepared: Prepared, name: str) -> Labels:
    """The engine's covariates hold codes alone, so the column is read again."""
    role = {role.name: role for role in prepared.roles.covariates}[name]
    if role.annotated and prepared.annotations is not None:
        joined = join_annotations(prepared.table, prepared.annotations, prepared.choices)
        return joined.labels(role.column)
    return read_labels(prepared.table, [role.column])[role.column]


def plot_boundary(name: str, spread: Spread, result: Result) -> Figure:
    figure, axes = _along(name, spread, "p-value")
    bh_height = -math.log10(_bh_cut(result))
    step = 1 + int(bh_height / 4)
    top = step * math.ceil(max(1.5 * bh_height + 1.5, 4) / step)

    def height(p: Floats) -> Floats:
        return -np.log10(np.maximum(p, 10.0**-top))

    draw_outcomes(axes, result, spread.x, height(result.p) / top, (0, 1), (0, top))
    if result.rejected.any():
        boundary = np.repeat(height(find_boundary(spread, result)), 2)
        steps = np.repeat(spread.slices, 2)[1:-1]
        (line,) = axes.plot(steps, boundary, color="black", lw=1.1, label="boundary")
        if np.count_nonzero(result.rejected) > 2000:  # among fewer, a halo would hide too many
            line.set_path_effects([withStroke(linewidth=3, foreground="white")])
    axes.axhline(bh_height, color=INK, ls="--", lw=1, label="BH cut-off")

    axes.set(xlim=(0, 1), ylim=(0, top * 1.02))
    powers = range(0, top + 1, step)
    axes.set_yticks(powers, ["≤" * (power == top) + _power_of_ten(power) for power in powers])
    add_legend(figure)
    return figure


def plot_weights_along(name: str, spread: Spread, result: Result) -> Figure:
    figure, axes = _along(name, spread, "Weight")
    top = 1.04 * max(float(result.weights.max()), 2)
    draw_outcomes(axes, result, spread.x, result.weights / top, (0, 1), (0, top))
    axes.axhline(1, color=INK, ls="--", lw=1, label="BH's weight")
    axes.set(xlim=(0, 1), ylim=(0, top))
    add_legend(figure)
    return figure


def _along(name: str, spread: Spread, ylabel: str) -> tuple[Figure, Axes]:
    scale = "" if spread.categorical else ", spaced by rank"
    figure, axes = new_plot(as_typed(name, 30) + scale, ylabel)
    axes.set_xticks(list(spread.ticks), list(spread.ticks.values()))
    if len(spread.ticks) * max(map(len, spread.ticks.values())) > 45:
        for tick in axes.get_xticklabels():
            tick.set(rotation=40, ha="right", rotation_mode="anchor")
    return figure, axes


def find_boundary(spread: Spread, result: Result) -> Floats:
    """In each slice, the cut-off nearest to BH's that passes as many rows as were discovered there.

    It is NaN where there is no discovery.
    """
    bh_cut = _bh_cut(result)
    near = result.p <= max(result.p[result.rejected].max(), bh_cut)
    slices = np.searchsorted(spread.slices[1:-1], spread.x[near], side="right")
    p, rejected = result.p[near], result.rejected[near]
    weights = np.ones(len(p)) if result.sampling_weights is None else result.sampling_weights[near]
    boundary = np.full(len(spread.slices) - 1, np.nan)
    for i in range(len(boundary)):
        rows = np.flatnonzero(slices == i)
        if n_found := weights[rows] @ rejected[rows]:
            rows = rows[np.argsort(p[rows])]
            k = np.searchsorted(np.cumsum(weights[rows])[:-1], n_found - 0.5)
            last_in, first_out = np.append(p[rows], 1.0)[k : k + 2]
            boundary[i] = np.clip(bh_cut, last_in, np.nextafter(first_out, last_in))
    return boundary


def plot_strata(name: str, spread: Spread, result: Result) -> Figure:
    n_strata = len(spread.stratum_names)
    bins = np.minimum((result.p * _HISTOGRAM_BINS).astype(np.int32), _HISTOGRAM_BINS - 1)
    cells = spread.strata * _HISTOGRAM_BINS + bins
    weights, about = result.sampling_weights, "~" if result.excerpt else ""
    counts = np.bincount(cells, weights, n_strata * _HISTOGRAM_BINS).reshape(n_strata, -1)
    densities = counts / np.maximum(counts.mean(axis=1, keepdims=True), 1e-300)
    found = np.bincount(
        spread.strata, result.rejected * (1 if weights is None else weights), n_strata
    )
    # Point masses near 1 are cut off, and so are the spikes of a panel with fewer rows than bars.
    is_full = counts.sum(axis=1) >= _HISTOGRAM_BINS
    top = 1.05 * densities[is_full, : _HISTOGRAM_BINS // 2].max(initial=2)

    figure = Figure()
    n_rows = 1 if n_strata <= 2 else 2
    n_columns = math.ceil(n_strata / n_rows)
    for i, stratum in enumerate(spread.stratum_names):
        axes = figure.add_subplot(n_rows, n_columns, i + 1)
        axes.stairs(densities[i], np.linspace(0, 1, _HISTOGRAM_BINS + 1), fill=True, color=SLATE)
        axes.axhline(1, color=INK, ls=":", lw=1)
        axes.set(xlim=(0, 1), ylim=(0, top))
        title = as_typed(stratum, 56 // n_columns) if spread.categorical else stratum
        axes.set_title(title, pad=3, size=9 if n_columns < 3 else 8)
        note = f"{about}{found[i]:,.0f} of\n{about}{counts[i].sum():,.0f}"
        paper = {"facecolor": "white", "alpha": 0.8, "lw": 0, "pad": 1}
        axes.text(0.5, 0.96 * top, note, ha="center", va="top", size=8.5, bbox=paper)
        axes.set_xticks([0, 0.5, 1], ["0", "0.5", "1"])
        axes.locator_params(axis="y", nbins=3, integer=True)
        axes.tick_params(labelleft=i % n_columns == 0, labelbottom=i + n_columns >= n_strata)
    figure.supxlabel(f"p-value, by {as_typed(name, 30)}", size=10)
    figure.supylabel("Density", size=10)
    return figure


def _power_of_ten(power: int) -> str:
    return f"{10.0**-power:g}" if power < 3 else "10" + str(-power).translate(_SUPERSCRIPTS)


def _bh_cut(result: Result) -> float:
    return result.alpha * max(sum(result.outcome_counts[Outcome.LOST :]), 1) / result.n_tested
