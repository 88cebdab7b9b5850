"""What a Python user expects: messages about parameters, a report, and their own objects."""

import inspect
import pickle
import re
import subprocess
import sys
from functools import partial
from html import unescape
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from adaptgmm_cli import AdaptWarning, Session, adapt_gmm, adapt_gmm_frame
from adaptgmm_cli.api.keywords import in_python

ROOT = Path(__file__).parents[2]
DATA = ROOT / "sample_data"


@pytest.mark.parametrize(
    ("message", "expected"),
    [
        ("--delta goes with --null interval.", "`delta` goes with null='interval'."),
        ("Add --by cluster to split it.", "Add by='cluster' to split it."),
        ("Add --p 'neg|p-value' or --p P.Value.", "Add p='neg|p-value' or p='P.Value'."),
        ("(--allow-leak overrides this)", "(allow_leak=True overrides this)"),
        ("Give --z COL, or --design a,b.", "Give z=..., or design=['a', 'b']."),
        ("Try --locus-width 4000000 or --log-base 2.", "Try locus_width=4000000 or log_base='2'."),
        ("--lambda < --nu", "`lambda_` < `nu`"),
        (
            "Run PLINK without --pfilter, or --mode cis.",
            "Run PLINK without --pfilter, or --mode cis.",
        ),
    ],
)
def test_flags_become_parameters(message, expected):
    assert in_python(message, ["cluster"]) == expected


def test_a_column_with_punctuation_stays_one_value():
    message = "Add --effect Coef. --p P.Value_+/-, or --by cluster,donor."
    expected = "Add effect='Coef.' p='P.Value_+/-', or by=['cluster', 'donor']."
    assert in_python(message, ["Coef.", "P.Value_+/-", "cluster"]) == expected


def test_no_error_or_warning_names_a_flag(study):
    p = study["p"]
    calls = {
        "`alpha` must": lambda: adapt_gmm(p, alpha=2),
        "null='interval'": lambda: adapt_gmm(z=study["z"], delta=1),
        "allow_filtered=True": lambda: adapt_gmm(p.filter(p < 0.3)),
        "allow_leak=True": lambda: adapt_gmm_frame(study, p="p", covariates="z"),
        "`p`: the table has no column": lambda: adapt_gmm_frame(study, p="absent"),
        "`samples`": lambda: adapt_gmm_frame(study, p="p", matrix=study),
        "robust=True": lambda: Session(p, robust=True),
    }
    for words, call in calls.items():
        with pytest.raises(ValueError, match=re.escape(words)) as caught:
            call()
        assert "--" not in str(caught.value)
    with pytest.warns(AdaptWarning, match="^flag_ignored: `z_scale`"):
        adapt_gmm(p, z_scale="raw")


@pytest.mark.parametrize("function", [adapt_gmm, adapt_gmm_frame])
def test_the_common_options_are_named_and_described(function):
    parameters = inspect.signature(function).parameters
    assert {"alpha", "null", "delta", "robust", "seed", "related"} <= parameters.keys()
    described = set(re.findall(r"\w+", adapt_gmm.__doc__ + function.__doc__))
    assert parameters.keys() - described <= {"log_base", "term"}


def test_the_report_and_the_methods_are_the_command_s(run_test, study, tmp_path):
    run_test(study, "--p", "p", "--covariates", "x", "--report", "command.html")
    (tmp_path / "in.csv").rename("gone.csv")
    found = adapt_gmm_frame("gone.csv", p="p", covariates="x")
    (tmp_path / "gone.csv").unlink()
    pickle.loads(pickle.dumps(found)).write_report("python.html")
    page = (tmp_path / "command.html").read_text()
    assert found.methods.startswith("We tested 400") and found.methods in unescape(page)
    assert (tmp_path / "python.html").read_text() == page.replace("in.csv", "gone.csv")
    with pytest.raises(ValueError, match="folder absent does not exist"):
        found.write_report("absent/report.html")


def test_arrays_sessions_and_excerpts_have_reports(study, tmp_path):
    study.write_parquet(tmp_path / "in.parquet")
    for found in (
        adapt_gmm(study["p"], study["x"]),
        Session(study["p"], study["x"]).finish(),
        adapt_gmm_frame(tmp_path / "in.parquet", p="p", only_discoveries=True),
    ):
        found.write_report(tmp_path / "r.html")
        assert re.search(f"<h1>[^<]*{found.n_rejected} ", (tmp_path / "r.html").read_text())


@pytest.mark.filterwarnings("ignore::adaptgmm_cli.AdaptWarning")
@pytest.mark.parametrize(("name", "index"), [("pydeseq2.csv", 0), ("scanpy.csv", None)])
def test_result_frames_need_no_column_names(run_test, fixtures, tmp_path, name, index):
    frame = pd.read_csv(fixtures / name, index_col=index)
    found, command = adapt_gmm_frame(frame), run_test(fixtures / name).summary
    assert found.summary["producer"] == command["producer"] is not None
    assert found.n_rejected == command["n_rejected"] > 0
    found.write_report("r.html")
    best = found.table.iloc[np.nanargmin(found.p)]
    assert f">{best.get('names', best.name)}<" in (tmp_path / "r.html").read_text()


