"""A run's counts and findings as JSON: the summary, and MultiQC's custom content. Nothing in them
varies by machine."""

import json
import math
import re
from collections.abc import Sequence
from dataclasses import asdict, fields
from pathlib import Path
from statistics import median
from typing import Any

from ..analysis import Analysis, Run
from ..engine.notices import Notice
from ..engine.result import LEVELS
from ..engine.settings import Settings
from ..engine.steps import Choice, Contribution, Denoising, NullProportion, Step
from ..tables.table import Table
from ..version import __version__
from .explanations import what_was_assumed, what_was_tested

SCHEMA_VERSION = "2.0"
# Every model has these keys, which are null where they do not apply.
_MODEL_KEYS = (
    *("model", "criterion", "classifier", "n_parameters", "score", "fitted"),
    *("components", "symmetric", "raw_scale", "spline_df", "pair_df"),
)

_PARENT = {"parent_id": "adaptgmm", "parent_name": "adaptgmm"}
_NO_MARKUP = str.maketrans({"<": "\u2039", ">": "\u203a", '"': "\u201d", "'": "\u2019"})
_COUNT = {"format": "{:,.0f}", "min": 0}
_HEADERS = {
    "n_tested": {"title": "Tested", "description": "Hypotheses tested", **_COUNT},
    "n_rejected": {"title": "Discoveries", "description": "Found by adaptgmm", **_COUNT},
    "n_rejected_bh": {"title": "BH", "description": "Found by Benjamini-Hochberg", **_COUNT},
    "gain": {"title": "Gain", "description": "Discoveries beyond BH's", "suffix": "%"},
}


def summarise(analysis: Analysis) -> dict[str, Any]:
    prepared = analysis.prepared
    program = prepared.roles.program
    summary = {
        "tool": "adaptgmm",
        "schema_version": SCHEMA_VERSION,
        "version": __version__,
        "inputs": prepared.table.file_names,
        "annotations": prepared.annotations and prepared.annotations.file_names[0],
        "regions": [path.name for path in prepared.choices.regions],
        "matrix": _file_name(prepared.choices.matrix),
        "samples": _file_name(prepared.choices.samples),
        "design": list(prepared.choices.design),
        "borrow": prepared.choices.borrow,
        "producer": program.name if program else None,
        "dependence": analysis.dependence,
        "alpha": analysis.settings.alpha,
        "n_rows": prepared.table.n_rows,
        "partitioned": analysis.is_partitioned,
        "only_discoveries": analysis.only_discoveries,
        "tested": prepared.placement.nouns[1],
        "locus_width": prepared.placement.locus_width,
        "blocks": prepared.placement.blocks,
        **analysis.counts,
        **_further_counts(analysis, analysis.runs),
        "left_out": prepared.status.left_out(),
        "warnings": _notices(analysis.warnings),
        "repairs": _notices(analysis.repairs),
        "columns": prepared.roles.describe() | {"on": list(prepared.choices.on)},
        "hypothesis": what_was_tested(prepared),
        "assumption": what_was_assumed(analysis),
        "null": asdict(prepared.choices.null),
        "settings": _settings(analysis.settings),
    }
    summary["related"] = [
        _related(contributions) for contributions in analysis.contributions.values()
    ]
    summary |= _scan(analysis, analysis.runs)
    if prepared.roles.keys.by is None:
        return summary | _method(analysis.runs[0])
    groups = [
        {"group": run.group.label, **run.counts, **_further_counts(analysis, [run]), **_method(run)}
        | _scan(analysis, [run])
        | {"related": [_related([entry]) for entry in run.contributions.items()]}
        for run in analysis.runs
    ]
    return summary | dict.fromkeys(_method(analysis.runs[0])) | {"groups": groups}


def to_json(content: dict[str, Any]) -> bytes:
    text = json.dumps(_finite(content), indent=2, ensure_ascii=False)
    return (text + "\n").encode(errors="replace")


def _notices(notices: list[Notice]) -> list[dict[str, str]]:
    return [{"code": notice.code, "message": notice.message} for notice in notices]


def _settings(settings: Settings) -> dict[str, Any]:
    values = {name.rstrip("_"): value for name, value in vars(settings).items()}
    del values["threads"]
    return values | {"classifier": str(settings.classifier)}


def _method(run: Run) -> dict[str, Any]:
    result, choice = run.result, run.result.step(Choice)
    mask, denoising = result.mask or (choice and choice.mask), result.step(Denoising)
    estimate = result.step(NullProportion)
    return {
        "procedure": result.procedure,
        "procedure_reason": result.reason,
        "null_proportion": estimate and estimate.proportion,
        "steps": [_step(step) for step in result.steps],
        "denoising": denoising and _values(denoising),
        "mask": mask
        and {
            "alpha_m": mask.alpha_m,
            "lambda": mask.lambda_,
            "nu": mask.nu,
            "zeta": mask.zeta,
            "shape": mask.shape,
        },
        "model": result.model | {key: None for key in _MODEL_KEYS if key not in result.model},
    }


