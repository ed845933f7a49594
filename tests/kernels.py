"""The package's kernels, found by importing all of it."""

import importlib

from pgmpy_pdg._support.jit import Kernel
from tests.checkout import PACKAGE


def modules():
    paths = sorted(path for path in PACKAGE.rglob("*.py") if not path.stem.startswith("__"))
    names = (".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts) for path in paths)
    return [importlib.import_module(name) for name in names]


def all_kernels():
    return {value for module in modules() for value in vars(module).values() if isinstance(value, Kernel)}
