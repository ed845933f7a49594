"""Hand a kernel to Numba, and tell a user at a terminal when that starts to compile."""

import multiprocessing
import sys
from collections.abc import Callable
from typing import Any, NamedTuple

import numba
from numba.core import event
from tqdm import tqdm

# The shortcuts reach into Numba, so they are taken only with the releases that they were tried on.
TAKES_SHORTCUTS = (0, 62) <= numba.version_info.short <= (0, 68)
_NOTICE = "pgmpy-pdg is compiling its solver, which can take half a minute."


class Dispatchers(NamedTuple):
    """Numba's objects for one kernel. Each compiles when it is first called."""

    for_python: Any
    for_kernels: Any


def dispatchers(function: Callable[..., object]) -> Dispatchers:
    """Prepare to compile, and to keep the result on disk if any cache folder can be written."""
    options: dict[str, Any] = {"error_model": "numpy", "nogil": True}
    body = None
    if TAKES_SHORTCUTS:
        from pgmpy_pdg._support.compilation import shortcuts

        body = shortcuts.Body(function, options)
        options["pipeline_class"] = shortcuts.entry_compiler(body)
    try:
        entry = numba.njit(cache=True, **options)(function)
    except RuntimeError:
        entry = numba.njit(**options)(function)
    return Dispatchers(entry, body or entry)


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
