"""Runs every method on a design's studies, and records each one's errors."""

from typing import Any

import numpy as np
import polars as pl
from scipy.special import ndtri

from adaptgmm_cli import Discoveries
from adaptgmm_cli.engine import bh

from ..bounds import ALPHA
from ..running import run_or_stop
from .cohorts import Sources
from .programs import moderated_t, tables_from_r
from .rivals import rival_qvalues
from .studies import Design, Study, draw_study

STRICTER = (0.01, 0.002)  # The q-values of the run at ALPHA are also filtered at these levels.
LOOSER = (0.055, 0.06, 0.07, 0.08, 0.1)  # BH also runs at these, to match another method's FDR.
SLOW_STUDIES = 1  # of each cohort and sample size, for IHW, --robust and --procedure adapt


def measure(sources: Sources, design: Design, n_studies: int, with_rivals: bool) -> pl.DataFrame:
    """One row for each study and method."""
    studies = [draw_study(sources, design, number) for number in range(n_studies)]
    if design.program == "moderated t":
        tables = [moderated_t(study) for study in studies]
    else:
        tables = tables_from_r(design.program, studies, sources.scratch / design.name)
    plain = [_plain_columns(table) for table in tables]
    rivals: list[dict[str, np.ndarray]] = [{}] * n_studies
    if with_rivals:
        rivals = rival_qvalues([table.drop_nulls("p") for table in plain], SLOW_STUDIES)
    records = []
    for number, (study, table) in enumerate(zip(studies, tables, strict=True)):
        runs = _our_runs(study, table, number, with_rivals and number < SLOW_STUDIES)
        records += [
            {"design": design.name, **vars(design), "study": number, **record}
            for record in _records(design, study, plain[number], runs, rivals[number])
        ]
    return pl.DataFrame(records)


def _plain_columns(table: pl.DataFrame) -> pl.DataFrame:
    if "baseMean" in table.columns:
        return table.select(p="pvalue", x="baseMean", effect="log2FoldChange")
    return table.select(p="P.Value", x="AveExpr", effect="logFC")


def _our_runs(
    study: Study, table: pl.DataFrame, number: int, with_slow: bool
) -> dict[str, Discoveries | None]:
    """None for a run that stops. The anonymous table gives no hint that its rows are genes:
    it has a covariate, and p-values or z-scores in turn."""
    plain = _plain_columns(table)
    if number % 8 < 4:
        anonymous = plain.select(a="p", b="x"), {"p": "a"}
    else:
        z = -ndtri(plain["p"].clip(1e-300).to_numpy() / 2) * plain["effect"].sign().to_numpy()
        anonymous = pl.DataFrame({"a": z, "b": plain["x"]}), {"z": "a"}
    samples = {"matrix": study.matrix(), "samples": study.sheet(), "design": list(study.terms)}
    runs: dict[str, tuple[pl.DataFrame, dict[str, Any]]] = {
        "default": (table, {}),
        "matrix": (table, samples),
        "anonymous": (anonymous[0], anonymous[1] | {"covariates": "b"}),
    }
    if with_slow:
        runs |= {"robust": (table, {"robust": True}), "adapt": (table, {"procedure": "adapt"})}
    return {method: run_or_stop(frame, **options) for method, (frame, options) in runs.items()}


def _records(
    design: Design,
    study: Study,
    plain: pl.DataFrame,
    runs: dict[str, Discoveries | None],
    rivals: dict[str, np.ndarray],
) -> list[dict[str, object]]:
    """A run that stops counts as BH's list, which is what its user would be left with."""
    is_tested = plain["p"].is_not_null().to_numpy()
    p, effect = (plain[name].to_numpy()[is_tested] for name in ("p", "effect"))
    truth = study.effects[is_tested]
    is_false = np.sign(effect) != np.sign(truth) if design.kind == "real" else truth == 0
    q_bh = bh.adjust(p)
    qvalues = {"BH": q_bh} | {f"BH at {level}": q_bh * ALPHA / level for level in LOOSER} | rivals
    qvalues |= {name: run.qvalue[is_tested] if run else q_bh for name, run in runs.items()}

    def record(method: str, qvalue: np.ndarray) -> dict[str, object]:
        counts: dict[str, object] = {"method": method}
        for suffix, level in {"": ALPHA, **{f"@{level}": level for level in STRICTER}}.items():
            kept = qvalue <= level
            counts[f"true{suffix}"] = int((kept & ~is_false).sum())
            counts[f"fdp{suffix}"] = float((kept & is_false).sum() / max(kept.sum(), 1))
        run = runs.get(method)
        return counts | {
            "stopped": method in runs and run is None,
            "lost": int(((qvalues["default"] <= ALPHA) & (qvalue > ALPHA)).sum()),
            "above_alpha": int(((qvalue <= ALPHA) & (p > ALPHA)).sum()),
        }

    return [record(method, qvalue) for method, qvalue in qvalues.items()]
