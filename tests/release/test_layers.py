"""Data goes one way, so each part of the package imports only from the layers below it."""

import ast
from importlib.util import resolve_name
from pathlib import Path

import adaptgmm_cli

PACKAGE = Path(adaptgmm_cli.__file__).parent
# From the bottom up. Those in one layer do not import each other.
LAYERS = (
    "engine version",
    "errors simulate",
    "tables address_space",
    "producers",
    "hypotheses",
    "analysis",
    "comparison large",
    "outputs",
    "report inspection api",
    "commands __init__",
    "__main__",
)
HEIGHTS = {name: height for height, names in enumerate(LAYERS) for name in names.split()}


def part_of(module):
    """`adaptgmm_cli.tables.read` is in `tables`, and `adaptgmm_cli.__version__` in `__init__`."""
    name = f"{module}.".split(".")[1]
    return name if name in HEIGHTS else "__init__"


def imported(source, package):
    """The parts that this source imports, also within functions and for type checking."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import | ast.ImportFrom):
            modules = [alias.name for alias in node.names]
            if isinstance(node, ast.ImportFrom):
                base = resolve_name("." * node.level + (node.module or ""), package)
                modules = [f"{base}.{name}" for name in modules]
            yield from (part_of(m) for m in modules if m.split(".")[0] == PACKAGE.name)


def test_every_part_has_a_layer():
    assert {
        path.relative_to(PACKAGE).parts[0].removesuffix(".py") for path in PACKAGE.rglob("*.py")
    } == set(HEIGHTS)


def test_imports_point_down():
    upward = []
    for path in PACKAGE.rglob("*.py"):
        names = path.relative_to(PACKAGE.parent).with_suffix("").parts
        own = names[1]
        for other in set(imported(path.read_text(encoding="utf-8"), ".".join(names[:-1]))) - {own}:
            if HEIGHTS[other] >= HEIGHTS[own]:
                upward.append(f"{'/'.join(names)}.py imports {other}")
    assert upward == []


def test_each_way_to_import_is_seen():
    source = """
from .. import __version__, errors
import adaptgmm_cli.tables.read, numpy
from . import paths
def later():
    from ..report.page import render_report
"""
    found = set(imported(source, "adaptgmm_cli.outputs"))
    assert found == {"__init__", "errors", "tables", "outputs", "report"}
