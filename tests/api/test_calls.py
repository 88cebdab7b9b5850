import pickle
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.ensemble import ExtraTreesClassifier

from adaptgmm_cli import AdaptWarning, adapt_gmm, adapt_gmm_frame

ROOT = Path(__file__).parents[2]


@pytest.fixture
def table(study):
    labels = pl.Series("kind", ["a", "b", None, "c"] * 100)
    return study.with_columns(labels, beta=pl.when(pl.col("x") > 0.01).then("beta"))


def test_every_call_gives_the_command_s_results(table, run_test):
    flags = ["--effect", "beta", "--se", "se", "--covariates", "x,kind", "--interval", "-0.1,0.2"]
    flags += ["--dependence", "shared-noise"]
    command = run_test(table, *flags, "--alpha", "0.1")
    expected = command.results["adaptgmm_qvalue"].cast(float).to_numpy()
    options = {"interval": (-0.1, 0.2), "alpha": 0.1, "dependence": "shared-noise"}
    named = {"effect": "beta", "se": "se", "covariates": ["x", "kind"], **options}
    pandas_table = pd.DataFrame(table.to_dict(as_series=False)).set_index("gene")
    runs = [
        adapt_gmm_frame(table, **named),
        adapt_gmm_frame(pandas_table, **named),
        adapt_gmm_frame(pandas_table.astype({"kind": "category", "beta": "Float64"}), **named),
        adapt_gmm(z=table["beta"], se=table["se"], covariates=table["x", "kind"], **options),
    ]
    assert np.isnan(expected).any() and command.summary["n_rejected"] > 20
    for found in runs:
        assert np.array_equal(found.qvalue, expected, equal_nan=True)
        assert found.n_rejected == found.summary["n_rejected"] == command.summary["n_rejected"]
    assert runs[0].table.columns == command.results.columns
    assert runs[1].table.index.equals(pandas_table.index) and "adaptgmm_p" not in pandas_table


def test_covariates_come_as_a_list_a_matrix_or_a_mapping(study):
    p, x = study["p"].to_numpy(), study["x"].to_numpy()
    runs = [adapt_gmm(list(p), covariates) for covariates in (list(x), x[:, None], {"x": x})]
    assert runs[0].summary["model"]["covariates"] == ["x1"]
    assert all(np.array_equal(found.qvalue, runs[0].qvalue) for found in runs)


@pytest.mark.parametrize("name", ["baseMean", "gene_id", "TEST", "pos", "P_liver", "logFC", "df"])
def test_a_covariate_s_name_changes_nothing(study, name):
    plain, named = (adapt_gmm(study["p"], {key: study["x"]}) for key in ("x", name))
    assert plain.n_rejected and (named.qvalue == plain.qvalue).all()
    assert named.summary["dependence"] == "unknown"


def test_no_value_of_an_array_is_taken_for_a_missing_one(study):
    effects = study["beta"].clone().scatter(0, -9.0)
    assert adapt_gmm(z=effects, se=study["se"], z_scale="raw").rejected[0]


def test_the_caller_s_arrays_are_left_alone(study):
    p = np.append(study["p"], 1 + 1e-9)
    adapt_gmm(p)
    assert p[-1] > 1


def test_a_scikit_learn_classifier_is_used_and_left_unfitted(study):
    trees = ExtraTreesClassifier(5, min_samples_leaf=30)
    found = adapt_gmm(study["p"], study["x"], classifier=trees, procedure="adapt")
    assert found.summary["model"]["classifier"] == "ExtraTreesClassifier"
    assert not hasattr(trees, "estimators_")


def test_warnings_reach_the_caller(study):
    with pytest.warns(AdaptWarning, match="^few_rows: ") as caught:
        adapt_gmm(study["p"][:50])
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("arguments", "error", "text"),
    [
        ({}, ValueError, "Give p or z"),
        ({"p": [0.1, 2]}, ValueError, "outside"),
        ({"p": [0.1, 0.9], "covariates": [1]}, ValueError, "one value for each"),
        ({"p": [[0.1]]}, ValueError, "shape"),
        ({"p": [0.1], "alpha": 2}, ValueError, "alpha"),
        ({"p": [0.1], "alhpa": 0.1}, TypeError, "alhpa"),
    ],
)
def test_mistakes_are_named(arguments, error, text):
    with pytest.raises(error, match=text):
        adapt_gmm(**arguments)


def test_the_docs_examples_run(tmp_path):
    (tmp_path / "sample_data").symlink_to(ROOT / "sample_data")
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text(), re.DOTALL)
    script = "\n".join(blocks)
    strict = "import warnings, adaptgmm_cli as a; warnings.simplefilter('error', a.AdaptWarning)"
    command = [sys.executable, "-c", f"{strict}\n{script}"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert len(blocks) >= 3 and run.returncode == 0, run.stderr


def test_a_refusal_can_cross_to_another_process(study):
    with pytest.raises(ValueError, match=r"^The largest p-value") as caught:
        adapt_gmm(study["p"] / 4)
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)


def test_a_number_in_the_covariates_place_is_explained(study):
    with pytest.raises(ValueError, match=r"covariates must be .* write alpha=0\.05"):
        adapt_gmm(study["p"], 0.05)
    with pytest.raises(ValueError, match="names of columns"):
        adapt_gmm_frame(study, p="p", covariates=0.05)
    with pytest.raises(ValueError, match="`alpha` must lie between"):
        adapt_gmm(study["p"], alpha="0.05")
