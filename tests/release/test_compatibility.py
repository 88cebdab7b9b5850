"""What each release offered still works, and the files that it wrote still open."""

import json
import re
import runpy
from pathlib import Path

import polars as pl
import pytest
from polars.testing import assert_frame_equal

HERE = Path(__file__).parent
SCHEMAS = {"v0.1.0": "1.0", "v0.2.0": "1.1", "v0.3.0": "1.2"}
# A step's values, and the mask of a gene table, are there only if the procedure has them.
OF_THE_PROCEDURE = r"key \S+ (groups )?steps (?!step$)|key matrix.summary.json mask "
INTERFACE = runpy.run_path(str(HERE / "interface.py"))


@pytest.fixture(params=SCHEMAS)
def release(request):
    return HERE / request.param


@pytest.mark.parametrize("part", INTERFACE["PARTS"], ids=lambda part: part.__name__)
def test_nothing_of_the_interface_is_gone(part):
    offered = set(part())
    # New columns may follow the old ones, which keep their places.
    headers = [fact.split("\t") for fact in offered if fact.startswith("columns ")]
    offered |= {"\t".join(header[:n]) for header in headers for n in range(1, len(header))}
    for release in SCHEMAS:
        promised = (HERE / release / f"{part.__name__}.txt").read_text().splitlines()
        assert len(promised) > 30
        promised = [fact for fact in promised if not re.match(OF_THE_PROCEDURE, fact)]
        assert sorted(set(promised) - offered) == [], release


@pytest.mark.parametrize("format", INTERFACE["FORMATS"])
def test_old_results_can_be_tested_again(run_test, release, format):
    fresh = run_test(release / "genes.csv")
    again = run_test(release / f"results.{format}")
    assert sorted(again.warnings) == sorted([*fresh.warnings, "earlier_results"])
    assert again.results.columns == fresh.results.columns
    numbers = pl.col("baseMean", "pvalue", "adaptgmm_p").replace("NA", None).cast(float)
    ours = [numbers, "adaptgmm_rejected", "adaptgmm_status"]
    assert_frame_equal(again.results.select(ours), fresh.results.select(ours))


def test_the_summary_s_values_keep_their_types_and_its_schema_its_major_number(run_test, release):
    old = json.loads((release / "results.summary.json").read_text())
    new = run_test(release / "genes.csv").summary
    assert (old["schema_version"], new["schema_version"]) == (SCHEMAS[release.name], "1.4")
    assert old["procedure"] == new["procedure"]
    assert {key: type(new[key]) for key in old} == {key: type(value) for key, value in old.items()}
    for key in ("tool", "inputs", "producer", "n_rows", "n_tested", "n_rejected_bh", "left_out"):
        assert new[key] == old[key]
    assert old["columns"].items() <= new["columns"].items()
    assert old["settings"].items() <= new["settings"].items()
