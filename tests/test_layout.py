"""The package is laid out as docs/layout.md says."""

import ast
import graphlib

from helpers import ROOT

PACKAGE = ROOT / "eigsource"


def imports():
    """The modules of the package that each one imports, also inside functions."""
    paths = {".".join(path.relative_to(ROOT).with_suffix("").parts): path for path in PACKAGE.rglob("*.py")}
    found = {}
    for module, path in paths.items():
        nodes = [node for node in ast.walk(ast.parse(path.read_text("utf-8"))) if isinstance(node, ast.ImportFrom)]
        names = {
            name for node in nodes for alias in node.names for name in (node.module, f"{node.module}.{alias.name}")
        }
        found[module] = names & paths.keys()
    return found


def in_order(graph):
    """Raises CycleError, which names the circle."""
    return list(graphlib.TopologicalSorter(graph).static_order())


def test_no_modules_import_each_other_in_a_circle():
    order = in_order(imports())
    assert order.index("eigsource._values.formula") < order.index("eigsource._model.forward")


def test_no_folders_import_each_other_in_a_circle():
    folders = {}
    for module, needed in imports().items():
        folder = module.split(".")[1]
        folders.setdefault(folder, set()).update({name.split(".")[1] for name in needed} - {folder})
    order = in_order(folders)
    assert order.index("_mesh") < order.index("_model") < order.index("_fit") < order.index("_cli")
