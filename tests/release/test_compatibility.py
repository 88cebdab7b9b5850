"""What each release offered still works, and the files that it wrote still open."""

import json
import re
import runpy
from pathlib import Path

import polars as pl
import pytest
from polars.testing import assert_frame_equal

HERE = Path(__file__).parent
SCHEMAS = {"v0.1.0": "1.0", "v0.2.0": "1.1", "v0.3.0": "1.2", "v0.4.0": "1.3", "v0.5.0": "2.0"}
INTERFACE = runpy.run_path(str(HERE / "interface.py"))


@pytest.fixture(params=SCHEMAS)
def release(request):
    return HERE / request.param


def test_each_documented_name_is_still_there_or_has_its_upgrade_step():
    documented = set(INTERFACE["DOCUMENTED"].read_text().splitlines())
    assert len(documented) > 300
    changelog = (HERE.parents[1] / "CHANGELOG.md").read_text()
    steps = " ".join(re.findall(r"\*\*To upgrade\*\*(.*?)\n(?:\*\*|## )", changelog, re.DOTALL))
    gone = documented - set(INTERFACE["offered"]())
    assert sorted(name for name in gone if f"`{name.split()[-1]}`" not in steps) == []


@pytest.mark.parametrize("format", INTERFACE["FORMATS"])
def test_old_results_can_be_tested_again(run_test, release, format):
    fresh = run_test(release / "genes.csv")
    again = run_test(release / f"results.{format}")
    assert sorted(again.warnings) == sorted([*fresh.warnings, "earlier_results"])
    assert again.results.columns == fresh.results.columns
    numbers = pl.col("baseMean", "pvalue", "adaptgmm_p").replace("NA", None).cast(float)
    ours = [numbers, "adaptgmm_rejected", "adaptgmm_status"]
    assert_frame_equal(again.results.select(ours), fresh.results.select(ours))


def test_the_summary_s_values_keep_their_types(run_test, release):
    old = json.loads((release / "results.summary.json").read_text())
    new = run_test(release / "genes.csv").summary
    assert (old["schema_version"], new["schema_version"]) == (SCHEMAS[release.name], "2.0")
    old = {key: value for key, value in old.items() if key not in ("limits", "reveal_alpha")}
    assert old["procedure"] == new["procedure"]
    assert {key: type(new[key]) for key in old} == {key: type(value) for key, value in old.items()}
    for key in ("tool", "inputs", "producer", "n_rows", "n_tested", "n_rejected_bh", "left_out"):
        assert new[key] == old[key]
    assert old["columns"].items() <= new["columns"].items()
    assert old["settings"].items() <= new["settings"].items()
