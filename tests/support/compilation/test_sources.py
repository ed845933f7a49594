"""Which files a kernel's cache is keyed on."""

import networkx as nx

from pgmpy_pdg._support.compilation import sources
from tests.checkout import PACKAGE
from tests.kernels import all_kernels
from tests.test_layout import read_imports


def test_a_kernel_depends_on_what_a_parser_finds_that_it_imports():
    imports = nx.DiGraph(list(read_imports(PACKAGE)))
    for module in {kernel.__module__ for kernel in all_kernels()}:
        own = tuple(module.split(".")[1:])
        parsed = {PACKAGE.joinpath(*each).with_suffix(".py") for each in {own} | nx.descendants(imports, own)}
        extra = sources.dependencies(module) - parsed
        assert parsed <= sources.dependencies(module)
        assert {path.name for path in extra} <= {"__init__.py"}
