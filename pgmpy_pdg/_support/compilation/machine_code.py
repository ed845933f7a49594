"""Hand a kernel to Numba, and tell a user at a terminal when that starts to compile."""

import multiprocessing
import sys
from collections.abc import Callable
from typing import Any

import numba
from numba.core import event
from tqdm import tqdm

# The shortcuts reach into Numba, so they are taken only with the releases that they were tried on.
TAKES_SHORTCUTS = (0, 62) <= numba.version_info.short <= (0, 68)
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "nogil": True}
_NOTICE = "pgmpy-pdg is compiling its solver, which can take half a minute."


class Dispatchers:
    """Numba's objects for one kernel. They keep its code on disk if any cache folder can be written."""

    def __init__(self, function: Callable[..., object]) -> None:
        self._function, self._takes_shortcuts = function, TAKES_SHORTCUTS
        self._body: Any = None
        options = _OPTIONS | ({"pipeline_class": self._entry_compiler} if self._takes_shortcuts else {})
        try:
            self.for_python = numba.njit(cache=True, **options)(function)
        except RuntimeError:
            self.for_python = numba.njit(**options)(function)

    @property
    def for_kernels(self) -> Any:
        """Only the compiler asks for this, so a process that compiles nothing saves a slow import."""
        if self._takes_shortcuts and self._body is None:
            from pgmpy_pdg._support.compilation.shortcuts import Body

            self._body = Body(self._function, _OPTIONS)
        return self._body or self.for_python

    def _entry_compiler(self, *state: Any) -> Any:
        from pgmpy_pdg._support.compilation.shortcuts import EntryCompiler

        return EntryCompiler(self.for_kernels, *state)


class _Announcer(event.Listener):
    """Prints one line at the first of our kernels that the cache lacks."""

    has_spoken = False

    def on_start(self, started: event.Event) -> None:
        module = started.data["dispatcher"].py_func.__module__ or ""
        if self.has_spoken or not module.startswith("pgmpy_pdg."):
            return
        self.has_spoken = True
        # Workers share their parent's terminal, and would each repeat the line.
        if sys.stderr is not None and sys.stderr.isatty() and multiprocessing.parent_process() is None:
            tqdm.write(_NOTICE, file=sys.stderr)  # which keeps clear of a progress bar

    def on_end(self, ended: event.Event) -> None:
        """Nothing is left to say."""


_announcer = _Announcer()
event.register("numba:compile", _announcer)
