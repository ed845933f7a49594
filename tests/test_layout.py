"""Imports run one way. Those inside functions count, and so do those that only a type checker makes."""

import ast
import re
from collections import defaultdict
from graphlib import CycleError, TopologicalSorter
from importlib.util import resolve_name

import pytest

from tests.checkout import PACKAGE, ROOT

# From the top down. The table in the manual is the one list of them.
MANUAL = (ROOT / "docs/development.md").read_text("utf-8")
WINGS = dict(re.findall(r"^\| `(_\w+)(?:/|\.py)` \| ?(\w*) \|", MANUAL, re.MULTILINE))
LAYERS = list(WINGS)
ENTRY_POINTS = {"__init__", "__main__"}


def read_imports(package):
    """Each import within the package, as a pair of modules. A module is the parts of its file's path."""
    paths = {path.relative_to(package).with_suffix("").parts: path for path in package.rglob("*.py")}
    imports = set()
    for module, path in paths.items():
        for name in imported_names(path, ".".join([package.name, *module[:-1]])):
            root, *parts = name.split(".")
            if root == package.name:
                # The name is a module, a folder, or something that is defined in one of those.
                choices = ((*stem, *end) for stem in (parts, parts[:-1]) for end in ([], ["__init__"]))
                imports.add((module, next(choice for choice in choices if choice in paths)))
    return imports


def imported_names(path, folder):
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            origin = resolve_name("." * node.level + (node.module or ""), folder)
            yield from (f"{origin}.{alias.name}" for alias in node.names)


def find_circle(imports):
    """A circle among the files and subfolders of any one folder. Every circle of files makes one."""
    needs = defaultdict(set)
    for importer, imported in imports:
        depth = next(
            d for d, pair in enumerate(zip(importer, imported, strict=False), 1) if len(set(pair)) > 1
        )
        needs["/".join(importer[:depth])].add("/".join(imported[:depth]))
    try:
        TopologicalSorter(needs).prepare()
    except CycleError as error:
        return set(error.args[1])
    return None


def test_the_manual_lists_every_layer():
    assert sorted(LAYERS) == sorted(
        {path.relative_to(PACKAGE).with_suffix("").parts[0] for path in PACKAGE.rglob("*.py")} - ENTRY_POINTS
    )


def test_every_import_runs_down_the_layers():
    heights = dict.fromkeys(ENTRY_POINTS, 0) | {layer: -depth for depth, layer in enumerate(LAYERS, 1)}
    imports = read_imports(PACKAGE)
    assert (("_api", "graph"), ("_learning", "fit")) in imports  # which stands inside a method
    assert [pair for pair in imports if heights[pair[0][0]] < heights[pair[1][0]]] == []


def test_the_wings_do_not_import_each_other():
    assert set(WINGS.values()) == {"", "numbers", "tables"}
    crossings = [
        pair for pair in read_imports(PACKAGE) if {WINGS.get(m[0]) for m in pair} == {"numbers", "tables"}
    ]
    assert crossings == []


def test_the_numeric_wing_imports_neither_pandas_nor_pgmpy():
    folders = [PACKAGE / layer for layer, wing in WINGS.items() if wing == "numbers"]
    paths = [path for folder in folders for path in folder.rglob("*.py")]
    libraries = {name.split(".")[0] for path in paths for name in imported_names(path, "pgmpy_pdg")}
    assert "numpy" in libraries
    assert libraries.isdisjoint({"pandas", "pgmpy"})


def test_no_files_or_folders_import_each_other_in_a_circle():
    assert find_circle(read_imports(PACKAGE)) is None


@pytest.mark.parametrize(
    ("files", "circle"),
    [
        ({"a.py": "import toy.b", "b.py": "def f():\n    from toy import a"}, {"a", "b"}),
        ({"x/a.py": "from . import b", "x/b.py": "if TYPE_CHECKING:\n    from .a import A"}, {"x/a", "x/b"}),
        (
            {"x/a.py": "import toy.y.a", "x/b.py": "", "y/a.py": "", "y/b.py": "from ..x.b import B"},
            {"x", "y"},
        ),
        ({"a.py": "import toy.b, toy.c", "b.py": "import toy.c", "c.py": "import a"}, None),
    ],
)
def test_a_planted_circle_is_found(tmp_path, files, circle):
    for name, code in files.items():
        (tmp_path / "toy" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "toy" / name).write_text(code)
    assert find_circle(read_imports(tmp_path / "toy")) == circle
