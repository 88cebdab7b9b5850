"""Studies with real noise and a known truth, drawn from the cohorts and the spike-ins."""

import zlib
from dataclasses import dataclass
from functools import cache
from typing import Literal

import numpy as np
import polars as pl
from scipy.stats import rankdata

from .cohorts import COHORTS, CONTRASTS, Cohort, Sources, read_cohort, read_matrix

GENES = 6000
SHARES_WITH_EFFECT = {
    "no effects": 0.0,
    "random 2%": 0.02,
    "random 10%": 0.1,
    "random 40%": 0.4,
    "transplanted 10%": 0.1,
    "transplanted 30%": 0.3,
}
EFFECT_SDS = (1.25, 2.5)  # the range of random effects' s.d., in units of the median gene's s.d.
TRANSPLANTED_Z = 3.5  # the median expected z-score of the transplanted effects


@dataclass(frozen=True)
class Design:
    kind: Literal["added", "real", "spike-in"]
    cohort: str
    effects: str  # a key of SHARES_WITH_EFFECT or of CONTRASTS; for a spike-in, its two groups
    size: int = 0  # samples a group
    program: str = "moderated t"
    twist: Literal["", "paired", "all groups"] = ""

    @property
    def name(self) -> str:
        size = f"{self.size} v {self.size}" if self.size else ""
        program = "" if self.program == Design.program else self.program
        return ", ".join(filter(None, [self.cohort, self.effects, size, self.twist, program]))


@dataclass(frozen=True)
class Study:
    """The group `treated` is compared with `control`."""

    genes: np.ndarray
    values: np.ndarray  # (genes, samples): counts, or logs with NaN for missing values
    terms: dict[str, np.ndarray]  # of the design; the last is `condition`
    effects: np.ndarray  # 0 for a null gene; for a real contrast, the unused samples' difference

    def take(self, rows: np.ndarray) -> "Study":
        return Study(self.genes[rows], self.values[rows], self.terms, self.effects[rows])

    def matrix(self) -> pl.DataFrame:
        columns = {f"s{j}": values for j, values in enumerate(self.values.T)}
        return pl.DataFrame({"gene": self.genes} | columns, nan_to_null=True)

    def sheet(self) -> pl.DataFrame:
        return pl.DataFrame({"sample": [f"s{j}" for j in range(self.values.shape[1])]} | self.terms)


def draw_study(sources: Sources, design: Design, number: int) -> Study:
    if design.kind == "spike-in":
        return _spike_in(sources, design)
    rng = np.random.default_rng([zlib.crc32(design.name.encode()), number])
    if design.kind == "added":
        return _random_split(sources, design, number, rng)
    study = _real_contrast(read_cohort(sources, design.cohort), design, rng)
    return study.take(kept_genes(study.values, number, rng))


def kept_genes(values: np.ndarray, number: int, rng: np.random.Generator) -> np.ndarray:
    """Half of the studies keep the best-expressed genes, and the others a random set."""
    means = log_values(values).mean(axis=1)
    rows = np.argsort(-means, kind="stable") if number % 4 < 2 else rng.permutation(len(means))
    if values.dtype.kind == "i":
        rows = rows[values.mean(axis=1)[rows] >= 1]
    return np.sort(rows[:GENES])


def log_values(values: np.ndarray) -> np.ndarray:
    """Counts are scaled by each sample's median ratio to the others."""
    if values.dtype.kind != "i":
        return values
    logs = np.log2(values[values.min(axis=1) > 0])
    depth = 2 ** np.median(logs - logs.mean(axis=1, keepdims=True), axis=0)
    return np.log2(values / depth + 0.5)


