"""The names that a program can rely on, in whichever adaptgmm is on the path.

To record a release, put its source on the path and run this in a new folder beside this file:

    mkdir v0.5.0 && cd v0.5.0 && PYTHONPATH=SOURCE python ../interface.py

That saves a few of its results there, and adds the names in its manual to documented.txt.
"""

import ast
import inspect
import json
import re
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Literal, get_args, get_origin

import typer

import adaptgmm_cli
from adaptgmm_cli.__main__ import main
from adaptgmm_cli.api.keywords import OPTIONS
from adaptgmm_cli.columns.findings import Status
from adaptgmm_cli.commands.app import app
from adaptgmm_cli.policy import FDR_WARNINGS
from adaptgmm_cli.simulate.scenarios import SCENARIOS

HERE = Path(__file__).resolve().parent
DOCUMENTED = HERE / "documented.txt"
PACKAGE = Path(adaptgmm_cli.__file__).parent
FORMATS = ("csv", "tsv.gz", "csv.zst", "parquet", "xlsx")
# Where a code stands among the arguments of each call that makes one.
PLACE_OF_CODE = {"Notice": 0, "Problem": 0, "Correction": 0, "Counted": 1}
COMMANDS = (
    "simulate logistic -n 600 -o input/table.tsv",
    "test input/table.tsv --z z --covariates x --mask paper",
    "test input/table.tsv --z z --by file,truth --allow-filtered --robust -o groups.tsv",
    "compare input/table.tsv --z z --truth truth --alpha 0.1 -o comparison.tsv",
    "test data/trait.glm.linear.gz --loci --inflation 1 -o loci.tsv",
    "test data/all_small.tsv.gz --related data/all_earlier.tsv.gz -o related.tsv",
    "test data/geuvadis_deseq2.csv.gz --matrix data/geuvadis_counts.csv.gz"
    " --samples data/geuvadis_samples.csv --design sex -o matrix.tsv",
)


def offered():
    """One line for each name, which ends with the name as the manual would spell it."""
    yield from flags()
    yield from (f"scenario {name}" for name in SCENARIOS)
    yield from (f"status {status.name.lower()}" for status in Status)
    yield from (f"code {code}" for code in codes())
    yield from (f"python {name}" for name in python_names())
    yield from columns_and_keys()


def flags():
    program = typer.main.get_command(app)
    for name, command in {"adaptgmm": program, **program.commands}.items():
        for option in command.params:
            for flag in (flag for flag in option.opts if flag.startswith("-")):
                yield f"flag {name} {flag}"
                for word in words(command.callback.__annotations__.get(option.name)):
                    yield f"flag {name} {flag} {word}"


def words(annotation):
    if get_origin(annotation) is Literal:
        return get_args(annotation)
    return [word for part in get_args(annotation) for word in words(part)]


def codes():
    yield from FDR_WARNINGS
    for path in (path for path in PACKAGE.rglob("*.py") if path.parent.name != "outputs"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Call) and (maker := ast.unparse(node.func)) in PLACE_OF_CODE:
                code = node.args[PLACE_OF_CODE[maker]]
                is_note = maker == "Counted" and node.args[0].value == "notes"
                if isinstance(code, ast.Constant) and code.value and not is_note:
                    yield code.value


def python_names():
    yield from (f"option {name}" for name in OPTIONS)
    values = {name: getattr(adaptgmm_cli, name) for name in adaptgmm_cli.__all__}
    for name in ("Session", "Discoveries"):
        members = {*vars(values[name]), *inspect.get_annotations(values[name])}
        values |= {f"{name} {m}": getattr(values[name], m, None) for m in members if m[0] != "_"}
    for name, value in values.items():
        yield name
        if inspect.isfunction(value) or name == "Session":
            for place, parameter in enumerate(inspect.signature(value).parameters.values()):
                is_placed = parameter.kind == parameter.POSITIONAL_OR_KEYWORD
                yield f"{name} argument {f'{place} ' * is_placed}{parameter.name}"


def columns_and_keys():
    with TemporaryDirectory() as folder, chdir(folder):
        Path("data").symlink_to(HERE.parents[1] / "sample_data")
        Path("input").mkdir()
        for command in COMMANDS:
            assert main(command.split()) == 0, command
        for path in Path().glob("*.summary.json"):
            summary = json.loads(path.read_text(encoding="utf-8"))
            yield from (f"key {key}" for key in summary)
            for key in ("denoising", "related"):
                parts = summary[key] if isinstance(summary.get(key), list) else [summary.get(key)]
                yield from (f"key {key} {name}" for part in parts for name in part or ())
        for path in Path().glob("*.tsv"):
            kind = next((k for k in ("trace", "comparison") if k in path.name), "results")
            header = path.read_text(encoding="utf-8").partition("\n")[0].split("\t")
            ours = (name for name in header if kind != "results" or name.startswith("adaptgmm_"))
            yield from (f"column {kind} {name}" for name in ours)


if __name__ == "__main__":
    pages = [PACKAGE.parent / "README.md", *PACKAGE.parent.glob("docs/*.md")]
    manual = set(re.findall(r"[\w-]+", " ".join(page.read_text() for page in pages)))
    names = {name for name in offered() if name.split()[-1] in manual}
    DOCUMENTED.write_text("\n".join(sorted({*names, *DOCUMENTED.read_text().splitlines()})) + "\n")
    genes = (HERE.parent / "fixtures/deseq2.csv").read_text().splitlines(keepends=True)[:61]
    Path("genes.csv").write_text("".join(genes))
    for format in FORMATS:
        assert main(["test", "genes.csv", "-o", f"results.{format}"]) == 0
