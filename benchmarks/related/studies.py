"""Studies of several contrasts, with real noise and a known truth."""

import zlib
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from ..expression.cohorts import COHORTS, CONTRASTS, Cohort, Sources, read_cohort, read_matrix
from ..expression.programs import moderated_t
from ..expression.studies import (
    EFFECT_SDS,
    Study,
    difference,
    gene_statistics,
    kept_genes,
    log_values,
    shifted,
    two_groups,
)

SIZE, CELL_TYPES = 5, 10
# With dense effects, the other contrast has the cohort's whole real effect, and the tested one has
# half of its genes at half the size. For each pattern, the factor of the tested effects.
DENSE = {"dense": 0.5, "dense, unrelated": 0.5, "dense, opposite": -0.5, "dense, none": 0.0}
# A weak real effect would leave nothing to find at half its size. So it is scaled up, until its
# root mean square is this many times the median gene's standard deviation.
LEAST_SIZE = 1.5
# With sparse effects, the other contrast has them in this share of the genes. The tested one has so
# many of those, at about this fraction of their size.
SHARE, KEPT, FRACTION = 0.15, 0.7, 0.5
SIZE_SPREAD = 0.3  # the s.d. of the logarithm of that fraction
SECOND_SAMPLES = {"melanoma": "treated", "dendritic": "infected"}  # of the same donors
# The share of the noise that is the donor's own, in two samples of one kind and of two cell types.
DONOR_SHARE, CELL_TYPES_SHARE = 0.5, 0.25
# For each real pair: its cohort, the samples a group, the controls, and the two other groups.
REAL_PAIRS = {
    "p210 with p190": ("leukaemia", 8, "B cells", "p210", "p190"),
    "p190 with p210": ("leukaemia", 8, "B cells", "p190", "p210"),
    "in situ with invasive": ("bladder", 5, "superficial", "in situ", "invasive"),
    "invasive with superficial": ("bladder", 3, "healthy", "invasive", "superficial"),
}
# For each real contrast: the samples a group in the tested study, and in an earlier one.
EARLIER = {
    "snf2": (3, 10),
    "BCR/ABL": (10, 12),
    "lineage": (3, 10),
    "treatment": (12, 15),
    "sex": (5, 7),
    "tumour": (3, 6),
    "infection": (3, 8),
    "population": (4, 7),
    "Marfan syndrome": (6, 7),
    "colon tumour": (3, 7),
}
DRUGS, DONORS = ("Dau", "Dox", "Epi", "Mit"), 3  # of the cardiomyocytes, which have twice as many


@dataclass(frozen=True)
class Design:
    cohort: str
    samples: str  # of the other contrast: own, controls, donors, cell types, real, earlier or drugs
    pattern: str = "shared"  # or unrelated, none, or a key of DENSE, REAL_PAIRS or EARLIER
    size: int = SIZE

    @property
    def name(self) -> str:
        return f"{self.cohort}, {self.samples}, {self.pattern}, {self.size}"

    @property
    def is_real(self) -> bool:
        """If so, unused samples judge each discovery's sign."""
        return self.samples in ("real", "earlier", "drugs")

    @property
    def overlap(self) -> str | None:
        """What the scientist can state. Shared donors give no known correlation."""
        if self.samples in ("own", "earlier"):
            return "none"
        return "controls" if self.samples in ("controls", "real", "drugs") else None


@dataclass(frozen=True)
class Contrasts:
    tables: list[pl.DataFrame]  # the first is tested
    effects: list[np.ndarray]  # for a real pair, the unused samples' differences
    whole: Study | None = None  # the samples of all the contrasts, if one design holds them


