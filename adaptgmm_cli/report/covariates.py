"""A run's covariates, with the names of their categories and how much each helped."""

from dataclasses import dataclass
from typing import Any

from ..analysis import Analysis, Run
from ..engine.covariates import Covariate
from ..engine.diagnose import covariate_gains
from ..engine.pvalues.preparation import SE_COVARIATE
from ..engine.result import Result
from ..hypotheses.annotations import join_annotations
from ..hypotheses.cells.labels import Labels, read_labels
from ..hypotheses.prepare import Prepared
from .spread import Spread, spread_categories, spread_numbers

_DISCOVERIES_PER_SLICE = 15


@dataclass(frozen=True)
class Ranked:
    covariate: Covariate
    gain: (
        float | None
    )  # the fall in AIC, or twice the log Bayes factor; None where it was not measured
    is_used: bool


def rank_covariates(analysis: Analysis, run: Run) -> list[Ranked]:
    """Best first. The standard error is among them where the model may use it as one."""
    if run.result.procedure == "bh":
        return []
    hypotheses = run.hypotheses
    gains = _gains(analysis, run)
    covariates = {covariate.name: covariate for covariate in run.covariates}
    used = run.used_covariates
    if SE_COVARIATE in {*used, *gains} and hypotheses.se is not None:
        se = hypotheses.se[run.result.units.leads] if run.result.units else hypotheses.se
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


def used_models(result: Result) -> list[dict[str, Any]]:
    """The chosen candidate, and those that were averaged with it."""
    return [model for model in result.model["candidates"] if model["averaged"]]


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
