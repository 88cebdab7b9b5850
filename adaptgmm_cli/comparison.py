"""Runs each method at each alpha, and counts. Nothing here prints or writes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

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
from .errors import DataError, quoted
from .prepare import Prepared

METHODS = ("BH", "Storey", "Boca-Leek", "AdaPT-GLM", "AdaPT-GLM_g", "AdaPT-GMM")
WEIGHTED = "weighted BH"
_NO_ADAPT = (
    "AdaPT cannot keep blocks of rows apart, so weighted BH stands in place of its three forms."
)

_WORDS = {"true": "1", "yes": "1", "false": "0", "no": "0"}


@dataclass(frozen=True)
class Comparison:
    table: pl.DataFrame  # method, alpha, n_rejected; with a truth, also fdp and power
    warnings: list[Notice]


def compare_methods(
    prepared: Prepared,
    settings: Settings,
    alphas: Sequence[float],
    truth: Bools | None = None,
    on_progress: OnProgress = lambda progress: None,
) -> Comparison:
    """`settings` are AdaPT-GMM's, or weighted BH's where that is asked for. Each method runs,
    whatever `test` would choose. `truth` says which of the table's rows are signals."""
    glm = Settings(
        model="glm",
        classifier="logit",
        seed=settings.seed,
        threads=settings.threads,
        inflation=settings.inflation,
        allow_leak=settings.allow_leak,
        allow_filtered=settings.allow_filtered,
        allow_miscalibrated=settings.allow_miscalibrated,
    )
    gmm = replace(settings, procedure="adapt", robust=False)
    is_short = min(len(group.hypotheses) for group in prepared.groups) < MIN_ROWS_TO_LEARN
    adaptive = {
        "AdaPT-GMM": replace(gmm, mask="paper") if is_short and not gmm.sets_mask else gmm,
        "AdaPT-GLM_g": replace(glm, mask="paper"),
        "AdaPT-GLM": replace(glm, mask="symmetric"),
    }
    verdicts: dict[tuple[str, float], Bools] = {}
    warnings: dict[str, Notice] = {}
    if prepared.placement.blocks is not None:
        adaptive = {WEIGHTED: settings}
        warnings["no_adapt"] = Notice("no_adapt", _NO_ADAPT)
    elif settings.robust:
        adaptive[WEIGHTED] = settings
    for method, its_settings in adaptive.items():
        on_progress(Progress(f"Running {method}"))
        for alpha in alphas:
            analysis = run_tests(prepared, replace(its_settings, alpha=alpha))
            verdicts[method, alpha] = np.concatenate([r.result.rejected for r in analysis.runs])
            warnings = {notice.code: notice for notice in analysis.warnings} | warnings

    on_progress(Progress("Running BH, Storey and Boca-Leek"))
    groups = [(r.result.p, to_levels(_fair_covariates(r))) for r in analysis.runs]
    for method, qvalues in (
        ("BH", [bh.adjust(p) for p, _ in groups]),
        ("Storey", [rivals.storey(p) for p, _ in groups]),
        ("Boca-Leek", [rivals.boca_leek(p, covariates) for p, covariates in groups]),
    ):
        verdicts |= {(method, alpha): np.concatenate(qvalues) <= alpha for alpha in alphas}

    if truth is not None:
        truth = np.concatenate([_signals(run, truth[run.group.rows]) for run in analysis.runs])
    table = pl.DataFrame(list(_rows(verdicts, alphas, truth)))
    return Comparison(table, list(warnings.values()))


def _fair_covariates(run: Run) -> tuple[Covariate, ...]:
    """A unit's lead row was picked by its p-value, so its first row stands for it here."""
    covariates, units = run.hypotheses.covariates, run.result.units
    if units is None:
        return covariates
    return tuple(replace(c, values=c.values[units.members.first_rows]) for c in covariates)


def _signals(run: Run, truth: Bools) -> Bools:
    """A unit is a signal if any of its rows is."""
    return run.result.units.members.reduce(np.logical_or, truth) if run.result.units else truth


def _rows(
    verdicts: dict[tuple[str, float], Bools], alphas: Sequence[float], truth: Bools | None
) -> Iterator[dict[str, object]]:
    for method in (*METHODS, WEIGHTED):
        for alpha in alphas if (method, alphas[0]) in verdicts else ():
            rejected = verdicts[method, alpha]
            row = {"method": method, "alpha": alpha, "n_rejected": int(rejected.sum())}
            yield row if truth is None else row | error_rates(rejected, truth)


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
