"""Run one job in a forked child, so that it has its own peak memory and can fail in any way."""

import contextlib
import multiprocessing
import resource
import signal
import time
import warnings
from collections.abc import Callable
from multiprocessing.connection import Connection
from typing import Any, NamedTuple

from benchmarks.experiments.meter import Meter, memory_figure
from pgmpy_pdg import LocalMinimumWarning, PDGError, TooLargeError

Record = dict[str, Any]
# A job does its work within `meter.running()`, and returns what it found.
Job = Callable[[Meter], Record]

_SHORT_SECONDS = 0.1
_REHEARSAL_SECONDS = 600  # The first one may have to compile.


class Limits(NamedTuple):
    """`gibibytes` is the address space that a run may add."""

    seconds: float
    gibibytes: float


def run_isolated(job: Job, limits: Limits, rehearsal: Job | None = None) -> Record:
    """Return the job's record with its `outcome` and `seconds`, and its `megabytes` if it finished.

    A new child faults in each page of code and copies each page that it writes to. The `rehearsal`, the same
    method on a tiny model, bears that cost.
    """
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)
    child = context.Process(target=_serve, args=(sender, job, limits, rehearsal), daemon=True)
    start = time.perf_counter()
    child.start()
    sender.close()
    try:
        return receiver.recv()
    except EOFError:
        child.join()
        if child.exitcode == -signal.SIGALRM:
            return {"outcome": "timed out", "seconds": limits.seconds}
        seconds = time.perf_counter() - start
        return {"outcome": "crashed", "seconds": seconds, "message": f"exit code {child.exitcode}"}
    finally:
        receiver.close()
        child.kill()
        child.join()


def rehearse(job: Job) -> None:
    """Run a job for the code that it loads. If the engine refuses it, the real run will record that."""
    with warnings.catch_warnings(), contextlib.suppress(PDGError):
        warnings.simplefilter("ignore")
        job(Meter(_REHEARSAL_SECONDS, watch_memory=False))


def _serve(sender: Connection, job: Job, limits: Limits, rehearsal: Job | None) -> None:
    signal.signal(signal.SIGALRM, signal.SIG_DFL)
    if rehearsal:
        rehearse(rehearsal)
    cap = memory_figure("VmSize") + int(limits.gibibytes * 2**30)
    resource.setrlimit(resource.RLIMIT_AS, (cap, resource.getrlimit(resource.RLIMIT_AS)[1]))
    meter = Meter(limits.seconds)
    try:
        record = _measure(job, meter, limits)
    except Exception as error:
        message = f"{type(error).__name__}: {error}"[:300]
        record = {"outcome": _failure(error), "seconds": meter.seconds, "message": message}
    sender.send(record)


def _measure(job: Job, meter: Meter, limits: Limits) -> Record:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        record = _timed(job, meter)
        if meter.seconds < _SHORT_SECONDS:
            # The page faults that the rehearsal missed would still show in so short a time.
            again = _timed(job, Meter(limits.seconds, watch_memory=False))
            record = min(record, again, key=lambda record: record["seconds"])
    kinds = sorted({warning.category.__name__ for warning in caught})
    # That one says that the problem is not convex, and nothing of how the run went.
    outcome = "warned" if set(kinds) - {LocalMinimumWarning.__name__} else "ok"
    return {"outcome": outcome, "megabytes": meter.peak_bytes / 1e6, "warnings": kinds} | record


def _timed(job: Job, meter: Meter) -> Record:
    record = job(meter)
    return {"seconds": meter.seconds} | record


def _failure(error: Exception) -> str:
    if isinstance(error, TooLargeError):
        return "refused"
    return "out of memory" if isinstance(error, MemoryError) else "raised"
