"""Keep BLAS to one thread during a public call.

Our products are of middling size, so further threads gain next to nothing. But they spin while they wait
for each other, which on a busy machine makes a solve several times as slow.
"""

import contextlib
import functools
import threading

import scipy.linalg  # noqa: F401 (its BLAS must be loaded before the libraries are listed)
from threadpoolctl import ThreadpoolController

_lock = threading.Lock()
_releases = 0


class OneThread:
    """The limits that one call has set.

    A library's limit is either the process's or a thread's, and threadpoolctl may let only the thread that
    set it restore it. So a call undoes just what it did itself, and leaves alone a limit of 1 that it finds.
    """

    def __init__(self) -> None:
        self._limits: contextlib.ExitStack | None = None
        self._known_releases = -1

    def hold(self) -> None:
        """Set the limits. Call it again now and then, to take them over from a call that has ended."""
        if self._known_releases != _releases:
            with _lock:
                self._known_releases = _releases
                for library in _libraries():
                    if library.lib_controllers[0].num_threads != 1:
                        self._limits = self._limits or contextlib.ExitStack()
                        self._limits.enter_context(library.limit(limits=1))

    def release(self) -> None:
        global _releases
        if self._limits:
            with _lock:
                self._limits.close()
                _releases += 1


@functools.cache
def _libraries() -> list[ThreadpoolController]:
    """A controller for each BLAS that is loaded. Finding them takes longer than a small solve."""
    every = ThreadpoolController().select(user_api="blas")
    return [every.select(filepath=library.filepath) for library in every.lib_controllers]
