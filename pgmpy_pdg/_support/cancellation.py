"""Stop long work at a time limit or at Ctrl-C, at points where nothing is left half done."""

import contextlib
import math
import signal
import threading
import time
from collections.abc import Iterator
from contextvars import ContextVar

from numba.core import event
from numba.core.compiler_lock import global_compiler_lock

from pgmpy_pdg._errors import TimeLimitError
from pgmpy_pdg._support.one_thread import OneThread

# By all threads together, since one that interprets a kernel holds up the others.
_excused_seconds = 0.0


class _Clock:
    """The time that one public call has left, and whether Ctrl-C was pressed during it."""

    def __init__(self, limit: float) -> None:
        self.limit = limit
        self.interrupted = self.waiting = False
        self.compiling = event.TimingListener()
        self.one_thread = OneThread()
        self._start = _counted_time()

    @property
    def seconds_left(self) -> float:
        compiling = self.compiling.duration if self.compiling.done else 0.0
        return self.limit + compiling - (_counted_time() - self._start)

    def interrupt(self, *_: object) -> None:
        """Note a Ctrl-C. Raising at once can crash in the Python that a kernel calls to return its result."""
        if self.interrupted or self.waiting or global_compiler_lock.is_locked():
            raise KeyboardInterrupt
        self.interrupted = True


_current: ContextVar[_Clock | None] = ContextVar("clock", default=None)


@contextlib.contextmanager
def stoppable(time_limit: float | None) -> Iterator[None]:
    """Make `check` raise once the time is up or Ctrl-C was pressed, and keep BLAS to one thread.

    Of nested uses, the outermost counts.
    """
    if _current.get():
        yield
        return
    clock = _Clock(time_limit or math.inf)
    with contextlib.ExitStack() as stack:
        stack.callback(_current.reset, _current.set(clock))
        if time_limit:
            stack.enter_context(event.install_listener("numba:compiler_lock", clock.compiling))
        is_main = threading.current_thread() is threading.main_thread()
        # A program that handles the signal itself keeps doing so.
        if is_main and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
            stack.callback(signal.signal, signal.SIGINT, signal.signal(signal.SIGINT, clock.interrupt))
        stack.callback(clock.one_thread.release)
        try:
            clock.one_thread.hold()
            yield
        finally:
            if clock.interrupted:
                raise KeyboardInterrupt from None


@contextlib.contextmanager
def waiting() -> Iterator[None]:
    """Let Ctrl-C raise at once, while this thread waits for workers and so checks nothing."""
    clock = _current.get() or _Clock(math.inf)
    clock.waiting = True
    try:
        yield
    finally:
        clock.waiting = False


@contextlib.contextmanager
def excused() -> Iterator[None]:
    """Leave the block's time out of every time limit, as that of compiling is. One thread at a time may."""
    global _excused_seconds
    start = time.monotonic()
    try:
        yield
    finally:
        _excused_seconds += time.monotonic() - start


def _counted_time() -> float:
    return time.monotonic() - _excused_seconds


def seconds_left() -> float:
    clock = _current.get()
    return clock.seconds_left if clock else math.inf


def should_stop() -> bool:
    """Whether `check` would raise. This is for a solver's callback, which must not."""
    clock = _current.get()
    return clock is not None and (clock.interrupted or clock.seconds_left <= 0)


def check() -> None:
    """Raise TimeLimitError or KeyboardInterrupt if the current call is to stop."""
    if not (clock := _current.get()):
        return
    clock.one_thread.hold()
    if should_stop():
        if clock.interrupted:
            raise KeyboardInterrupt
        raise TimeLimitError(
            f"The solve passed its time_limit of {clock.limit:g} s. Raise the limit and ask again."
        )
