"""Fixtures that every test folder shares."""

import io
import json
import os
import shutil
import sys
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass, replace
from pathlib import Path

import pytest

from adaptgmm_cli.__main__ import main
from adaptgmm_cli.resources import cap_threads

cap_threads(1)  # as the command does, before any test module imports a numeric library

ROOT = Path(__file__).parents[1]


@dataclass(frozen=True)
class Outcome:
    code: int
    stdout_bytes: bytes
    stderr: str

    @property
    def stdout(self):
        return self.stdout_bytes.decode()


@dataclass(frozen=True)
class Outputs:
    summary: dict
    results: object  # a polars frame, all text
    stderr: str

    @property
    def warnings(self):
        return [warning["code"] for warning in self.summary["warnings"]]

    @property
    def decisions(self):
        return self.results.select("^adaptgmm_.*$").drop("adaptgmm_weight").rows()


@pytest.fixture(scope="session")
def shared():
    """The folder of other people's real tables, which is not part of the repository."""
    folder = ROOT.parent / "shared"
    if not folder.is_dir():
        pytest.skip("needs the real tables in ../shared, beside the checkout")
    return folder


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """`cli("test", path, "--p", "p")` runs the command in this process, inside `tmp_path`."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, stdin=b""):
        stdout, stderr = io.TextIOWrapper(io.BytesIO(), encoding="utf-8"), io.StringIO()
        with monkeypatch.context() as patch, redirect_stdout(stdout), redirect_stderr(stderr):
            patch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(stdin)))
            code = main([str(argument) for argument in arguments])
        cap_threads(1)
        stdout.flush()
        return Outcome(code, stdout.buffer.getvalue(), stderr.getvalue())

    return run


@pytest.fixture(scope="session")
def program():
    """`program("Rscript")` is an outside program's path, from this environment or from PATH.

    Without the program the test is skipped, or fails if ADAPTGMM_NO_SKIPS=1.
    """
    folders = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")])

    def find(name):
        if path := shutil.which(name, path=folders):
            return path
        if os.environ.get("ADAPTGMM_NO_SKIPS") == "1":
            pytest.fail(f"{name} is not installed, and ADAPTGMM_NO_SKIPS=1 forbids skipping")
        pytest.skip(f"needs {name}")

    return find


@pytest.fixture(scope="session")
def fixtures():
    return ROOT / "tests" / "fixtures"


@pytest.fixture(scope="session")
def study():
    """A clean table of 400 rows, in which signals grow more common with `x`."""
    import numpy as np
    import polars as pl
    from scipy.special import ndtr

    rng, n = np.random.default_rng(0), 400
    x, se = rng.random(n), rng.uniform(0.1, 0.3, n)
    z = rng.normal(size=n) + (rng.random(n) < 0.6 * x**2) * rng.choice([-4, 4], n)
    genes, p = [f"g{i}" for i in range(n)], 2 * ndtr(-abs(z))
    return pl.DataFrame({"gene": genes, "p": p, "z": z, "beta": z * se, "se": se, "x": x})


@pytest.fixture
def run_test(cli, tmp_path):
    """Runs `adaptgmm test`, which must succeed, on a path or a frame, and reads its outputs."""
    import polars as pl

    def run(table, *flags, stdin=b""):
        if isinstance(table, pl.DataFrame):
            table.write_csv(tmp_path / "in.csv")
            table = "in.csv"
        outcome = cli("test", table, *flags, "-o", "out.tsv", stdin=stdin)
        assert outcome.code == 0, outcome.stderr
        summary = json.loads((tmp_path / "out.summary.json").read_text())
        results = pl.read_csv(tmp_path / "out.tsv", separator="\t", infer_schema=False)
        return Outputs(summary, results, outcome.stderr)

    return run


@pytest.fixture
def refusal(cli, tmp_path):
    """Runs `adaptgmm test`, which must fail with this code and write nothing. Gives the error."""
    import polars as pl

    def run(code, table, *flags):
        if isinstance(table, pl.DataFrame):
            table.write_csv(tmp_path / "in.csv")
            table = "in.csv"
        before = sorted(tmp_path.rglob("*"))
        outcome = cli("test", table, *flags, "--quiet")
        assert outcome.code == code, outcome.stderr
        assert sorted(tmp_path.rglob("*")) == before
        message, *commands = outcome.stderr.splitlines()
        assert message.startswith("Error: ")
        assert all(command.startswith("  adaptgmm test ") for command in commands)
        return outcome.stderr

    return run


@pytest.fixture
def make():
    """`make(kind)`: hypotheses whose signals grow common with x, and the true effects."""
    import numpy as np
    from scipy.special import expit, ndtr

    from adaptgmm_cli.engine.covariates import Covariate
    from adaptgmm_cli.engine.inputs import Hypotheses, Origin
    from adaptgmm_cli.engine.settings import Null

    nulls = {"one-sided": Null("one-sided"), "point": Null(), "interval": Null("interval", delta=1)}

    def hypotheses(kind="p", n=1500, seed=0, unequal_se=True):
        rng = np.random.default_rng(seed)
        x, group = rng.normal(size=n), rng.integers(3, size=n)
        theta = (rng.random(n) < expit(3 * x - 3)) * rng.normal(3.5, 1, n)
        se = rng.uniform(0.6, 1.4, n) if unequal_se else np.ones(n)
        z = theta + se * rng.normal(size=n)
        covariates = (Covariate("x", x), Covariate("group", group, categorical=True))
        common = {"covariates": covariates, "origin": Origin("independent")}
        if kind == "p":
            return Hypotheses(p=ndtr(-z / se), **common), theta
        if kind == "signed p":
            sign = np.sign(z).astype(np.int8)
            return Hypotheses(p=2 * ndtr(-abs(z / se)), sign=sign, **common), theta
        return Hypotheses(z=z, se=se, null=nulls[kind], **common), theta

    return hypotheses


@pytest.fixture
def reorder():

    def take(hypotheses, rows):
        covariates = tuple(replace(c, values=c.values[rows]) for c in hypotheses.covariates)
        arrays = {name: values[rows] for name, values in hypotheses.arrays.items()}
        return replace(hypotheses.with_arrays(arrays), covariates=covariates)

    return take
