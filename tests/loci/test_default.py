"""With no flag, a recognised table of variants is tested in blocks."""

from pathlib import Path

import polars as pl
import pytest
from scipy.stats import false_discovery_control

DATA = Path(__file__).parents[2] / "sample_data"
POLYGENIC = ("--inflation", 1)
SCAN, PAIRS = DATA / "trait.glm.linear.gz", DATA / "cis_pairs.txt.gz"


@pytest.fixture(scope="module")
def plink():
    return pl.read_csv(SCAN, separator="\t").rename({"#CHROM": "CHROM"})


@pytest.mark.parametrize(("table", "flag"), [(SCAN, "--loci"), (PAIRS, "--units gene_id")])
def test_the_default_is_blocks_auto_and_names_the_larger_unit(run_test, table, flag):
    default, asked = (run_test(table, *POLYGENIC, *more) for more in ((), ("--blocks", "auto")))
    assert default.decisions == asked.decisions and default.warnings == asked.warnings
    assert not default.warnings
    assert default.summary["blocks"] == asked.summary["blocks"] is not None
    assert default.stderr.count(flag) == 1 and flag not in asked.stderr


def test_adapt_still_runs_when_asked_for(run_test):
    run = run_test(PAIRS, "--procedure", "adapt")
    assert (run.summary["procedure"], run.summary["blocks"]) == ("adapt", None)
    assert run.warnings == ["correlated_rows"]


def test_rows_with_no_position_are_still_tested(run_test, plink):
    run = run_test(plink.with_columns(POS=pl.col("POS") * (pl.col("P") > 1e-10)), *POLYGENIC)
    assert run.summary["left_out"] == {} and run.summary["blocks"] == "chromosome"
    assert set(run.results.filter(POS="0")["adaptgmm_rejected"]) == {"true"}


@pytest.mark.parametrize("position", [pl.lit(-9), pl.lit("?"), pl.col("POS") + 0.5], ids=str)
def test_without_usable_positions_the_list_is_bh_s(run_test, plink, position):
    run = run_test(plink.with_columns(POS=position), "--no-covariates", *POLYGENIC)
    assert run.summary["blocks"] is None and "no positions" in run.summary["procedure_reason"]
    n_bh = (false_discovery_control(plink["P"]) <= 0.05).sum()
    assert run.summary["n_rejected"] == n_bh > 100
