"""Data goes one way, so each part of the package imports only from the layers below it."""

import ast
from collections import Counter, defaultdict
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import adaptgmm_cli

PACKAGE = Path(adaptgmm_cli.__file__).parent
# From the bottom up. Those in one layer do not import each other.
LAYERS = (
    "engine version",
    "errors simulate",
    "tables resources policy",
    "programs",
    "columns",
    "loci options",
    "rows",
    "checks matrix related",
    "prepare",
    "analysis",
    "comparison large",
    "outputs",
    "report inspection",
    "api",
    "commands __init__",
    "__main__",
)
HEIGHTS = {name: height for height, names in enumerate(LAYERS) for name in names.split()}


def part_of(module):
    """`adaptgmm_cli.tables.read` is in `tables`, and `adaptgmm_cli.__version__` in `__init__`."""
    name = f"{module}.".split(".")[1]
    return name if name in HEIGHTS else "__init__"


def modules_in(source, package):
    """All that this source imports, also within functions and for type checking."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import | ast.ImportFrom):
            modules = [alias.name for alias in node.names]
            if isinstance(node, ast.ImportFrom):
                base = resolve_name("." * node.level + (node.module or ""), package)
                modules = [f"{base}.{name}" for name in modules]
            yield from (module for module in modules if module.split(".")[0] == PACKAGE.name)


def imported(source, package):
    return map(part_of, modules_in(source, package))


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


def test_no_two_parts_of_the_engine_import_each_other():
    """Not even by way of a third. A part is a folder, or a file beside the folders."""
    needs = defaultdict(set)
    for path in (PACKAGE / "engine").rglob("*.py"):
        names = path.relative_to(PACKAGE.parent).with_suffix("").parts
        modules = modules_in(path.read_text(encoding="utf-8"), ".".join(names[:-1]))
        needs[names[2]] |= {module.split(".")[2] for module in modules} - {names[2]}
    order = list(TopologicalSorter(needs).static_order())
    assert order.index("adapt") < order.index("weighted_bh") < order.index("procedure")


def test_no_module_is_in_an_import_cycle():
    paths = {
        ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts): path
        for path in PACKAGE.rglob("*.py")
    }
    needs = {}
    for module, path in paths.items():
        names = set(modules_in(path.read_text(encoding="utf-8"), module.rpartition(".")[0]))
        needs[module] = (names | {name.rpartition(".")[0] for name in names}) & set(paths)
    order = list(TopologicalSorter(needs).static_order())
    assert order.index("adaptgmm_cli.engine.bh") < order.index("adaptgmm_cli.__main__")


def test_no_folder_s_init_file_holds_logic():
    for path in PACKAGE.glob("*/**/__init__.py"):
        nodes = ast.walk(ast.parse(path.read_text()))
        assert not any(isinstance(node, ast.FunctionDef | ast.ClassDef) for node in nodes), path


def test_no_two_classes_share_a_name():
    trees = (ast.parse(path.read_text(encoding="utf-8")) for path in PACKAGE.rglob("*.py"))
    nodes = (node for tree in trees for node in ast.walk(tree))
    counts = Counter(node.name.lstrip("_") for node in nodes if isinstance(node, ast.ClassDef))
    assert [name for name, count in counts.items() if count > 1] == []


def test_each_constant_has_a_line_of_its_own():
    crowded = []
    for path in PACKAGE.rglob("*.py"):
        for node in ast.parse(path.read_text(encoding="utf-8")).body:
            if isinstance(node, ast.Assign):
                names = (n for target in node.targets for n in ast.walk(target))
                if sum(isinstance(name, ast.Name) for name in names) > 1:
                    crowded.append(f"{path.name}:{node.lineno}")
    assert crowded == []
