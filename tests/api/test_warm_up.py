"""`precompile` leaves nothing to compile."""

import ast
import inspect

from pgmpy_pdg import precompile
from pgmpy_pdg._support.jit import Kernel
from tests.kernels import all_kernels, modules


def named_by_python(module):
    """The kernels that a module names outside kernels. Each needs compiled code of its own."""
    for statement in ast.parse(inspect.getsource(module)).body:
        if not isinstance(vars(module).get(getattr(statement, "name", None)), Kernel):
            for node in ast.walk(statement):
                if isinstance(node, ast.Name):
                    yield vars(module).get(node.id)
                elif isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name):
                    owner = vars(module).get(node.value.id)
                    yield vars(owner).get(node.attr) if inspect.ismodule(owner) else None


def test_precompile_covers_every_kernel(monkeypatch):
    """Where this fails, add a model to `WARM_UPS` that calls the kernels which it names."""
    called, call = set(), Kernel.__call__

    def recording(self, *args, **kwargs):
        called.add(self)
        return call(self, *args, **kwargs)

    monkeypatch.setattr(Kernel, "__call__", recording)
    precompile()
    assert all(kernel.compiled.signatures and kernel.files.has_code() for kernel in called)

    entries = {
        value for module in modules() for value in named_by_python(module) if isinstance(value, Kernel)
    }
    reached = {function for kernel in called for function in kernel.new_interpreter().reached}
    missed = (entries - called) | {kernel for kernel in all_kernels() if kernel.function not in reached}
    assert called <= entries
    assert sorted(f"{kernel.__module__}.{kernel.__name__}" for kernel in missed) == []
