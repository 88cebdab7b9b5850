"""The quick ones among the paper's tables; `make bench` runs all six."""

import re

import pytest

from benchmarks.studies import STUDIES


@pytest.mark.parametrize("study", STUDIES[:4], ids=lambda study: study.name)
def test_more_than_ihw_and_near_the_paper(study, shared, run_test):
    found = run_test(shared / "data" / study.file, *study.flags).summary["n_rejected"]
    assert found > max(study.published["IHW"], 0.9 * study.published["AdaPT-GMM"])


@pytest.mark.parametrize("study", STUDIES[4:], ids=lambda study: study.name)
def test_the_correlated_tables_get_no_adapt(study, shared, run_test):
    summary = run_test(shared / "data" / study.file, "--p", "p").summary
    assert re.search("correlated|blocks", summary["procedure_reason"])
