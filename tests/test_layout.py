"""The package is laid out as docs/layout.md says."""

import ast
import collections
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


def repeated(names):
    return {name for name, count in collections.Counter(names).items() if count > 1}


def test_modules_share_a_name_only_if_they_read_the_same_program():
    assert repeated(path.stem for path in PACKAGE.rglob("*.py")) == {"__init__", "abaqus", "comsol"}


def test_no_classes_share_a_name():
    nodes = [node for path in PACKAGE.rglob("*.py") for node in ast.walk(ast.parse(path.read_text("utf-8")))]
    names = [node.name.lstrip("_") for node in nodes if isinstance(node, ast.ClassDef)]
    assert "Problem" in names and repeated(names) == set()


def test_no_folders_import_each_other_in_a_circle():
    folders = {}
    for module, needed in imports().items():
        folder = module.split(".")[1]
        folders.setdefault(folder, set()).update({name.split(".")[1] for name in needed} - {folder})
    order = in_order(folders)
    assert order.index("_mesh") < order.index("_model") < order.index("_fit") < order.index("_cli")