def _random_split(sources: Sources, design: Design, number: int, rng: np.random.Generator) -> Study:
    """One group is split at random, so every gene is null until effects are added."""
    cohort, share = read_cohort(sources, design.cohort), SHARES_WITH_EFFECT[design.effects]
    samples = rng.permutation(cohort.groups[COHORTS[design.cohort][0]])[: 2 * design.size]
    rows = kept_genes(cohort.values[:, samples], number, rng)
    means, sds, real = (values[rows] for values in gene_statistics(sources, design.cohort))
    if design.effects.startswith("transplanted"):
        z = real / (sds * np.sqrt(2 / design.size))
        # In odd studies the largest fold changes are the strongest, and in even ones the largest z.
        strength = np.abs(real if number % 2 else z)
        is_changed = strength >= np.quantile(strength, 1 - share)
        effects = is_changed * real * TRANSPLANTED_Z / np.median(np.abs(z[is_changed]))
    else:
        # In odd studies, well-expressed genes are likelier to have an effect.
        odds = rankdata(means) ** (1.5 * (number % 2))
        is_changed = rng.random(len(rows)) < share * odds / odds.mean()
        effects = is_changed * rng.normal(0, rng.uniform(*EFFECT_SDS) * np.median(sds), len(rows))
    shifts = np.outer(effects, np.repeat([-0.5, 0.5], design.size))
    values = shifted(cohort.values[np.ix_(rows, samples)], shifts, rng)
    return Study(cohort.genes[rows], values, two_groups(design.size), effects)


def shifted(values: np.ndarray, shifts: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Logs are shifted by addition, and counts by thinning."""
    if values.dtype.kind != "i":
        return values + shifts
    return rng.binomial(values, 2 ** (shifts - shifts.max(axis=1, keepdims=True)))


@cache
def gene_statistics(sources: Sources, name: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each gene's mean and s.d. in the group that is split, and its change in the real contrast."""
    cohort, (group, contrast) = read_cohort(sources, name), COHORTS[name]
    logs = log_values(cohort.values[:, cohort.groups[group]])
    real = difference(cohort, *(cohort.groups[group] for group in CONTRASTS[contrast][1:]))
    return logs.mean(axis=1), logs.std(axis=1, ddof=1), real


def _real_contrast(cohort: Cohort, design: Design, rng: np.random.Generator) -> Study:
    """No donor is on both sides of an unpaired study, nor both in a study and among its judges."""
    first, second = (rng.permutation(cohort.groups[g]) for g in CONTRASTS[design.effects][1:])
    terms, donors, control = two_groups(design.size), cohort.donors, first[: design.size]
    if design.twist == "paired":
        treated = np.array([second[donors[second] == donor][0] for donor in donors[control]])
        terms = {"donor": np.tile(donors[control], 2).astype(str)} | terms
    else:
        treated = second[~np.isin(donors[second], donors[control])][: design.size]
    used = np.append(control, treated)
    judges = (group[~np.isin(donors[group], donors[used])] for group in (first, second))
    return Study(cohort.genes, cohort.values[:, used], terms, difference(cohort, *judges))


def _spike_in(sources: Sources, design: Design) -> Study:
    """The proteins of known origin that have two values or more in each of the two groups."""
    folder = sources.noise.resolve().parent / "spike-ins" / design.cohort
    matrix, truth = (read_matrix(folder / f"{name}.csv.gz") for name in ("matrix", "truth"))
    matrix = matrix.filter(truth["changed"].is_not_null())
    names = dict(zip(design.effects.split(" v "), ("treated", "control"), strict=True))
    sheet = pl.read_csv(folder / "samples.csv")
    if design.twist != "all groups":
        sheet = sheet.filter(pl.col("group").is_in(list(names)))
    condition = sheet["group"].replace(names).to_numpy().astype(str)
    values, genes = matrix.select(sheet["sample"].to_list()).to_numpy(), matrix[:, 0].to_numpy()
    changed = np.isin(genes, truth.filter("changed")["id"].to_numpy())
    study = Study(genes.astype(str), values, {"condition": condition}, changed * 1.0)
    counts = [np.isfinite(values[:, condition == group]).sum(axis=1) for group in names.values()]
    return study.take(np.minimum(*counts) >= 2)


def two_groups(size: int) -> dict[str, np.ndarray]:
    return {"condition": np.repeat(["control", "treated"], size)}


def difference(cohort: Cohort, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    logs = log_values(cohort.values[:, np.append(first, second)])
    return logs[:, len(first) :].mean(axis=1) - logs[:, : len(first)].mean(axis=1)