def draw_contrasts(sources: Sources, design: Design, number: int) -> Contrasts:
    """In odd studies the effects are transplanted. With shared controls, half of the studies fit
    all three groups in one model, so that the contrasts share their variances too."""
    rng = np.random.default_rng([zlib.crc32(design.name.encode()), number])
    if design.samples == "drugs":
        return _drugs(sources, design, number, rng)
    cohort = read_cohort(sources, design.cohort)
    if design.samples == "earlier":
        return _earlier_study(cohort, design, number, rng)
    if design.samples == "real":
        return _real_pair(cohort, design, number, rng)
    group = rng.permutation(cohort.groups[COHORTS[design.cohort][0]])
    rows = kept_genes(cohort.values[:, group[: 2 * SIZE]], number, rng)
    cohort = replace(cohort, genes=cohort.genes[rows], values=cohort.values[rows])
    _, sds, real = gene_statistics(sources, design.cohort)
    typical_sd = np.median(sds)
    size = rng.uniform(*EFFECT_SDS) * typical_sd
    other = _effects(real[rows], size, number % 2 == 1, rng)
    source = _effects(real[rows], size, False, rng) if design.pattern == "unrelated" else other
    if design.pattern in DENSE:
        source = real[rows] * max(LEAST_SIZE * typical_sd / np.sqrt(np.mean(real**2)), 1)
        other = rng.permutation(source) if "unrelated" in design.pattern else source

    def weaker() -> np.ndarray:
        if design.pattern in DENSE:
            return DENSE[design.pattern] * source * (rng.random(len(rows)) < 0.5)
        fractions = FRACTION * rng.lognormal(0, SIZE_SPREAD, len(rows))
        return source * fractions * (rng.random(len(rows)) < KEPT) * (design.pattern != "none")

    if design.samples == "controls":
        effects = [weaker(), other]
        shifts = np.repeat(np.column_stack([0 * other, *effects]), SIZE, axis=1)
        values = shifted(cohort.values[:, group[: 3 * SIZE]], shifts, rng)
        return _against_controls(cohort.genes, values, effects, is_one_model=number % 8 < 4)
    if design.samples == "cell types":
        effects = [weaker() for _ in range(CELL_TYPES)]
        noises = [_from_donors(cohort, group, CELL_TYPES_SHARE, rng) for _ in effects]
    else:
        effects = [weaker(), other]
        noises = _two_sets(cohort, design, group, rng)
    halves = np.repeat([-0.5, 0.5], SIZE)
    studies = (
        Study(cohort.genes, shifted(noise, np.outer(e, halves), rng), two_groups(SIZE), e)
        for noise, e in zip(noises, effects, strict=True)
    )
    return Contrasts([moderated_t(study) for study in studies], effects)


def _effects(
    real: np.ndarray, size: float, is_transplanted: bool, rng: np.random.Generator
) -> np.ndarray:
    """Their root mean square is `size`, whether they are random or the real contrast's largest."""
    if not is_transplanted:
        return (rng.random(len(real)) < SHARE) * rng.normal(0, size, len(real))
    is_large = np.abs(real) >= np.quantile(np.abs(real), 1 - SHARE)
    return is_large * real * size / np.sqrt(np.mean(real[is_large] ** 2))


def _two_sets(
    cohort: Cohort, design: Design, group: np.ndarray, rng: np.random.Generator
) -> list[np.ndarray]:
    if design.samples == "own":
        return np.split(cohort.values[:, group[: 4 * SIZE]], 2, axis=1)
    if design.cohort not in SECOND_SAMPLES:
        return [_from_donors(cohort, group, DONOR_SHARE, rng) for _ in range(2)]
    later = {cohort.donors[j]: j for j in cohort.groups[SECOND_SAMPLES[design.cohort]]}
    first = [j for j in group if cohort.donors[j] in later][: 2 * SIZE]
    return [cohort.values[:, first], cohort.values[:, [later[d] for d in cohort.donors[first]]]]