def _further_counts(analysis: Analysis, runs: Sequence[Run]) -> dict[str, int | None]:
    found, lost = analysis.own_counts(runs) or (None, None)
    alone, _ = analysis.without_related(runs) or (None, None)
    up, down = analysis.direction_counts(runs) or (None, None)
    return {
        "n_rejected_up": up,
        "n_rejected_down": down,
        "n_rejected_own": found,
        "n_own_only": lost,
        "n_rejected_without_related": alone,
    }


def _scan(analysis: Analysis, runs: Sequence[Run]) -> dict[str, Any]:
    """Over several groups, the loci add up and lambda is the median."""
    lambdas = [run.result.inflation.lambda_gc for run in runs if run.result.inflation]
    counts = [n for run in runs if (n := analysis.n_genome_wide(run)) is not None]
    return {
        "lambda_gc": round(median(lambdas), 3) if lambdas else None,
        "n_genome_wide": sum(counts) if counts else None,
    }


def _related(entries: list[tuple[Contribution, bool]]) -> dict[str, Any]:
    """Over several groups, the rows add up and the correlation is the median."""
    contributions, uses = zip(*entries, strict=True)
    known = [one.noise_correlation for one in contributions if one.noise_correlation is not None]
    return {
        "name": contributions[0].name,
        "n_matched": sum(contribution.n_matched for contribution in contributions),
        "noise_correlation": round(median(known), 3) if known else None,
        "source": next((one.source for one in contributions if one.source), None),
        "overruled": next(
            (one.overruled for one in contributions if one.overruled is not None), None
        ),
        "used": any(uses),
    }


def _file_name(source: Path | Table | None) -> str | None:
    return None if source is None else source.name


def _step(step: Step) -> dict[str, Any]:
    return {"step": re.sub(r"(?<=.)(?=[A-Z])", "_", type(step).__name__).lower(), **_values(step)}


def _values(step: Step) -> dict[str, Any]:
    values = {field.name: getattr(step, field.name) for field in fields(step) if field.repr}
    return {name: list(v) if isinstance(v, tuple) else v for name, v in values.items()}


def _finite(value: Any) -> Any:
    """JSON has no NaN or infinity; they become null."""
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def multiqc_plots(analysis: Analysis, sample: str) -> dict[str, dict[str, Any]]:
    runs = {
        _as_text(sample if run.group.label is None else f"{sample}_{run.group.label}"): run
        for run in analysis.runs
    }
    warnings = " ".join(f"{notice.code}: {notice.message}" for notice in analysis.warnings)
    return {
        "stats": {
            "id": "adaptgmm_stats",
            **_PARENT,
            "plot_type": "generalstats",
            "headers": _HEADERS,
            "data": {name: _statistics(run) for name, run in runs.items()},
        },
        "discoveries": {
            "id": "adaptgmm_discoveries",
            **_PARENT,
            "section_name": "Discoveries by FDR level",
            "description": "Tests whose q-value is at most each level, up to the run's target.",
            "plot_type": "linegraph",
            "pconfig": {
                "id": "adaptgmm_discoveries_plot",
                "title": "adaptgmm: Discoveries by FDR level",
                "xlab": "FDR level",
                "ylab": "Discoveries",
            },
            "data": {name: _curve(run) for name, run in runs.items()},
        },
        "warnings": {
            "id": "adaptgmm_warnings",
            **_PARENT,
            "section_name": "Warnings",
            "description": "Act on each before you use that run's discoveries.",
            "plot_type": "table",
            "pconfig": {"id": "adaptgmm_warnings_table", "title": "adaptgmm: Warnings"},
            "headers": {"warnings": {"title": "Warnings", "scale": False}},
            "data": {_as_text(sample): {"warnings": _as_text(warnings) or "none"}},
        },
    }


def _as_text(text: str) -> str:
    """MultiQC takes names and cells for HTML."""
    return text.translate(_NO_MARKUP)


def _statistics(run: Run) -> dict[str, float]:
    ours, bh = run.counts["n_rejected"], run.counts["n_rejected_bh"]
    counts = {key: n for key, n in run.counts.items() if key != "n_bh_only"}
    return {**counts, **({"gain": round(100 * (ours / bh - 1), 1)} if bh else {})}


def _curve(run: Run) -> list[tuple[float, int]]:
    levels, counts = run.result.alpha * LEVELS[4::5], run.result.count_by_level()[4::5]
    return [(float(f"{level:.6g}"), int(n)) for level, n in zip(levels, counts, strict=True)]
