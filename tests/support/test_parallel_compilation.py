"""`precompile` shares its work out, and leaves every kernel ready and no process behind."""

import json
import os
import subprocess
import sys

import pytest

from tests.checkout import PACKAGE

# It has no guard for `__main__`. Three small kernels stand for all, and one of them has two signatures.
SCRIPT = """
import json, signal, subprocess, sys
import joblib, numpy as np
from pgmpy_pdg import precompile
from pgmpy_pdg._api import warm_up
from pgmpy_pdg._program.double_double import scaled, two_sum
from pgmpy_pdg._solvers.newton.iterate import scale
from pgmpy_pdg._support import jit, parallel_compilation

warm_up.WARM_UPS = [lambda: (scaled(1.0, 0.0, 2.0), scale(3.0), scale(3), two_sum(1.0, 2.0))]
joblib.cpu_count = lambda: 3
signal.signal(signal.SIGINT, signal.default_int_handler)
started, start = [], subprocess.Popen
subprocess.Popen = lambda *args, **options: started.append(start(*args, **options)) or started[-1]
{change}
try:
    precompile()
except KeyboardInterrupt:
    pass
kernels = [each.compiled for each in (scaled, scale, two_sum)]
print(json.dumps({{
    "ready": [len(kernel.signatures) for kernel in kernels],
    "loaded": [len(kernel.stats.cache_hits) for kernel in kernels],
    "exits": [worker.returncode for worker in started],
}}))
"""


@pytest.fixture
def precompiled(tmp_path):
    def run(change):
        (script := tmp_path / "script.py").write_text(SCRIPT.format(change=change))
        (temporary := tmp_path / "temporary").mkdir(exist_ok=True)
        paths = {"NUMBA_CACHE_DIR": tmp_path / "cache", "PYTHONPATH": PACKAGE.parent, "TMPDIR": temporary}
        environment = os.environ | {name: str(path) for name, path in paths.items()}
        done = subprocess.run([sys.executable, script], env=environment, capture_output=True, check=True)
        assert not list(temporary.iterdir())
        return json.loads(done.stdout)

    return run


def test_the_caller_loads_what_the_workers_compile_and_a_full_cache_needs_none(precompiled):
    idle_caller = "parallel_compilation._take_jobs = lambda folder: None"
    assert precompiled(idle_caller) == {"ready": [1, 2, 1], "loaded": [1, 2, 1], "exits": [0, 0]}
    assert precompiled("") == {"ready": [1, 2, 1], "loaded": [1, 2, 1], "exits": []}


@pytest.mark.parametrize(
    "obstacle",
    ["joblib.cpu_count = lambda: 1", "two_sum.files.folder = None", "sys.executable += '-missing'"],
    ids=["one core", "no cache", "no interpreter"],
)
def test_without_workers_the_caller_compiles_everything(precompiled, obstacle):
    assert precompiled(obstacle) == {"ready": [1, 2, 1], "loaded": [0, 0, 0], "exits": []}


def test_ctrl_c_ends_the_workers(precompiled):
    outcome = precompiled(
        "parallel_compilation._take_jobs = lambda folder: signal.raise_signal(signal.SIGINT)"
    )
    assert outcome["ready"] == [0, 0, 0]
    assert [code not in (None, 0) for code in outcome["exits"]] == [True, True]
