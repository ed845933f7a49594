"""When kernels are compiled, and where their code is kept."""

import io
import math
import os
import pickle
import shutil
import signal
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numba
import numpy as np
import pytest

from pgmpy_pdg._program.double_double import two_sum
from pgmpy_pdg._support import cancellation, jit
from pgmpy_pdg._support.compilation import machine_code
from tests.checkout import PACKAGE, run_python

NOBODY = 65534


# One small kernel stands for the package's own, which are slow to compile. Those are only declared.
PROBE = """
import os
import pgmpy_pdg._solvers.registry
from pgmpy_pdg._support.jit import kernel, stop_interpreting

@kernel
def double(number):
    return 2 * number

def report():
    stop_interpreting()
    assert double(21) == 42
    print(os.access(os.path.dirname(__file__), os.W_OK), bool(double.compiled.stats.cache_hits))
"""


@pytest.fixture
def install():
    """A copy of the package with the probe, and a home folder. Unlike `tmp_path`, anyone can enter it."""
    with tempfile.TemporaryDirectory() as name:
        root = Path(name)
        shutil.copytree(PACKAGE, root / "pgmpy_pdg", ignore=shutil.ignore_patterns("__pycache__"))
        (root / "pgmpy_pdg" / "probe.py").write_text(PROBE)
        (root / "home").mkdir()
        yield root


@pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's permissions and cache folder")
@pytest.mark.parametrize(("writable", "cached"), [("pgmpy_pdg", True), ("home", True), (None, False)])
def test_kernels_run_anywhere_and_are_cached_where_they_can_be(install, writable, cached):
    for path in [install, *install.rglob("*")]:
        path.chmod(0o777 if path.name == writable else 0o555)
    environment = {name: value for name, value in os.environ.items() if "CACHE" not in name}
    # Root can write to any folder, so it hands the run to a user who cannot.
    options = {"user": NOBODY, "group": NOBODY, "extra_groups": []} if os.geteuid() == 0 else {}
    options["env"] = environment | {"HOME": str(install / "home")}
    try:
        run_python("import numba", install, **options)
    except (PermissionError, AssertionError):
        pytest.skip("only root can run this interpreter")
    runs = [run_python("from pgmpy_pdg import probe; probe.report()", install, **options) for _ in range(2)]
    assert [run.split() for run in runs] == [
        [str(writable == "pgmpy_pdg"), str(hit)] for hit in (False, cached)
    ]
    folders = {path.relative_to(install).parts[0] for path in install.rglob("*.nbi")}
    assert folders == ({writable} if cached else set())


UPGRADED = {
    "caller": """
from pgmpy_pdg._support.jit import kernel
from pgmpy_pdg.callee import shifted
from pgmpy_pdg.pair import Pair

@kernel
def answer(pair: Pair):
    return shifted(pair.first)
""",
    "callee": """
from pgmpy_pdg._support.jit import kernel
from pgmpy_pdg.constant import SHIFT

@kernel
def shifted(number):
    return number + SHIFT
""",
    "constant": "SHIFT = 10",
    "pair": "from collections import namedtuple; Pair = namedtuple('Pair', 'first second')",
    "unrelated": "SHIFT = 10",
}
ASK = """
from pgmpy_pdg._support import jit
from pgmpy_pdg.caller import Pair, answer
jit.stop_interpreting()
print(answer(Pair(1, 2)), bool(answer.compiled.stats.cache_hits))
"""


def test_an_upgrade_of_any_file_that_a_kernel_depends_on_replaces_its_code(install):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(install / "cache"), "PYTHONPATH": str(install)}
    for name, code in UPGRADED.items():
        (install / "pgmpy_pdg" / f"{name}.py").write_text(code)

    def after_editing(name, old, new):
        (install / "pgmpy_pdg" / f"{name}.py").write_text(UPGRADED[name].replace(old, new))
        return run_python(ASK, install, env=environment).split()

    assert run_python(ASK, install, env=environment).split() == ["11", "False"]
    assert after_editing("unrelated", "10", "200") == ["11", "True"]
    assert after_editing("constant", "10", "200") == ["201", "False"]
    assert after_editing("callee", "number +", "2 * number +") == ["202", "False"]
    assert after_editing("pair", "first second", "second,  first") == ["204", "False"]
    assert len(list(install.rglob("caller.*.nbi"))) == 1


