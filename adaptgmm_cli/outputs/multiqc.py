"""MultiQC custom content. The ids are constant, so that the files of many runs merge."""

from typing import Any

from ..analysis import Analysis, Run
from ..engine.result import LEVELS

_PARENT = {"parent_id": "adaptgmm", "parent_name": "adaptgmm"}
_NO_MARKUP = str.maketrans({"<": "\u2039", ">": "\u203a", '"': "\u201d", "'": "\u2019"})
_COUNT = {"format": "{:,.0f}", "min": 0}
_HEADERS = {
    "n_tested": {"title": "Tested", "description": "Hypotheses tested", **_COUNT},
    "n_rejected": {"title": "Discoveries", "description": "Found by AdaPT-GMM", **_COUNT},
    "n_rejected_bh": {"title": "BH", "description": "Found by Benjamini-Hochberg", **_COUNT},
    "gain": {"title": "Gain", "description": "Discoveries beyond BH's", "suffix": "%"},
}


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
