"""Real expression data: groups of like samples, and the pairs of them that differ."""

import subprocess
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import polars as pl

SAMPLE_DATA = Path(__file__).parents[2] / "sample_data"
# The group of each cohort that is split at random, and the contrast whose effects are transplanted.
COHORTS = {
    "yeast": ("wild type", "snf2"),
    "leukaemia": ("B cells", "BCR/ABL"),
    "melanoma": ("untreated", "treatment"),
    "lymphoblasts": ("all", "sex"),
    "bladder": ("cancer", "invasion"),
    "dendritic": ("uninfected", "infection"),
    "hapmap": ("YRI", "population"),
    "marfan": ("patients", "Marfan syndrome"),
    "colon_proteins": ("normal", "colon tumour"),
}
HELD_OUT = ("hapmap", "marfan", "colon_proteins")  # the constants are chosen on the others
# Each contrast's cohort, and its two groups.
CONTRASTS = {
    "snf2": ("yeast", "wild type", "mutant"),
    "BCR/ABL": ("leukaemia", "B cells", "BCR/ABL"),
    "lineage": ("leukaemia", "B cells", "T cells"),
    "stage": ("leukaemia", "early", "late"),
    "treatment": ("melanoma", "untreated", "treated"),
    "sex": ("lymphoblasts", "female", "male"),
    "invasion": ("bladder", "superficial", "invasive"),
    "in situ": ("bladder", "superficial", "in situ"),
    "tumour": ("bladder", "healthy", "cancer"),
    "infection": ("dendritic", "uninfected", "infected"),
    "population": ("hapmap", "YRI", "CEU"),
    "Marfan syndrome": ("marfan", "controls", "patients"),
    "colon tumour": ("colon_proteins", "normal", "tumour"),
}
COHORT_PACKAGES = ("ALL", "bladderbatch")  # in R


@dataclass(frozen=True)
class Sources:
    noise: Path  # the cohorts; the folder spike-ins lies beside it
    scratch: Path

    def cohorts(self) -> list[str]:
        """Those that come with R or with this project, and those that the folder holds."""
        at_hand = ("leukaemia", "lymphoblasts", "bladder")
        return [name for name in COHORTS if name in at_hand or any(self.noise.glob(f"{name}*"))]

    def export_from_r(self) -> None:
        self.scratch.mkdir(parents=True, exist_ok=True)
        if not (self.scratch / "bladder_samples.csv").exists():
            script = Path(__file__).with_name("cohorts.R")
            subprocess.run(["Rscript", script, self.scratch], check=True)


@dataclass(frozen=True)
class Cohort:
    genes: np.ndarray
    values: np.ndarray  # (genes, samples): whole numbers are counts, and the rest log2 values
    groups: dict[str, np.ndarray]  # each one's samples
    donors: np.ndarray


@cache
def read_cohort(sources: Sources, name: str) -> Cohort:
    matrix, sheet = _files(sources, name)
    sheet = sheet.rename({sheet.columns[0]: "sample"})
    groups = {group: np.flatnonzero(sheet.select(rule)) for group, rule in _GROUPS[name].items()}
    donors = next(sheet[c] for c in ("individual", "patient", "sample") if c in sheet.columns)
    values = matrix.select(sheet["sample"].to_list()).to_numpy()
    return Cohort(matrix[:, 0].to_numpy().astype(str), values, groups, donors.to_numpy())


def read_matrix(path: Path) -> pl.DataFrame:
    return pl.read_csv(path, infer_schema_length=None, null_values="NA")


def _files(sources: Sources, name: str) -> tuple[pl.DataFrame, pl.DataFrame]:
    noise = sources.noise
    if name == "yeast":
        wild, mutant = (read_matrix(noise / f"yeast_{k}.csv.gz") for k in ("wild_type", "mutant"))
        matrix = wild.hstack(mutant.drop("gene"))
        return matrix, pl.DataFrame({"sample": matrix.columns[1:]})
    if name == "lymphoblasts":
        matrix, sheet = SAMPLE_DATA / "geuvadis_counts.csv.gz", SAMPLE_DATA / "geuvadis_samples.csv"
    elif name in ("leukaemia", "bladder"):
        matrix, sheet = sources.scratch / f"{name}.csv", sources.scratch / f"{name}_samples.csv"
    else:
        matrix, sheet = noise / f"{name}.csv.gz", noise / f"{name}_samples.csv"
    return read_matrix(matrix), pl.read_csv(sheet, infer_schema=False)


def _is(column: str, pattern: str) -> pl.Expr:
    return pl.col(column).str.contains(f"^({pattern})$")


_GROUPS = {
    "yeast": {"wild type": _is("sample", "WT.*"), "mutant": _is("sample", "Snf2.*")},
    "leukaemia": {
        "B cells": _is("BT", "B.?") & _is("mol.biol", "NEG"),
        "BCR/ABL": _is("mol.biol", "BCR/ABL"),
        "p190": _is("BT", "B.?") & _is("fusion protein", "p190"),
        "p210": _is("BT", "B.?") & _is("fusion protein", ".*p210"),
        "T cells": _is("BT", "T.?"),
        "early": _is("BT", "B[12]"),
        "late": _is("BT", "B[34]"),
    },
    "melanoma": {"untreated": _is("group", "Pre"), "treated": _is("group", "On")},
    "lymphoblasts": {
        "all": _is("sex", ".*"),
        "female": _is("sex", "female"),
        "male": _is("sex", "male"),
    },
    "bladder": {
        "cancer": _is("outcome", ".TCC.*"),
        "superficial": _is("outcome", "sTCC-CIS"),
        "in situ": _is("outcome", r"sTCC\+CIS"),
        "invasive": _is("outcome", "mTCC"),
        "healthy": _is("outcome", "Normal|Biopsy"),
    },
    "dendritic": {"uninfected": _is("treatment", "noninf"), "infected": _is("treatment", "infect")},
    "hapmap": {"YRI": _is("group", "YRI"), "CEU": _is("group", "CEU")},
    "marfan": {"patients": _is("group", "marfan"), "controls": _is("group", "control")},
    "colon_proteins": {"normal": _is("group", "normal"), "tumour": _is("group", "tumour")},
}
