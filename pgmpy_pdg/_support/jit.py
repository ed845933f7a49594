"""*Kernels*: functions that Numba compiles, but only once they have enough work to repay it.

A kernel that is in the cache is loaded. Any other is interpreted until its allowance is used up, and is then
compiled. What earlier processes used counts too, so a small script that is run often ends up compiled.
"""

import contextlib
import functools
import math
import threading
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from types import FunctionType
from typing import Any, TypeVar, cast

import numba
from numba.extending import typeof_impl

from pgmpy_pdg._support import cancellation
from pgmpy_pdg._support.compilation import cache, machine_code
from pgmpy_pdg._support.compilation.interpreter import Interpreter, TooMuchWork

_Function = TypeVar("_Function", bound=Callable[..., object])
# For each kernel, Numba's types for the arguments of its calls.
Signatures = dict["Kernel", list[tuple[Any, ...]]]

# A kernel's allowance is this many steps for itself and for each kernel that it calls. They take about half
# as long as compiling it: less than the whole, since compiled code also serves every later run.
_STEPS_PER_KERNEL = 75_000
# The tally on disk counts in shares of an allowance. A process that uses less than one is not worth a write.
_SHARES = 32

# One call is interpreted at a time, so that undoing it cannot undo another thread's work on the same arrays.
_interpreter_lock = threading.RLock()
_may_interpret = True
_kernels: list["Kernel"] = []
_rehearsal: ContextVar[Signatures | None] = ContextVar("rehearsal", default=None)


def kernel(function: _Function) -> _Function:
    """Make a function a kernel. `docs/development.md` says what it may do."""
    _kernels.append(made := Kernel(cast(FunctionType, function)))
    return cast(_Function, made)


def stop_interpreting() -> None:
    """From now on, compile each kernel at its first call."""
    global _may_interpret
    _may_interpret = False


@contextlib.contextmanager
def rehearsing() -> Iterator[Signatures]:
    """Interpret each kernel that the cache lacks, however long that takes, and note its arguments' types."""
    signatures: Signatures = {}
    token = _rehearsal.set(signatures)
    try:
        yield signatures
    finally:
        _rehearsal.reset(token)


def can_keep_code() -> bool:
    """Whether each kernel that has been imported has a folder for its compiled code."""
    return all(each.files.folder for each in _kernels)


class Kernel:
    """A function that runs interpreted or compiled, with the same results."""

    def __init__(self, function: FunctionType) -> None:
        functools.update_wrapper(self, function)
        self.function = function
        self._runs_compiled = False
        self._interpreter: Interpreter | None = None
        self._earlier_shares = self._tallied_shares = 0
        named, folder = cache.named_for_sources(function), None
        if not numba.config.DISABLE_JIT:
            self.compiled = machine_code.for_python(named)
            folder = self.compiled.stats.cache_path
        self.files = cache.CacheFiles(named, folder)

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        if not self._runs_compiled:
            with _interpreter_lock, cancellation.excused():
                try:
                    return self._interpret(args, kwargs)
                except TooMuchWork:
                    self._runs_compiled = True
                    self.files.remove_stale()
        return self.compiled(*args, **kwargs)

    def __reduce__(self) -> str:
        """Pickle by name, as a function does."""
        return self.function.__qualname__

    @functools.cached_property
    def without_wrapper(self) -> Any:
        return machine_code.for_kernels(self.function)

    def new_interpreter(self) -> Interpreter:
        return Interpreter(self.function, lambda value: value.function if isinstance(value, Kernel) else None)

    def _interpret(self, args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
        """Raises TooMuchWork if compiled code is to take this call, and all later ones."""
        is_forced, rehearsal = numba.config.DISABLE_JIT, _rehearsal.get()
        if self._runs_compiled or not (_may_interpret or is_forced or rehearsal is not None):
            raise TooMuchWork
        if self._interpreter is None:
            if self.files.has_code():
                raise TooMuchWork
            self._interpreter, self._earlier_shares = self.new_interpreter(), self.files.read_tally()
        if rehearsal is not None:
            if (signature := tuple(map(numba.typeof, args))) not in rehearsal.setdefault(self, []):
                rehearsal[self].append(signature)
            return self._interpreter.run(args, kwargs, math.inf)
        share = _STEPS_PER_KERNEL * len(self._interpreter.reached) / _SHARES
        most_steps = math.inf if is_forced else share * (_SHARES - self._earlier_shares)
        result = self._interpreter.run(args, kwargs, most_steps)
        used_shares = int(self._interpreter.steps / share)
        self.files.add_to_tally(used_shares - self._tallied_shares)
        self._tallied_shares = used_shares
        return result


@typeof_impl.register(Kernel)
def _numba_type(callee: Kernel, context: object) -> Any:
    """What Numba sees where a kernel calls another. Code that Python already calls need not be made again."""
    return numba.typeof(callee.compiled if callee.compiled.signatures else callee.without_wrapper)
