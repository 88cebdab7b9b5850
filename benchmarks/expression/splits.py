"""Studies with real noise and known truth: random splits of one condition, with effects added."""

import zlib
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import polars as pl

FILES = {
    "yeast": "yeast_wild_type.csv.gz",
    "leukaemia": "leukaemia.csv.gz",
    "bladder": "bladder.csv.gz",
}
MUTANT = "yeast_mutant.csv.gz"
SHARES = {"none": 0.0, "10%": 0.1, "40%": 0.4, "factor": 0.2}  # of the genes have an effect
EFFECT_SD = 2.5  # in units of the median gene's standard deviation


@dataclass(frozen=True)
class Cell:
    matrix: str
    size: int  # samples a group
    effects: str  # a key of SHARES; or "mutant", for the real contrast
    program: str = "moderated t"
    paired: bool = False

    @property
    def is_real(self) -> bool:
        return self.effects == "mutant"

    @property
    def name(self) -> str:
        design = f"{self.size} pairs" if self.paired else f"{self.size} v {self.size}"
        return f"{self.matrix}, {design}, {self.effects}, {self.program}"


@dataclass(frozen=True)
class Study:
    genes: np.ndarray
    values: np.ndarray  # (genes, samples): counts or logs
    treated: np.ndarray
    pair: np.ndarray | None
    effects: np.ndarray  # the true log2 fold changes; for the real contrast, the unused samples'

    @property
    def is_counts(self) -> bool:
        return self.values.dtype.kind == "i"

    @property
    def design(self) -> list[str]:
        return ["condition"] if self.pair is None else ["pair", "condition"]

    def matrix(self) -> pl.DataFrame:
        return pl.DataFrame(
            {"gene": self.genes} | {f"s{j}": v for j, v in enumerate(self.values.T)}
        )

    def sheet(self) -> pl.DataFrame:
        columns = {"sample": [f"s{j}" for j in range(len(self.treated))]}
        columns["condition"] = np.where(self.treated, "treated", "control").tolist()
        if self.pair is not None:
            columns["pair"] = [f"p{k}" for k in self.pair]
        return pl.DataFrame(columns)


def draw_study(folder: Path, cell: Cell, number: int) -> Study:
    rng = np.random.default_rng([zlib.crc32(cell.name.encode()), number])
    if cell.is_real:
        return _real_contrast(folder, cell.size, rng)
    genes, values = _read(folder / FILES[cell.matrix])
    means, typical_sd, loadings = _structure(folder / FILES[cell.matrix])
    sizes = EFFECT_SD * typical_sd * rng.standard_normal(len(genes))
    # Expression hints at the effects in every other study.
    odds = (np.argsort(np.argsort(means)) + 1.0) ** (number % 2 * 1.5)
    if cell.effects == "factor":
        loading = loadings[rng.integers(len(loadings))] * rng.choice([-1, 1])
        odds, sizes = np.abs(loading), np.abs(sizes) * np.sign(loading)
    effects = sizes * (rng.random(len(genes)) < SHARES[cell.effects] * odds / odds.mean())

    treated = np.arange(2 * cell.size) >= cell.size
    shifts = np.outer(effects, treated - 0.5)
    pair = np.arange(2 * cell.size) % cell.size if cell.paired else None
    if pair is not None:  # each pair gets the profile of a sample that is not in the study
        order = rng.permutation(values.shape[1])
        others = log_values(values[:, order[-cell.size :]])
        shifts += 1.5 * (others - others.mean(axis=1, keepdims=True))[:, pair]
        chosen = values[:, order[: 2 * cell.size]]
    else:
        chosen = values[:, rng.permutation(values.shape[1])[: 2 * cell.size]]
    if values.dtype.kind != "i":
        return Study(genes, chosen + shifts, treated, pair, effects)
    thinned = rng.binomial(chosen, 2 ** (shifts - shifts.max(axis=1, keepdims=True)))
    return _expressed(Study(genes, thinned, treated, pair, effects))


def log_values(values: np.ndarray) -> np.ndarray:
    """Counts are scaled by each sample's median ratio to the others."""
    if values.dtype.kind != "i":
        return values
    logs = np.log2(values[values.min(axis=1) > 0])
    depth = 2 ** np.median(logs - logs.mean(axis=1, keepdims=True), axis=0)
    return np.log2(values / depth + 0.5)


def _real_contrast(folder: Path, size: int, rng: np.random.Generator) -> Study:
    (genes, wild), (_, mutant) = _read(folder / FILES["yeast"]), _read(folder / MUTANT)
    wild, mutant = rng.permutation(wild, axis=1), rng.permutation(mutant, axis=1)
    unused = np.split(
        log_values(np.hstack([wild[:, size:], mutant[:, size:]])), [wild.shape[1] - size], axis=1
    )
    judged = unused[1].mean(axis=1) - unused[0].mean(axis=1)
    counts = np.hstack([wild[:, :size], mutant[:, :size]])
    return _expressed(Study(genes, counts, np.arange(2 * size) >= size, None, judged))


def _expressed(study: Study) -> Study:
    kept = study.values.mean(axis=1) >= 1
    return Study(
        study.genes[kept], study.values[kept], study.treated, study.pair, study.effects[kept]
    )


@cache
def _read(path: Path) -> tuple[np.ndarray, np.ndarray]:
    frame = pl.read_csv(path, infer_schema_length=None)
    return frame[:, 0].to_numpy().astype(str), frame[:, 1:].to_numpy()


@cache
def _structure(path: Path) -> tuple[np.ndarray, float, np.ndarray]:
    """Over all samples: the genes' means, their median s.d., and their top three loadings."""
    logs = log_values(_read(path)[1])
    means, sds = logs.mean(axis=1), logs.std(axis=1, ddof=1)
    scaled = (logs - means[:, None]) / (sds[:, None] + 1e-9)
    return means, float(np.median(sds)), np.linalg.svd(scaled, full_matrices=False)[0][:, :3].T
