"""The real tables: case studies of Zhang, Xia and Zou (2019), as Chao and Fithian reuse them."""

import argparse
from dataclasses import dataclass
from pathlib import Path

import polars as pl

CODES = ("brodmann_area", "chromatin_state")


@dataclass(frozen=True)
class Study:
    file: str
    covariates: tuple[str, ...]
    alpha: float
    published: dict[str, int | None]  # discoveries, as Chao and Fithian print them

    @property
    def name(self) -> str:
        return Path(self.file).stem

    @property
    def categorical(self) -> tuple[str, ...]:
        return tuple(name for name in self.covariates if name in CODES)

    @property
    def flags(self) -> list[str]:
        """The paper takes the rows of every table to be independent."""
        flags = ["--p", "p", "--covariates", ",".join(self.covariates), "--alpha", str(self.alpha)]
        flags += ["--dependence", "independent"]
        return flags + [word for name in self.categorical for word in ("--categorical", name)]

    def read(self, folder: Path) -> pl.DataFrame:
        return (pl.read_csv if self.file.endswith(".csv") else pl.read_parquet)(folder / self.file)


def _study(file: str, covariates: str, alpha: float, *counts: int | None) -> Study:
    methods = ("BH", "Storey", "Boca-Leek", "AdaPT-GLM", "AdaPT-GLM_g", "AdaPT-GMM", "IHW")
    return Study(file, tuple(covariates.split()), alpha, dict(zip(methods, counts, strict=True)))


_FMRI = "brodmann_area x_position y_position z_position"
_GTEX = "expression allele_frequency tss_distance chromatin_state"
STUDIES = [
    _study("proteomics.csv", "log_peptides", 0.1, 244, 358, 406, 384, 381, 387, 245),
    _study("enigma_ph.csv", "ubiquity mean_abundance", 0.2, 61, 65, 104, 96, 110, 169, 90),
    _study("pasilla.csv", "log_count", 0.1, 687, 687, 740, 853, 708, 879, 785),
    _study("airway.csv", "log_count", 0.1, 4079, 4079, 4792, 6045, 5747, 5731, 4862),
    _study("fmri_auditory.csv", _FMRI, 0.1, 888, 888, 889, None, 956, 1125, 1015),
    _study("gtex_subcutaneous.parquet", _GTEX, 0.01, 1182, 1188, 1185, 1333, 1188, 1279, 1333),
]


def add_data_flag(parser: argparse.ArgumentParser) -> None:
    default = Path(__file__).parents[2] / "shared" / "data"
    parser.add_argument("--data", type=Path, default=default, help="the real tables' folder")


def studies_in(folder: Path) -> list[Study]:
    missing = [study.file for study in STUDIES if not (folder / study.file).is_file()]
    if missing:
        print(f"Skipping {', '.join(missing)}: not in {folder}. Give the folder as DATA=...")
    return [study for study in STUDIES if study.file not in missing]