def test_an_anndata_object_is_the_matrix_and_the_sheet():
    from anndata import AnnData
    from scipy.sparse import csr_matrix

    paths = {name: DATA / f"geuvadis_{name}.csv.gz" for name in ("counts", "deseq2")}
    counts, genes = (pd.read_csv(path, index_col=0) for path in paths.values())
    sheet = pd.read_csv(DATA / "geuvadis_samples.csv", index_col=0).astype("category")
    data = AnnData(csr_matrix(counts[sheet.index].T), sheet, pd.DataFrame(index=counts.index))
    found = adapt_gmm_frame(genes, matrix=data, design="sex")
    files = {"matrix": paths["counts"], "samples": DATA / "geuvadis_samples.csv"}
    assert found.summary["denoising"]["n_added"] > 0
    assert (
        found.rejected == adapt_gmm_frame(paths["deseq2"], design="sex", **files).rejected
    ).all()


def test_the_example_runs_with_the_real_pydeseq2(tmp_path):
    counts = pd.read_csv(DATA / "geuvadis_counts.csv.gz", index_col=0)
    genes = pd.read_csv(DATA / "geuvadis_deseq2.csv.gz", index_col=0)
    strong_hits = genes.index[genes["padj"] < 1e-6]
    counts.loc[strong_hits.union(counts.index[:500])].to_csv(tmp_path / "counts.csv")
    script, sheet = ROOT / "examples/python/with_pydeseq2.py", DATA / "geuvadis_samples.csv"
    command = [sys.executable, script, "counts.csv", sheet, "sex", "male", "female"]
    printed = subprocess.check_output(command, cwd=tmp_path, text=True)
    results = pd.read_csv(tmp_path / "results.csv", index_col=0)
    assert results.loc[strong_hits, "adaptgmm_rejected"].all() and len(strong_hits) > 5
    assert "We tested" in printed and "samples" in printed
    assert (tmp_path / "report.html").is_file()


@pytest.fixture(scope="module")
def sexes():
    """The first genes of the sample study: its table, its counts by sample, and its sheet."""
    genes = pd.read_csv(DATA / "geuvadis_deseq2.csv.gz", index_col=0)[:1500]
    sheet = pd.read_csv(DATA / "geuvadis_samples.csv", index_col=0)
    counts = pd.read_csv(DATA / "geuvadis_counts.csv.gz", index_col=0)
    return genes.drop(columns="padj"), counts.loc[genes.index, sheet.index].T, sheet


@pytest.mark.filterwarnings("ignore::adaptgmm_cli.AdaptWarning")
def test_layers_raw_and_backed_matrices_run_or_say_what_to_pass(sexes, tmp_path):
    from anndata import AnnData, read_h5ad
    from scipy.sparse import csr_matrix

    genes, counts, sheet = sexes
    run = partial(adapt_gmm_frame, genes, samples=sheet, design="sex", p="pvalue", robust=True)
    data = AnnData(csr_matrix(counts), sheet, pd.DataFrame(index=counts.columns))
    data.write_h5ad(tmp_path / "a.h5ad")
    data.raw = data
    layered = AnnData(obs=sheet, var=data.var, layers={"sum": counts.to_numpy()})
    expected = run(matrix=counts.T).qvalue
    for matrix in (data.raw, layered, read_h5ad(tmp_path / "a.h5ad", backed="r")):
        assert run(matrix=matrix).qvalue == pytest.approx(expected, nan_ok=True)
    layered.layers["mean"] = counts.to_numpy() / 2
    with pytest.raises(ValueError, match=re.escape("adata.to_df(layer=...).T")):
        run(matrix=layered)
    with pytest.raises(ValueError, match="AnnData"):
        run(matrix=data.X)


def test_the_levels_of_a_pandas_index_serve_as_columns(study):
    whole = pd.DataFrame(study.to_dict(as_series=False)).set_index("gene")
    frame, notes = whole[["p"]], whole[["x"]][::-1]
    expected = adapt_gmm_frame(study, p="p", covariates="x").qvalue
    joined = adapt_gmm_frame(frame, id="gene", annotations=notes, on="gene", covariates="x")
    assert joined.qvalue == pytest.approx(expected)
    stacked = pd.concat({"a": frame, "b": frame}, names=["contrast", "gene"])
    groups = adapt_gmm_frame(stacked, by="contrast").summary["groups"]
    assert [(group["group"], group["n_tested"]) for group in groups] == [("a", 400), ("b", 400)]


def test_a_report_never_replaces_the_input(study, tmp_path):
    study.write_csv(path := tmp_path / "in.csv")
    with pytest.raises(ValueError, match="also an input"):
        adapt_gmm_frame(path, p="p").write_report(path)
    assert path.read_text() == study.write_csv()
