"""Compile in half the time, through parts of Numba that are not its documented interface.

Numba optimises every function that it meets and makes machine code of it, and does so again within each
caller. Here a kernel has a *body*, which stays LLVM code for callers to link in. Only an *entry*, which is
a body with the wrapper that Python calls, is optimised as a whole, turned into machine code and cached.
"""

import contextlib
import copy
import gc
import operator
from collections.abc import Callable, Iterator
from types import SimpleNamespace
from typing import Any

import llvmlite.binding as llvm
from numba.core import codegen, compiler, types
from numba.core.environment import Environment
from numba.core.registry import CPUDispatcher
from numba.core.types.misc import unliteral
from numba.extending import register_jitable
from numba.np import arrayobj

from pgmpy_pdg._support.compilation.lowering import LeanCompiler

_OPERATORS = {value for value in vars(operator).values() if callable(value)}


class Body(CPUDispatcher):
    """A kernel as other kernels call it. Python cannot."""

    def __init__(self, function: Callable[..., object], options: dict[str, Any]) -> None:
        options = options | {"nopython": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
        super().__init__(function, targetoptions=options, pipeline_class=LeanCompiler)

    def get_call_template(self, args: Any, kws: Any) -> Any:
        # Numba would compile the kernel once more for each constant that it is called with.
        keywords = {name: unliteral(kind) for name, kind in dict(kws).items()}
        return super().get_call_template(tuple(map(unliteral, args)), keywords)


class EntryCompiler(compiler.Compiler):
    """Compiles a kernel by putting a wrapper round its body."""

    def __init__(self, body: Body, *state: Any) -> None:
        super().__init__(*state)
        self._body = body

    def compile_extra(self, function: Callable[..., object]) -> Any:
        context, signature = self.state.targetctx, tuple(self.state.args)
        with _shortcuts(context.codegen()):
            self._body.compile(signature)
            return _wrapped(self._body.overloads[signature], context, self.state.flags.release_gil)


def _wrapped(body: compiler.CompileResult, context: Any, release_gil: bool) -> compiler.CompileResult:
    # The wrapper keeps constants in its environment. A caller's cache may hold the body's without them.
    description = copy.copy(body.fndesc)
    description.env_name += "_entry"
    environment = Environment.from_fndesc(description)
    library = context.codegen().create_library(description.qualname)
    library.enable_object_caching()
    library.add_linking_library(body.library)
    with context.push_code_library(library):
        context.create_cpython_wrapper(library, description, environment, body.call_helper, release_gil)
    entry_point = context.get_executable(library, description, environment)
    return body._replace(
        library=library, fndesc=description, environment=environment, entry_point=entry_point, metadata={}
    )


@contextlib.contextmanager
def _shortcuts(generator: codegen.JITCPUCodegen) -> Iterator[None]:
    """Change Numba for a while. The caller holds its lock, so no other thread compiles meanwhile."""
    changes = [
        (generator, "_library_class", _DeferredLibrary),
        (arrayobj, "raise_with_shape_context", _raise_shape_mismatch),
        (types.BaseFunction, "get_call_type", _remembering_operators(types.BaseFunction.get_call_type)),
    ]
    with contextlib.ExitStack() as stack:
        for owner, name, value in changes:
            stack.callback(setattr, owner, name, getattr(owner, name))
            setattr(owner, name, value)
        # The compiler makes millions of objects, and each collection would visit the whole program's.
        if gc.isenabled():
            stack.callback(gc.enable)
            gc.disable()
        yield


class _DeferredLibrary(codegen.JITCodeLibrary):
    """LLVM code that is optimised and made machine code only once one of its functions is asked for."""

    _is_emitted = False

    def add_ir_module(self, module: Any) -> None:
        # Numba gives each of its own helpers a wrapper for C, which nothing calls.
        if module.name != "cfunc_wrapper":
            super().add_ir_module(module)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout
        # Python's wrapper goes into one entry only, and is optimised with that.
        if module.name != "wrapper":
            # Numba sets up a pipeline of passes even for a function that is only declared.
            defined = [function for function in module.functions if not function.is_declaration]
            super()._optimize_functions(SimpleNamespace(functions=defined))

    def _optimize_final_module(self) -> None:
        """Wait for `get_pointer_to_function`."""

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        module = self._final_module
        if not self._is_emitted and any(function.name == name for function in module.functions):
            super()._optimize_final_module()
            super()._finalize_final_module()
            self._is_emitted = True
        elif not self._is_emitted:
            # Numba asks even for a wrapper that it did not make, and then sets the function's environment.
            environments = [str(each) for each in module.global_variables if "NumbaEnv" in each.name]
            self._codegen._engine.add_module(llvm.parse_assembly("\n".join(environments)))
        return super().get_pointer_to_function(name)


@register_jitable
def _raise_shape_mismatch(source_shape: tuple[int, ...], slice_shape: tuple[int, ...]) -> None:
    """Numba's own message names the shapes, and so compiles most of its code for strings."""
    raise ValueError("cannot assign slice from input of different size")


def _remembering_operators(get_call_type: Callable[..., Any]) -> Callable[..., Any]:
    """Find the type of each operation once. Numba tries all overloads anew at every `a[i]` and `x + y`."""
    known: dict[Any, Any] = {}

    def remembering(function: Any, context: Any, args: Any, kws: Any) -> Any:
        if kws or function.typing_key not in _OPERATORS:
            return get_call_type(function, context, args, kws)
        key = (function, context, *args)
        if key not in known:
            known[key] = get_call_type(function, context, args, kws)
        return known[key]

    return remembering
