"""The files in examples/, run for real as far as their programs can be installed."""

import gzip
import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from scipy.special import ndtr

from adaptgmm_cli import __version__

pytestmark = pytest.mark.long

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


@pytest.fixture
def additions(tmp_path, fixtures):
    """For the table deseq2.csv: its counts, their sheet, and a contrast with the same signals."""
    names = pl.read_csv(fixtures / "counts.csv").columns[1:]
    conditions = sorted(["a", "b"] * (len(names) // 2))
    pl.DataFrame({"sample": names, "condition": conditions}).write_csv(tmp_path / "samples.csv")
    genes = pl.read_csv(fixtures / "deseq2.csv", null_values="NA").drop_nulls("stat")
    z = np.random.default_rng(0).normal(genes["stat"] * (genes["stat"].abs() > 3))
    other = pl.DataFrame({"gene": genes[:, 0], "p": 2 * ndtr(-abs(z)), "logFC": z})
    other.write_csv(tmp_path / "other.csv")
    other.reverse().write_csv(tmp_path / "third.csv")
    files = {"related": "other.csv", "matrix": str(fixtures / "counts.csv")}
    return files | {"samples": "samples.csv", "design": "condition"}


def has_additions(found):
    return found["related"][0]["n_matched"] > 200 and found["denoising"] is not None


def test_the_shell_script(shell, tmp_path, additions):
    flags = [f"--{name}={value}" for name, value in additions.items()]
    printed = shell(EXAMPLES / "shell/test_tables.sh", "out", "tables/deseq2.csv", *flags)
    ours = summary(tmp_path / "out/deseq2.csv")
    assert ours["n_rejected"] > 0 and has_additions(ours)
    assert printed.splitlines()[1:] == [f"deseq2.csv\t{ours['n_rejected']}"]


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


def has_both_overlaps(found):
    return [(one["noise_correlation"], one["source"]) for one in found["related"]] == [
        (0, "stated"),
        (0.1, "stated"),
    ]


def test_snakemake_passes_a_matrix_and_related_contrasts(shell, tmp_path, additions):
    additions |= {"related": "other.csv,third.csv", "overlap": "none,0.1"}
    settings = [f"{name}={value}" for name, value in additions.items()]
    command = ("snakemake", "results/deseq2.csv.tsv.gz", "-s", EXAMPLES / "snakemake/Snakefile")
    shell(*command, "-c1", "--config", *settings, needs=["snakemake"])
    ours = summary(tmp_path / "results/deseq2.csv")
    assert has_additions(ours) and has_both_overlaps(ours)
    assert (tmp_path / "results/deseq2.csv.html").exists()


def test_snakemake_takes_a_related_contrast_by_its_label(shell, tmp_path, additions):
    other = pl.read_csv(tmp_path / "other.csv")
    other.rename(lambda name: name if name == other.columns[0] else f"{name}_high").write_csv(
        tmp_path / "wide.csv"
    )
    command = ("snakemake", "results/deseq2.csv.tsv.gz", "-s", EXAMPLES / "snakemake/Snakefile")
    shell(*command, "-c1", "--config", "related=wide.csv:high", needs=["snakemake"])
    assert summary(tmp_path / "results/deseq2.csv")["related"][0]["n_matched"] > 200


def test_multiqc_shows_warnings_and_names_as_text(shell, tmp_path, study):
    study.with_columns(group=pl.lit("<b>B</b>"), flat=1).write_csv(tmp_path / "in.csv")
    flags = ("--by", "group", "--covariates", "flat", "--multiqc", "mq")
    shell("adaptgmm", "test", "in.csv", *flags)
    shell("multiqc", "mq", "--strict", "--no-version-check", needs=["multiqc"])
    page = (tmp_path / "multiqc_report.html").read_text()
    assert "covariate_dropped: In" in page and "never varies" in page and "<b>B</b>" not in page


def test_the_walk_through_takes_the_leads_to_plink_and_bedtools(shell, tmp_path):
    page = (EXAMPLES.parent / "docs/gwas-eqtl.md").read_text()
    command, script = re.search(r"```sh\n([^`]*)```\n\n```bash\n(.*?)```", page, re.DOTALL).groups()
    (tmp_path / "sample_data").symlink_to(EXAMPLES.parent / "sample_data")
    shell("bash", "-c", command)
    hits = pl.read_csv(tmp_path / "hits.tsv", separator="\t")
    # In the panel, the two leads that lie nearest to each other have the same genotypes.
    twin = hits.select(pl.col("POS").diff().over("#CHROM").arg_min()).item()
    genotypes = np.random.default_rng(0).choice(["A", "G"], (hits.height, 1000))
    genotypes[twin] = genotypes[twin - 1]
    variants = zip(hits.select("#CHROM", "ID", "POS").rows(), genotypes, strict=True)
    lines = (f"{chrom} {name} 0 {pos} {' '.join(row)}\n" for (chrom, name, pos), row in variants)
    (tmp_path / "panel.tped").write_text("".join(lines))
    (tmp_path / "panel.tfam").write_text("".join(f"p{i} p{i} 0 0 0 -9\n" for i in range(500)))
    genes = hits.select(pl.col("#CHROM").cast(str), pl.col("adaptgmm_end") + 99)
    genes = genes.with_columns(end=pl.col("adaptgmm_end") + 1, name=hits["ID"]).sort(pl.nth(0, 1))
    genes.write_csv(tmp_path / "genes.bed", separator="\t", include_header=False)
    shell("plink1.9", "--tfile", "panel", "--make-bed", "--out", "panel", needs=["plink1.9"])
    shell("bash", "-ceuo", "pipefail", script, needs=["plink1.9", "bedtools"])

    clumps = (tmp_path / "leads.clumped").read_text().split("\n")[1:]
    assert len(list(filter(None, clumps))) == hits.height - 1
    nearest = [line.split("\t") for line in (tmp_path / "nearest.tsv").read_text().splitlines()]
    assert len(nearest) == hits.height and all(
        row[3] == row[7] and row[8] == "100" for row in nearest
    )


@pytest.mark.parametrize("block", ["script", "stub"])
def test_the_nextflow_module_s_command_line(shell, tmp_path, additions, block):
    """Fills in the block as Nextflow would, and runs it under nf-core's shell options."""
    (tmp_path / "genes.csv").write_text("id,length\n007,1500\n1e5,900\n")
    values = {"tables": "tables/deseq2.csv", "annotations": "genes.csv", "key": "id"}
    values |= {"args": "--alpha 0.1", "task.cpus": "1", "prefix": "liver", **additions}
    lists = {"related": ["other.csv", "third.csv"], "overlap": ["none", "0.1"]}
    for name, given, flag in re.findall(r'def (\w+) = \[(\w+)\].*"(--\w+) \$', MODULE):
        values[name] = " ".join(f"{flag} {value}" for value in lists[given])
    script = re.search(rf'{block}:.*?"""(.*?)"""', MODULE, re.DOTALL)[1].replace("\\\\", "\\")
    for name, flags in re.findall(r'def (\w+) = \w+ \? "(.*)"', MODULE):
        script = script.replace(f"${{{name}}}", flags)
    script = re.sub(r"\$\{(.*?)\}", lambda m: values[m[1]], script)
    shell("bash", "-Ceuo", "pipefail", "-c", script)

    patterns = re.findall(r'path\("(.*?)"\)', MODULE)
    assert [len(list(tmp_path.glob(pattern))) for pattern in patterns] == [1, 1, 1, 1, 3]
    lines = gzip.decompress((tmp_path / "liver.adaptgmm.tsv.gz").read_bytes()).splitlines()
    assert len(lines) == {"script": 301, "stub": 1}[block]
    assert block == "stub" or has_additions(summary(tmp_path / "liver"))
    assert block == "stub" or has_both_overlaps(summary(tmp_path / "liver"))
    assert shell(*re.search(r"eval\('(.*?)'\)", MODULE)[1].split()) == f"{__version__}\n"
