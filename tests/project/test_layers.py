"""Imports point down the table in docs/architecture.md, and form no cycle."""

import ast
import graphlib
import importlib.util
import re
from pathlib import Path

import pytest
from support import ROOT

import halfwidth as hw

PACKAGE = Path(hw.__file__).parent
TABLE = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
LAYERS = re.findall(r"^\| `halfwidth/([\w/]+)", TABLE, re.MULTILINE)
DEFERRED = {"scipy.stats", "cffi", "cloudpickle", "pickle", "loky"}  # slow or optional
DEFERRED |= {"halfwidth._trials.compiling.checks"}  # it imports numba
MODULES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts): path
    for path in sorted(PACKAGE.rglob("*.py"))
    if path.name != "__init__.py"
}


def imported(tree, module):
    """Every module that the code imports, under TYPE_CHECKING too."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            relative = "." * node.level + (node.module or "")
            source = importlib.util.resolve_name(relative, module.rpartition(".")[0])
            for alias in node.names:
                yield f"{source}.{alias.name}" if f"{source}.{alias.name}" in MODULES else source


TREES = {name: ast.parse(path.read_text(encoding="utf-8")) for name, path in MODULES.items()}
GRAPH = {name: set(imported(tree, name)) & MODULES.keys() for name, tree in TREES.items()}


def depth(module):
    path = module.removeprefix("halfwidth.").replace(".", "/") + "/"
    (index,) = (i for i, layer in enumerate(LAYERS) if path.startswith(f"{layer}/"))
    return index


@pytest.mark.parametrize("module", MODULES)
def test_imports_point_down(module):
    assert [other for other in GRAPH[module] if depth(other) < depth(module)] == []
    for node in ast.walk(TREES[module]):
        if isinstance(node, ast.FunctionDef):
            assert set(imported(node, module)) <= DEFERRED


def test_there_is_no_cycle():
    assert sum(map(len, GRAPH.values())) > len(MODULES)
    assert len(list(graphlib.TopologicalSorter(GRAPH).static_order())) == len(MODULES)


def test_the_core_knows_nothing_of_the_facade():
    for path in (ROOT / "mc_ext").rglob("*.p[xy][xd]"):
        assert not re.search(r"^\s*(from|import) halfwidth", path.read_text("utf-8"), re.MULTILINE)