def _from_donors(
    cohort: Cohort, group: np.ndarray, share: float, rng: np.random.Generator
) -> np.ndarray:
    """Log values with this share of their noise from the group's first samples, who are the donors,
    and the rest from some of its others."""
    logs = log_values(cohort.values[:, group])
    means = logs.mean(axis=1, keepdims=True)
    own = rng.permutation(np.arange(2 * SIZE, len(group)))[: 2 * SIZE]
    noise = logs - means
    return means + np.sqrt(share) * noise[:, : 2 * SIZE] + np.sqrt(1 - share) * noise[:, own]


def _against_controls(
    genes: np.ndarray, values: np.ndarray, effects: list[np.ndarray], is_one_model: bool
) -> Contrasts:
    size, tables = values.shape[1] // 3, []
    for names in (["control", "treated", "other"], ["control", "other", "treated"]):
        condition = np.repeat(names, size)
        used = (condition != "other") | is_one_model
        study = Study(genes, values[:, used], {"condition": condition[used]}, effects[0])
        tables.append(moderated_t(study))
    condition = np.repeat(["control", "low", "high"], size)
    return Contrasts(tables, effects, Study(genes, values, {"condition": condition}, effects[0]))


def _real_pair(cohort: Cohort, design: Design, number: int, rng: np.random.Generator) -> Contrasts:
    groups = [rng.permutation(cohort.groups[name]) for name in REAL_PAIRS[design.pattern][2:]]
    values = cohort.values[:, np.concatenate([group[: design.size] for group in groups])]
    rows = kept_genes(values, number, rng)
    judged = difference(cohort, *(group[design.size :] for group in groups[:2]))[rows]
    return _against_controls(cohort.genes[rows], values[rows], [judged], number % 8 < 4)


def _earlier_study(
    cohort: Cohort, design: Design, number: int, rng: np.random.Generator
) -> Contrasts:
    """The same real contrast, twice. The two studies and the judges have no donor in common."""
    groups = [rng.permutation(cohort.groups[name]) for name in CONTRASTS[design.pattern][1:]]
    studies = []
    for size in EARLIER[design.pattern]:
        picks = []
        for j in range(2):
            picks.append(groups[j][:size])
            groups = [g[~np.isin(cohort.donors[g], cohort.donors[picks[-1]])] for g in groups]
        studies.append((cohort.values[:, np.concatenate(picks)], two_groups(size)))
    rows = kept_genes(studies[0][0], number, rng)
    judged = difference(cohort, *groups)[rows]
    tables = [moderated_t(Study(cohort.genes[rows], v[rows], t, judged)) for v, t in studies]
    return Contrasts(tables, [judged])


def _drugs(sources: Sources, design: Design, number: int, rng: np.random.Generator) -> Contrasts:
    """Two drugs against one vehicle, in half of the donors (Matthews et al. 2023). The pattern is
    the time, and the other half are the judges."""
    folder = sources.noise.resolve().parent / "related" / design.cohort
    matrix, sheet = read_matrix(folder / "counts.csv.gz"), pl.read_csv(folder / "samples.csv")
    sheet = sheet.filter(time=design.pattern).sort("donor")
    rows = kept_genes(matrix[sheet["sample"].to_list()].to_numpy(), number, rng)
    donors, drugs = rng.permutation(2 * DONORS), rng.permutation(DRUGS)[:2]

    def values(drug: str, some: np.ndarray) -> np.ndarray:
        names = [sheet.filter(drug=d)["sample"][int(j)] for d in ("Veh", drug) for j in some]
        return matrix[names].to_numpy()[rows]

    logs = log_values(values(drugs[0], donors[DONORS:]))
    judged = logs[:, DONORS:].mean(axis=1) - logs[:, :DONORS].mean(axis=1)
    terms = {"donor": np.tile(donors[:DONORS], 2).astype(str)} | two_groups(DONORS)
    genes = np.char.add("g", rows.astype(str))
    tables = [moderated_t(Study(genes, values(d, donors[:DONORS]), terms, judged)) for d in drugs]
    return Contrasts(tables, [judged])
