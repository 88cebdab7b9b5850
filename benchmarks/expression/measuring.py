"""Runs every method on a design's studies, and records each one's errors."""

import warnings
from pathlib import Path

import numpy as np
import polars as pl

from adaptgmm_cli import AdaptWarning, adapt_gmm_frame
from adaptgmm_cli.engine import bh
from adaptgmm_cli.engine.notices import UnusableDataError

from .cohorts import SET_ASIDE, Sources
from .programs import moderated_t, run_in_r
from .studies import Design, Study, draw_study

ALPHA = 0.05
STRICTER = (0.01, 0.002)  # The q-values of the run at ALPHA are also filtered at these levels.
RIVAL_STUDIES = 8  # IHW and sva are slow, so they get the first few studies that are set aside
# Warnings that tell the user that the FDR may not hold.
DOUBTS = {"wide_null", "inflated_nulls", "null_depends_on_covariate", "shifted_nulls"}


def measure(sources: Sources, design: Design, numbers: range, with_rivals: bool) -> pl.DataFrame:
    """One row for each study and method."""
    studies = [draw_study(sources, design, number) for number in numbers]
    if design.program == "moderated t":
        tables = [moderated_t(study) for study in studies]
    else:
        tables = _from_r(design.program, studies, sources.scratch / f"{design.name}, {numbers}")
    rivals: list[pl.DataFrame | None] = [None] * len(studies)
    is_compared = design.cohort in SET_ASIDE and design.program == "moderated t"
    if with_rivals and is_compared and numbers.stop <= RIVAL_STUDIES:
        rivals = [*_from_r("rivals", studies, sources.scratch / f"{design.name}, {numbers}")]
    return pl.DataFrame(
        [
            {"design": design.name, **vars(design), "study": number, **record}
            for number, *parts in zip(numbers, studies, tables, rivals, strict=True)
            for record in _records(design, *parts)
        ]
    )


def _from_r(program: str, studies: list[Study], folder: Path) -> list[pl.DataFrame]:
    """R's results do not depend on adaptgmm, so those that a folder holds are used again."""
    folder = folder.with_name(folder.name.replace("/", "-"))
    paths = [folder / f"{i}.parquet" for i in range(len(studies))]
    if not all(path.exists() for path in paths):
        folder.mkdir(exist_ok=True)
        for path, table in zip(paths, run_in_r(program, studies, ALPHA), strict=True):
            table.write_parquet(path)
    return [pl.read_parquet(path) for path in paths]


def _records(
    design: Design, study: Study, table: pl.DataFrame, rivals: pl.DataFrame | None
) -> list[dict[str, object]]:
    effect = table["log2FoldChange" if design.program == "DESeq2" else "logFC"].to_numpy()
    runs = {"default": {}, "matrix": {"matrix": study.matrix(), "samples": study.sheet()}}
    runs["matrix"]["design"] = list(study.terms)
    if rivals is not None:
        runs |= {"robust": {"robust": True}, "adapt": {"procedure": "adapt"}}
    qvalues, codes, refused = {}, {}, set()
    for method, options in runs.items():
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", AdaptWarning)
                found = adapt_gmm_frame(table, alpha=ALPHA, **options)
        except UnusableDataError:
            if method != "matrix":
                raise
            refused.add(method)  # the user is left with the default's result, which is in `found`
        qvalues[method] = found.qvalue
        codes[method] = {warning["code"] for warning in found.summary["warnings"]}
    qvalues["BH"], is_tested = np.ones(len(found.p)), ~np.isnan(found.p)
    qvalues["BH"][is_tested] = bh.adjust(found.p[is_tested])
    lists = {method: qvalue <= ALPHA for method, qvalue in qvalues.items()}
    if rivals is not None:
        lists |= {name: rivals[name].fill_null(False).to_numpy() for name in ("IHW", "sva")}

    def record(method: str, rejected: np.ndarray) -> dict[str, object]:
        is_false = study.effects == 0
        if design.kind == "real":
            claimed = rivals["sva_effect"].to_numpy() if method == "sva" else effect
            is_false = np.sign(claimed) != np.sign(study.effects)
        counts: dict[str, object] = {"method": method}
        stricter = {f"@{t}": rejected & (qvalues.get(method, 0) <= t) for t in STRICTER}
        for level, kept in ({"": rejected} | stricter).items():
            counts[f"true{level}"] = int((kept & ~is_false).sum())
            counts[f"fdp{level}"] = float((kept & is_false).sum() / max(kept.sum(), 1))
        return counts | {
            "refused": method in refused,
            "warned": bool(codes.get(method, set()) & DOUBTS),
            "shift_named": "shifted_nulls" in codes.get(method, ()),
            # Against the default: its hits that are lost, and this method's that it lacks.
            "lost": int((lists["default"] & ~rejected).sum()),
            "extra": int((rejected & ~lists["default"]).sum()),
            "unearned": int((rejected & (found.p > ALPHA)).sum()),
        }

    return [record(method, rejected) for method, rejected in lists.items()]
