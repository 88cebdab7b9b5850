"""The files in examples/, run for real as far as their programs can be installed."""

import gzip
import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import polars as pl
import pytest

from adaptgmm_cli import __version__

EXAMPLES = Path(__file__).parents[2] / "examples"
MODULE = (EXAMPLES / "nextflow/adaptgmm/test/main.nf").read_text()
TABLES = ("deseq2.csv", "plink2.glm.linear")


@pytest.fixture
def shell(tmp_path, fixtures, program):
    """Runs a command beside the folder `tables`, with adaptgmm and the programs named on PATH."""
    (tmp_path / "tables").mkdir()
    for name in TABLES:
        shutil.copy(fixtures / name, tmp_path / "tables")

    def run(*command, needs=()):
        folders = [str(Path(program(name)).parent) for name in ("adaptgmm", *needs)]
        path = os.pathsep.join([*folders, os.environ["PATH"]])
        variables = os.environ | {"PATH": path, "XDG_CACHE_HOME": str(tmp_path / ".cache")}
        done = subprocess.run(command, cwd=tmp_path, env=variables, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    return run


def summary(path):
    return json.loads(Path(f"{path}.summary.json").read_text())


def test_the_shell_script(shell, tmp_path):
    printed = shell(EXAMPLES / "shell/test_tables.sh", "out", "tables/deseq2.csv")
    n = summary(tmp_path / "out/deseq2.csv")["n_rejected"]
    assert n > 0 and printed.splitlines()[1:] == [f"deseq2.csv\t{n}"]


def test_the_r_script_reads_our_verdicts_back(shell, tmp_path, fixtures):
    script = EXAMPLES / "r/deseq2.R"
    page = (EXAMPLES.parent / "docs/pipelines.md").read_text()
    assert re.search("```r\n(.*?)```", page, re.DOTALL)[1] in script.read_text()

    names = pl.read_csv(fixtures / "counts.csv").columns[1:]
    conditions = sorted(["a", "b"] * (len(names) // 2))
    pl.DataFrame({"sample": names, "condition": conditions}).write_csv(tmp_path / "samples.csv")
    hits = shell("Rscript", script, fixtures / "counts.csv", "samples.csv", needs=["Rscript"])
    ours = summary(tmp_path / "tested")
    assert (ours["producer"], ours["alpha"]) == ("DESeq2", 0.1)
    results = pl.read_csv(tmp_path / "tested.csv", infer_schema=False)
    rejected = results.filter(pl.col("adaptgmm_rejected") == "true").to_series()
    assert hits.split() == rejected.to_list() and len(rejected) == ours["n_rejected"] > 10


def test_snakemake_and_multiqc(shell, tmp_path):
    command = ("snakemake", "-s", EXAMPLES / "snakemake/Snakefile", "-c1", "--config", "alpha=0.1")
    shell(*command, needs=("snakemake", "multiqc"))
    data = tmp_path / "results/multiqc_data"
    shown = pl.read_csv(data / "multiqc_general_stats.txt", separator="\t")
    plots = json.loads((data / "multiqc_data.json").read_text())["report_plot_data"]
    lines = plots["adaptgmm_discoveries_plot"]["datasets"][0]["lines"]
    curves = {line["name"]: line["pairs"] for line in lines}
    assert tuple(shown["Sample"]) == TABLES
    for name, *counts, _gain in shown.rows():
        ours = summary(tmp_path / "results" / name)
        assert counts == [ours["n_tested"], ours["n_rejected"], ours["n_rejected_bh"]]
        assert curves[name][-1] == [0.1, ours["n_rejected"]]


@pytest.mark.parametrize("block", ["script", "stub"])
def test_the_nextflow_module_s_command_line(shell, tmp_path, block):
    """Fills in the block as Nextflow would, and runs it under nf-core's shell options."""
    (tmp_path / "genes.csv").write_text("id,length\n007,1500\n1e5,900\n")
    annotate = re.search(r'annotate = annotations \? "(.*)"', MODULE)[1]
    values = {"tables": "tables/deseq2.csv", "annotations": "genes.csv", "key": "id"}
    values |= {"args": "--alpha 0.1", "task.cpus": "1", "prefix": "liver"}
    script = re.search(rf'{block}:.*?"""(.*?)"""', MODULE, re.DOTALL)[1].replace("\\\\", "\\")
    script = re.sub(r"\$\{(.*?)\}", lambda m: values[m[1]], script.replace("${annotate}", annotate))
    shell("bash", "-Ceuo", "pipefail", "-c", script)

    patterns = re.findall(r'path\("(.*?)"\)', MODULE)
    assert [len(list(tmp_path.glob(pattern))) for pattern in patterns] == [1, 1, 1, 2]
    lines = gzip.decompress((tmp_path / "liver.adaptgmm.tsv.gz").read_bytes()).splitlines()
    assert len(lines) == {"script": 301, "stub": 1}[block]
    assert shell(*re.search(r"eval\('(.*?)'\)", MODULE)[1].split()) == f"{__version__}\n"
