"""The time and the growth of peak memory of this process, under a time limit that kills it."""

import contextlib
import ctypes
import signal
import time
from collections.abc import Iterator
from pathlib import Path


def memory_figure(field: str) -> int:
    """A figure that Linux keeps on this process, in bytes."""
    return 1024 * int(Path("/proc/self/status").read_text().split(f"{field}:")[1].split()[0])


def _forget_peak() -> None:
    # Freed memory that malloc holds on to is resident, and reusing it would not show as growth.
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)
    Path("/proc/self/clear_refs").write_text("5")


class Meter:
    """Measures what is done within `running`. SIGALRM ends the process, even inside compiled code."""

    def __init__(self, time_limit: float, watch_memory: bool = True) -> None:
        self.seconds, self.peak_bytes = 0.0, 0
        self._time_limit, self._watch_memory = time_limit, watch_memory
        self._resident: int | None = None

    @contextlib.contextmanager
    def running(self) -> Iterator[None]:
        self._start()
        try:
            yield
        finally:
            self._stop()

    @contextlib.contextmanager
    def paused(self) -> Iterator[None]:
        """Leave some work out of the time and the peak. It gets a longer limit of its own."""
        self._stop()
        signal.setitimer(signal.ITIMER_REAL, 4 * self._time_limit)
        try:
            yield
        finally:
            self._start()

    def _start(self) -> None:
        if self._watch_memory:
            _forget_peak()
            self._resident = self._resident or memory_figure("VmRSS")
        signal.setitimer(signal.ITIMER_REAL, max(self._time_limit - self.seconds, 1e-6))
        self._started = time.perf_counter()

    def _stop(self) -> None:
        self.seconds += time.perf_counter() - self._started
        signal.setitimer(signal.ITIMER_REAL, 0)
        if self._resident is not None:
            self.peak_bytes = max(self.peak_bytes, memory_figure("VmHWM") - self._resident)