BOTH_WAYS = """
import numpy as np
from pgmpy_pdg._support.jit import kernel

@kernel
def inner(values):
    return values.copy()

@kernel
def outer(values):
    return inner(values)[0]
"""


def test_a_kernel_that_both_python_and_a_kernel_call_is_loaded_whole(install):
    (install / "pgmpy_pdg" / "both.py").write_text(BOTH_WAYS)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(install / "cache"), "PYTHONPATH": str(install)}
    code = "from pgmpy_pdg.both import *; print(outer.compiled(np.ones(1)), inner.compiled(np.ones(1)))"
    assert [run_python(code, install, env=environment).split() for _ in range(2)] == [["1.0", "[1.]"]] * 2


def add_one(counts, first, end):
    for index in range(first, end):
        counts[index] += 1


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Makes a kernel as a new process would, in a cache that is empty at first. It may take 3,200 steps."""
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(jit, "_may_interpret", True)
    monkeypatch.setattr(jit, "_STEPS_PER_KERNEL", 3200)
    return jit.Kernel


def test_a_kernel_is_compiled_once_its_calls_add_up_and_is_then_loaded_at_once(start):
    kernel, counts, is_compiled = start(add_one), np.zeros(100), []
    for _ in range(40):
        kernel(counts, 0, end=100)
        is_compiled.append(bool(kernel.compiled.signatures))
    assert is_compiled == sorted(is_compiled)
    assert (is_compiled[10], is_compiled[30]) == (False, True)
    later = start(add_one)
    later(counts, 0, 100)
    assert later.compiled.stats.cache_hits
    assert set(counts) == {41}


def test_the_work_of_earlier_processes_counts(start):
    kernels = []
    for _ in range(5):
        kernels.append(start(add_one))
        kernels[-1](np.zeros(1000), 0, 1000)
    assert [bool(kernel.compiled.signatures) for kernel in kernels] == [False, False, False, True, True]


def test_threads_that_share_an_array_lose_no_work_when_the_kernel_is_compiled(start):
    kernel, counts = start(add_one), np.zeros(40)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda first: [kernel(counts, first, first + 10) for _ in range(50)], range(0, 40, 10)))
    assert kernel.compiled.signatures
    assert set(counts) == {50}


def test_interpreting_does_not_count_towards_a_time_limit(start, monkeypatch):
    now = [0.0]
    monkeypatch.setattr(time, "monotonic", lambda: now[0])

    def take_a_minute():
        now[0] += 60

    with cancellation.stoppable(10):
        start(take_a_minute)()
        assert cancellation.seconds_left() == 10
        take_a_minute()
        assert cancellation.seconds_left() == -50


def test_ctrl_c_lets_an_interpreted_kernel_finish(start):
    def press(counts):
        signal.raise_signal(signal.SIGINT)
        counts[0] = 1

    counts, handler = np.zeros(1), signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt), cancellation.stoppable(None):
            start(press)(counts)
    finally:
        signal.signal(signal.SIGINT, handler)
    assert counts[0] == 1


def test_with_numba_turned_off_any_work_is_interpreted(start, monkeypatch):
    monkeypatch.setattr(numba.config, "DISABLE_JIT", 1)
    jit.stop_interpreting()
    counts = np.zeros(10_000)
    start(add_one)(counts, 0, len(counts))
    assert set(counts) == {1}


@pytest.mark.parametrize("is_terminal", [True, False])
def test_only_a_terminal_is_told_of_compiling_and_only_once(is_terminal, start, monkeypatch):
    monkeypatch.setattr(sys, "stderr", stream := io.StringIO())
    monkeypatch.setattr(stream, "isatty", lambda: is_terminal)
    monkeypatch.setattr(machine_code._announcer, "has_spoken", False)
    numba.njit(add_one)(np.zeros(1), 0, 1)
    kernel = start(two_sum.function)
    assert kernel(1.0, 2.0) == (3, 0)
    assert not stream.getvalue()
    jit.stop_interpreting()
    assert kernel(1.0, math.inf) == kernel(np.float32(1), math.inf) == (math.inf, 0)
    assert len(kernel.compiled.signatures) == 2
    assert ["compiling" in line for line in stream.getvalue().splitlines()] == [True] * is_terminal


def test_a_kernel_is_pickled_by_its_name():
    assert pickle.loads(pickle.dumps(two_sum)) is two_sum
