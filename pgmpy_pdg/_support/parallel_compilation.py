"""Compile kernels on all cores, in this process and in new ones that leave their code in the cache.

The workers are plain interpreters, so they import neither pgmpy nor the caller's script, and none outlives
the call. Each kernel is compiled by one process only, since Numba does not lock a kernel's cache files.
"""

import contextlib
import os
import pickle
import subprocess
import sys
import tempfile
from pathlib import Path

import joblib
import numba

from pgmpy_pdg._support import jit

# With more, the slowest kernel sets the time, and they would only take memory.
_MOST_PROCESSES = 8


def process_count() -> int:
    """How many processes can share the work. A frozen program has no interpreter to start."""
    can_share = jit.can_keep_code() and sys.executable and not hasattr(sys, "frozen")
    return min(joblib.cpu_count(), _MOST_PROCESSES) if can_share else 1


def fill_cache(signatures: jit.Signatures) -> None:
    """What a worker fails to do, or cannot be started for, is left for the kernel's call."""
    # The longest go first, so that all processes end together.
    jobs = sorted(signatures.items(), key=lambda job: -_code_size(job[0]))
    inherited = {"PYTHONPATH": os.pathsep.join(map(str, sys.path)), "NUMBA_CACHE_DIR": numba.config.CACHE_DIR}
    with contextlib.suppress(OSError), contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        (folder / "jobs").write_bytes(pickle.dumps(jobs))
        command, workers = [sys.executable, "-P", "-m", __name__, str(folder)], []
        for _ in range(min(process_count(), len(jobs)) - 1):
            worker = subprocess.Popen(command, env=os.environ | inherited, stderr=subprocess.DEVNULL)
            stack.callback(worker.wait)
            stack.callback(worker.kill)
            workers.append(worker)
        _take_jobs(folder)
        for worker in workers:
            worker.wait()


def _code_size(kernel: jit.Kernel) -> int:
    return sum(len(function.__code__.co_code) for function in kernel.new_interpreter().reached)


def _take_jobs(folder: Path) -> None:
    for number, (kernel, signatures) in enumerate(pickle.loads((folder / "jobs").read_bytes())):
        try:
            (folder / str(number)).mkdir()  # which only one process can
        except FileExistsError:
            continue
        for signature in signatures:
            kernel.compiled.compile(signature)


if __name__ == "__main__":
    _take_jobs(Path(sys.argv[1]))
