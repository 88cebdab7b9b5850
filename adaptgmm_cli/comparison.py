"""Runs each method at each alpha, and counts. Nothing here prints or writes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from .analysis import Run, run_tests
from .columns.cells import as_label
from .engine import bh, rivals
from .engine.arrays import Bools
from .engine.covariates import Covariate, to_levels
from .engine.notices import Notice, OnProgress, Progress
from .engine.plan import MIN_ROWS_TO_LEARN
from .engine.settings import Settings
from .engine.wording import quoted
from .errors import DataError
from .prepare import Prepared

DEFAULT = "default"
WEIGHTED = "weighted BH"
METHODS = ("BH", "Storey", "Boca-Leek", "AdaPT-GLM", "AdaPT-GLM_g", "AdaPT-GMM")  # the paper's
_NO_ADAPT = (
    "AdaPT cannot allow for blocks of correlated rows, so weighted BH replaces its three forms."
)

_SHARED_SETTINGS = (
    *("seed", "threads", "inflation"),
    *("allow_leak", "allow_filtered", "allow_miscalibrated"),
)
_WORDS = {"true": "1", "yes": "1", "false": "0", "no": "0"}


@dataclass(frozen=True)
class Comparison:
    table: pl.DataFrame  # method, alpha, n_rejected; with a truth, also fdp and power
    warnings: list[Notice]


def default_settings(settings: Settings) -> Settings:
    """Without the options that choose a procedure, a mask or a working model."""
    return Settings(**{name: getattr(settings, name) for name in _SHARED_SETTINGS})


def compare_methods(
    prepared: Prepared,
    by_default: Prepared,
    settings: Settings,
    alphas: Sequence[float],
    truth: Bools | None = None,
    on_progress: OnProgress = lambda progress: None,
) -> Comparison:
    """`prepared` suits AdaPT, and `by_default` is the same table as `test` would prepare it.
    `truth` says which of its rows are signals."""
    methods = {name: (prepared, one) for name, one in _settings_by_method(prepared, settings)}
    methods[DEFAULT] = by_default, default_settings(settings)
    rows = []
    warnings = {"no_adapt": Notice("no_adapt", _NO_ADAPT)} if "AdaPT-GMM" not in methods else {}
    runs: dict[str, tuple[Run, ...]] = {}
    for method, (table, its_settings) in methods.items():
        on_progress(Progress(f"Running {method}"))
        for alpha in alphas:
            analysis = run_tests(table, replace(its_settings, alpha=alpha))
            runs[method] = analysis.runs
            rejected = [run.result.rejected for run in analysis.runs]
            rows.append(_row(method, alpha, rejected, analysis.runs, truth))
            warnings = {notice.code: notice for notice in analysis.warnings} | warnings

    on_progress(Progress("Running BH, Storey and Boca-Leek"))
    reference = next(iter(runs.values()))
    groups = [(run.result.p, to_levels(_fair_covariates(run))) for run in reference]
    for method, qvalues in (
        ("BH", [bh.adjust(p) for p, _ in groups]),
        ("Storey", [rivals.storey(p) for p, _ in groups]),
        ("Boca-Leek", [rivals.boca_leek(p, covariates) for p, covariates in groups]),
    ):
        rows += [_row(method, a, [q <= a for q in qvalues], reference, truth) for a in alphas]
    rows.sort(key=lambda row: (*METHODS, WEIGHTED, DEFAULT).index(row["method"]))
    return Comparison(pl.DataFrame(rows), list(warnings.values()))


def _settings_by_method(prepared: Prepared, settings: Settings) -> Iterator[tuple[str, Settings]]:
    """Each runs as it is, whatever `test` would choose."""
    if prepared.placement.blocks is None:
        gmm = replace(settings, procedure="adapt", robust=False)
        glm = replace(default_settings(settings), model="glm", classifier="logit")
        is_short = min(len(group.hypotheses) for group in prepared.groups) < MIN_ROWS_TO_LEARN
        yield "AdaPT-GMM", replace(gmm, mask="paper") if is_short and not gmm.sets_mask else gmm
        yield "AdaPT-GLM_g", replace(glm, mask="paper")
        yield "AdaPT-GLM", replace(glm, mask="symmetric")
    if prepared.placement.blocks is not None or settings.robust:
        yield WEIGHTED, settings


def _fair_covariates(run: Run) -> tuple[Covariate, ...]:
    """A unit's lead row was picked by its p-value, so its first row stands for it here."""
    covariates, units = run.hypotheses.covariates, run.result.units
    if units is None:
        return covariates
    return tuple(replace(c, values=c.values[units.members.first_rows]) for c in covariates)


def _signals(run: Run, truth: Bools) -> Bools:
    """A unit is a signal if any of its rows is."""
    return run.result.units.members.reduce(np.logical_or, truth) if run.result.units else truth


def _row(
    method: str, alpha: float, lists: Sequence[Bools], runs: Sequence[Run], truth: Bools | None
) -> dict[str, Any]:
    """`lists` has the discoveries of each run."""
    rejected = np.concatenate(lists)
    row = {"method": method, "alpha": alpha, "n_rejected": int(rejected.sum())}
    if truth is None:
        return row
    signals = np.concatenate([_signals(run, truth[run.group.rows]) for run in runs])
    return row | error_rates(rejected, signals)


def error_rates(rejected: Bools, truth: Bools) -> dict[str, float]:
    return {
        "fdp": float((rejected & ~truth).sum() / max(rejected.sum(), 1)),
        "power": float((rejected & truth).sum() / max(truth.sum(), 1)),
    }


def read_truth(prepared: Prepared, name: str) -> Bools:
    """The column holds true and false, or 1 and 0; or else true effects, judged by the null."""
    table, null = prepared.table, prepared.choices.null
    name = table.require(name, "--truth")
    text = as_label(table, name).str.to_lowercase().replace(_WORDS).str.replace(",", ".")
    values = table.frame.select(text.cast(pl.Float64, strict=False)).collect().to_numpy()[:, 0]
    if (unknown := np.isnan(values) & prepared.status.tested).any():
        raise DataError(
            f"{table.locate(int(unknown.argmax()))}: the column {quoted(name)} does not say "
            "whether the row is a signal. Give true or false, or the true effect, for every row."
        )
    if np.isin(values[prepared.status.tested], (0, 1)).all():
        return values == 1
    effects = values - null.value
    if null.kind == "one-sided":
        return effects > 0 if null.alternative == "greater" else effects < 0
    return np.abs(effects) > null.delta
