"""Lists the interface of whichever adaptgmm is on the path, one fact a line.

Run in a release's folder, with that release on the path, it records the list and a few results:

    cd v0.2.0 && PYTHONPATH=SOURCE python ../interface.py
"""

import ast
import inspect
import json
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Literal, get_args, get_origin

import typer

import adaptgmm_cli
from adaptgmm_cli.__main__ import main
from adaptgmm_cli.api.options import Options
from adaptgmm_cli.commands.app import app
from adaptgmm_cli.hypotheses.findings import Status
from adaptgmm_cli.simulate import SCENARIOS

DESEQ2 = Path(__file__).resolve().parents[1] / "fixtures" / "deseq2.csv"
SAMPLE_DATA = Path(__file__).resolve().parents[2] / "sample_data"
FORMATS = ("csv", "tsv.gz", "csv.zst", "parquet", "xlsx")
PLACE_OF_CODE = {"Notice": 0, "PossibleLeak": 0, "Counted": 1}  # among the arguments
NO_MIXTURE = ("few.", "blocked.", "matrix.")  # these runs may or may not fit one
COMMANDS = (
    "simulate logistic -n 3000 -o table.tsv",
    "simulate logistic -n 300 -o small.tsv",
    "simulate blocks -n 400 -o blocks.tsv",
    "simulate filtered -n 400 -o cut.tsv",
    "simulate leak -n 400 -o leak.tsv",
    "test table.tsv --z z --covariates x --multiqc .",
    "test small.tsv --z z --covariates x -o few.tsv",
    "test table.tsv --z z --by truth --mask paper --allow-filtered -o groups.tsv",
    "test blocks.tsv --p p --covariates x --blocks block -o blocked.tsv",
    "compare small.tsv --z z --covariates x --truth truth --alpha 0.1 -o comparison.tsv",
    "inspect cut.tsv",
    "test cut.tsv --p p",
    "test leak.tsv --p p --covariates x,strength",
    "test absent.tsv",
    "test table.tsv --p absent",
    "test table.tsv --p z",
    "test table.tsv --z z --alpha 2",
    "test table.tsv --z z -o absent/results.tsv",
    # From 0.2.0 on.
    "test blocks.tsv --p p --covariates x --units block -o units.tsv",
    "test table.tsv --z z --covariates x --robust --only-discoveries -o robust.tsv",
    "test data/trait.glm.linear.gz --loci --regions data/enhancers.bed -o loci.tsv",
    "test data/geuvadis_deseq2.csv.gz --matrix data/geuvadis_counts.csv.gz"
    " --samples data/geuvadis_samples.csv --design sex -o matrix.tsv",
)


def words(annotation):
    if get_origin(annotation) is Literal:
        return get_args(annotation)
    return [word for part in get_args(annotation) for word in words(part)]


def flags():
    program = typer.main.get_command(app)
    for name, command in {"adaptgmm": program, **program.commands}.items():
        for option in command.params:
            for flag in (flag for flag in option.opts if flag.startswith("-")):
                yield f"flag {name} {flag}" + " VALUE" * (not option.is_flag)
                for word in words(command.callback.__annotations__.get(option.name)):
                    yield f"flag {name} {flag} {word}"
    yield from (f"scenario {name}" for name in SCENARIOS)


def codes():
    yield from (f"status {status.name.lower()}" for status in Status)
    for path in Path(adaptgmm_cli.__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Call) and (maker := ast.unparse(node.func)) in PLACE_OF_CODE:
                code = node.args[PLACE_OF_CODE[maker]]
                yield from [f"code {code.value}"] if isinstance(code, ast.Constant) else []


def python_names():
    yield from (f"python option {name}" for name in Options.__annotations__)
    values = {name: getattr(adaptgmm_cli, name) for name in adaptgmm_cli.__all__}
    for name in ("Session", "Discoveries"):
        members = {*vars(values[name]), *inspect.get_annotations(values[name])}
        values |= {f"{name}.{m}": getattr(values[name], m, None) for m in members if m[0] != "_"}
    for name, value in values.items():
        yield f"python {name}"
        if inspect.isfunction(value) or name == "Session":
            for place, parameter in enumerate(inspect.signature(value).parameters.values()):
                is_placed = parameter.kind == parameter.POSITIONAL_OR_KEYWORD
                yield f"python {name}({parameter.name})" + f" at {place}" * is_placed


def keys(value, path):
    if isinstance(value, dict):
        for key, item in value.items():
            yield f"{path} {key}"
            yield from keys(item, f"{path} {key}")
    elif isinstance(value, list) and not path.endswith(("warnings", "repairs")):
        for item in value:
            yield from keys(item, path)


def runs():
    """Exit codes, and the names, columns and keys of the files that the commands write."""
    with TemporaryDirectory() as folder, chdir(folder):
        Path("data").symlink_to(SAMPLE_DATA)
        for command in COMMANDS:
            yield f"exit {main(command.split())} {command}"
        for path in filter(Path.is_file, Path().iterdir()):
            text = path.read_text(encoding="utf-8")
            if path.suffix == ".json":
                content = json.loads(text)
                if path.name.startswith(NO_MIXTURE):
                    content["model"] = dict.fromkeys(content["model"])
                yield from keys(content, f"key {path}")
            else:
                yield f"columns {path} {text.splitlines()[0]}"


PARTS = (flags, codes, python_names, runs)

if __name__ == "__main__":
    for part in PARTS:
        Path(f"{part.__name__}.txt").write_text("\n".join(sorted(set(part()))) + "\n")
    Path("genes.csv").write_text("".join(DESEQ2.read_text().splitlines(keepends=True)[:61]))
    for format in FORMATS:
        assert main(["test", "genes.csv", "-o", f"results.{format}"]) == 0
