"""How often the leak checks object to fair covariates, and how often they catch leaking ones.

A real table is checked whole, and as random subsets of its rows. Fails if a bound is missed.
"""

import argparse
import sys
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path

import numpy as np
from scipy.stats import norm, ttest_ind

from adaptgmm_cli.checks import leaks
from adaptgmm_cli.checks.evidence import Evidence, Provenance
from adaptgmm_cli.columns.cells import read_numbers
from adaptgmm_cli.engine import procedure
from adaptgmm_cli.engine.covariates import Covariate
from adaptgmm_cli.engine.inputs import Hypotheses
from adaptgmm_cli.engine.settings import Settings
from adaptgmm_cli.simulate.scenarios import SCENARIOS
from adaptgmm_cli.simulate.tables import simulate
from adaptgmm_cli.tables.formats import Source
from adaptgmm_cli.tables.read import open_table

from .bounds import print_bounds
from .markdown import print_header, print_row, save_tables

SUBSETS = (300, 1000, 3000)
MAX_FAIR_STOPPED = 0.01
MIN_LEAKY_CAUGHT = 2 / 3  # by their values alone; most are known by their names too

# file: its p-values, then covariates
FAIR = {
    "data/enigma_ph.csv": "p ubiquity mean_abundance",
    "data/fmri_auditory.csv": "p x_position y_position z_position",
    "data/gtex_subcutaneous.parquet": "p expression allele_frequency tss_distance",
    "producers/deseq2_write_csv.csv": "pvalue baseMean lfcSE",
    "producers/fastqtl_tissue2.allpairs.txt.gz": "pval_nominal tss_distance ma_count maf",
    "producers/plink2_qmplot.glm.linear": "P POS OBS_CT SE",
    "wild/deseq2_dartmouth.csv.gz": "pvalue baseMean lfcSE",
    "wild/eqtlcat_hmgcr.tsv.gz": "pvalue position ma_samples maf ac an r2 median_tpm",
    "wild/fusion_twas.tsv.gz": "TWAS.P P0 P1 HSQ EQTL.R2 NSNP NWGT MODELCV.R2 MODELCV.PV",
    "wild/gapit_blink_apple.csv.gz": "P.value Pos MAF",
    "wild/maaslin3_hmp2.tsv.gz": "pval_individual N_not_zero stderr",
    "wild/magma_scz.genes.out.gz": "P START STOP NSNPS NPARAM N",
    "wild/metal_glucose.tbl.gz": "P-value Position Weight",
    "wild/msstats_ovarian.csv.gz": "pvalue DF MissingPercentage ImputationPercentage",
    "wild/plink1_meta.meta.gz": "P BP N",
}
LEAKY = {
    "wild/aldex2_vegan.csv.gz": "we.ep rab.win.Omnivore rab.win.Vegan",
    "wild/camera_astro.csv.gz": "PValue NGenes PropDown PropUp",
    "wild/cuffdiff_yeast.diff.gz": "p_value value_1 value_2",
    "wild/edger_tmt_proteomics.txt.gz": "PValue ave_med ave_exo",
    "wild/seurat_macrophage.csv.gz": "p_val pct.1 pct.2",
    "wild/seurat_ptx.csv.gz": "p_val pct.1 pct.2",
    "faults/saige_survival.txt.gz": "p.value AF_Allele2 AF_event",
}

Columns = list[np.ndarray]  # p, then the covariates


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shared", type=Path, default=Path("../shared"), help="the real tables")
    parser.add_argument("--runs", type=int, default=10)
    arguments = parser.parse_args()
    folder, runs = arguments.shared, arguments.runs
    is_whole = folder.is_dir()
    print_header("covariates", "table", "sets", "stopped", "dropped", file="leaks" * is_whole)
    sets = [("fair", "simulated scenarios", scenarios(runs))]
    totals = {"fair": np.zeros(3, int), "leaky": np.zeros(3, int)}
    for kind, name, tables in chain(sets, real_sets(folder, runs) if is_whole else ()):
        outcomes = [outcome(columns) for columns in tables]
        counts = np.array([len(outcomes), outcomes.count("stop"), outcomes.count("correct")])
        totals[kind.partition(":")[0]] += counts
        print_row([kind, name, *counts])
    for kind, counts in totals.items():
        print_row([kind, "all", *counts])
    fair, leaky = totals.values()
    bounds = [("share of fair sets that stop the run", fair[1] / fair[0], "<=", MAX_FAIR_STOPPED)]
    if is_whole:
        save_tables()
        caught = leaky[1:].sum() / leaky[0]
        bounds.append(("share of leaking sets that are caught", caught, ">=", MIN_LEAKY_CAUGHT))
    else:
        print(f"Went without the real tables, which are not in {folder}.")
    return int(not print_bounds(bounds))


