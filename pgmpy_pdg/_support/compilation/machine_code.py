"""Hand a kernel to Numba, and tell a user at a terminal when that starts to compile."""

import gc
import multiprocessing
import sys
from collections.abc import Callable
from typing import Any

import numba
from numba.core import event
from tqdm import tqdm

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "nogil": True, "no_cfunc_wrapper": True}
_NOTICE = "pgmpy-pdg is compiling its solver, which can take half a minute."


def for_python(function: Callable[..., object]) -> Any:
    """Numba's dispatcher for calls from Python. Its code is kept if any cache folder can be written."""
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:
        return numba.njit(**_OPTIONS)(function)


def for_kernels(function: Callable[..., object]) -> Any:
    """Numba's dispatcher for calls from other kernels, which need no wrapper to unpack Python's objects."""
    return numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function)


class _Announcer(event.Listener):
    """Prints one line at the first of our kernels that the cache lacks."""

    has_spoken = False

    def on_start(self, started: event.Event) -> None:
        if self.has_spoken or not _is_ours(started):
            return
        self.has_spoken = True
        # Workers share their parent's terminal, and would each repeat the line.
        if sys.stderr is not None and sys.stderr.isatty() and multiprocessing.parent_process() is None:
            tqdm.write(_NOTICE, file=sys.stderr)  # which keeps clear of a progress bar

    def on_end(self, ended: event.Event) -> None:
        """Nothing is left to say."""


class _CollectorPause(event.Listener):
    """Pauses the garbage collector while one of our kernels compiles, which Numba does under a lock.

    The compiler makes millions of objects, and each full collection would visit all of pgmpy's and pandas's.
    """

    _cause: object = None

    def on_start(self, started: event.Event) -> None:
        if gc.isenabled() and _is_ours(started):
            self._cause = started.data
            gc.disable()

    def on_end(self, ended: event.Event) -> None:
        if ended.data is self._cause:
            self._cause = None
            gc.enable()


def _is_ours(compilation: event.Event) -> bool:
    return (compilation.data["dispatcher"].py_func.__module__ or "").startswith("pgmpy_pdg.")


_announcer = _Announcer()
event.register("numba:compile", _announcer)
event.register("numba:compile", _CollectorPause())