def outcome(columns: Columns) -> str | None:
    p, *values = columns
    covariates = tuple(Covariate(f"x{j}", x) for j, x in enumerate(values))
    run = procedure.begin(Hypotheses(p=p, covariates=covariates), Settings())
    problems = leaks.check(Evidence(run, Provenance()))
    return next((problem.outcome(run.settings) for problem in problems), None)


def real_sets(folder: Path, runs: int) -> Iterator[tuple[str, str, Iterable[Columns]]]:
    for kind, tables in (("fair", FAIR), ("leaky", LEAKY)):
        for file, names in tables.items():
            whole = read(folder / file, names.split())
            yield kind, f"{file} whole", [whole]
            yield kind, f"{file} subsets", subsets(whole, runs)
    for file in ("yeast_wild_type.csv.gz", "leukaemia.csv.gz"):
        values = np.column_stack(read(folder / "noise" / file))
        splits = [split(values, seed) for seed in range(runs)]
        for kind in splits[0]:
            yield kind, f"{file} 3 samples against 3", [columns[kind] for columns in splits]


def scenarios(runs: int) -> Iterator[Columns]:
    """Those of independent rows, each with its own covariates and two noisy copies of the first."""
    for name, scenario in SCENARIOS.items():
        if "refused" in scenario.about or "--blocks" in scenario.flags:
            continue
        for seed in range(runs):
            table = simulate(name, rows=SUBSETS[seed % 3], seed=seed, all_null=seed % 2 == 1)
            z = table["effect"] / table["se"] if "effect" in table else table.get("z")
            p = table["p"] if z is None else 2 * norm.sf(abs(z))
            own = [table[x] for x in scenario.flags.split("--covariates ")[1].split()[0].split(",")]
            noise = np.random.default_rng([seed, 1]).normal(size=(2, len(p)))
            yield [p, *own, own[0] + 0.02 * noise[0], np.exp(own[0] + 0.5 * noise[1])]


def read(path: Path, names: list[str] | None = None) -> Columns:
    """The rows in which the first of the columns is present. By default, all but the labels."""
    with open_table(Source((path,))) as table:
        names = names or table.columns[1:]
        values = read_numbers(table, names).values
    return [values[name][~np.isnan(values[names[0]])] for name in names]


def subsets(whole: Columns, runs: int) -> Iterator[Columns]:
    rng = np.random.default_rng(0)
    for size in (size for size in SUBSETS if size < len(whole[0])):
        for _ in range(runs):
            rows = rng.choice(len(whole[0]), size, replace=False)
            yield [column[rows] for column in whole]


def split(values: np.ndarray, seed: int) -> dict[str, Columns]:
    """t tests between random groups of real samples, with a tenth of the genes made to differ."""
    rng = np.random.default_rng(seed)
    are_counts = values.max() > 100
    logs = np.log2(values[values.min(axis=1) > 0]) if are_counts else values
    logs = logs[:, rng.permutation(logs.shape[1])[:12]]
    logs = logs - np.median(logs, axis=0) + np.median(logs)
    effects = rng.normal(size=len(logs)) * (rng.random(len(logs)) < 0.1)
    logs += np.outer(effects, [1, 1, 1, 0, 0, 0] * 2)
    ours, theirs = np.split(2**logs if are_counts else logs, 2, axis=1)
    p = ttest_ind(logs[:, :3], logs[:, 3:6], axis=1).pvalue
    overall = [ours.mean(axis=1), np.median(ours, axis=1), ours.std(axis=1)]
    return {
        "fair: mean, median, s.d. of all samples": [p, *overall],
        "fair: another study's samples": [p, overall[0], *theirs.T],
        "leaky: group means": [p, ours[:, :3].mean(axis=1), ours[:, 3:].mean(axis=1)],
        "leaky: one group's mean and the overall": [p, ours[:, :3].mean(axis=1), overall[0]],
        "leaky: the samples' values, among others": [p, *ours.T, *theirs.T],
    }


if __name__ == "__main__":
    sys.exit(main())
