"""BLAS has one thread while we work, and afterwards as many as before."""

import math
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest
from threadpoolctl import ThreadpoolController

from pgmpy_pdg import ConvexPDGInference, rake
from pgmpy_pdg._api import warm_up
from pgmpy_pdg._support import cancellation
from pgmpy_pdg._support.jit import Kernel
from tests.builders import random_graph, with_marginal

# NumPy's and SciPy's wheels each bring one. That of SCS cannot have threads.
OPENBLAS = ThreadpoolController().select(internal_api="openblas").lib_controllers
THREADED = [library for library in OPENBLAS if library.threading_layer == "pthreads"]
pytestmark = [
    pytest.mark.skipif(not THREADED, reason="needs a BLAS whose limit is the process's"),
    pytest.mark.filterwarnings("ignore::pgmpy_pdg.LocalMinimumWarning", "ignore::pgmpy_pdg.AccuracyWarning"),
]


def limits():
    return {library.num_threads for library in THREADED}


@pytest.fixture(autouse=True)
def two_threads():
    """As the environment would set them: threadpoolctl is to take no thread for their owner."""

    def set_limits(counts):
        with ThreadpoolController().select(user_api=[]).limit():
            for library, count in zip(THREADED, counts, strict=True):
                library.set_num_threads(count)

    before = [library.num_threads for library in THREADED]
    set_limits([2] * len(before))
    yield
    set_limits(before)


def solve(gamma, solver="auto", **options):
    ConvexPDGInference(with_marginal("asia", "dysp", [0.9, 0.1]), gamma, solver, **options).calibrate()


WORK = {
    "Newton": lambda: solve("0+", "newton"),
    "scaling": lambda: solve("auto"),
    "revision": lambda: solve(math.inf),
    "mixture": lambda: solve(1, "mixture", max_iterations=5),
    "bounds": lambda: ConvexPDGInference(random_graph(1), 0).query_bounds([0]),
    "EM": warm_up._records_with_gaps,
    "raking": lambda: rake(pd.DataFrame({"a": [0, 0, 1]}), {"a": {0: 0.5, 1: 0.5}}),
}


@pytest.mark.parametrize("method", WORK)
def test_each_method_ends_its_work_on_one_thread(method, monkeypatch):
    seen, call = [], Kernel.__call__
    monkeypatch.setattr(Kernel, "__call__", lambda *args: seen.append(limits()) or call(*args))
    WORK[method]()
    assert (seen[-1], limits()) == ({1}, {2})


def test_an_error_restores_the_limits():
    with pytest.raises(ZeroDivisionError), cancellation.stoppable(None):
        raise ZeroDivisionError
    assert limits() == {2}


@pytest.mark.parametrize("first_out", [0, 1])
def test_calls_that_overlap_keep_one_thread_until_the_last_has_ended(first_out):
    with ThreadPoolExecutor(1) as one, ThreadPoolExecutor(1) as other:
        calls = [(thread, cancellation.stoppable(None)) for thread in (one, other)]
        for thread, call in calls:
            thread.submit(call.__enter__).result()
        thread, call = calls.pop(first_out)
        thread.submit(call.__exit__, None, None, None).result()
        [(thread, call)] = calls
        thread.submit(cancellation.check).result()
        assert thread.submit(limits).result() == {1}
        thread.submit(call.__exit__, None, None, None).result()
    assert limits() == {2}
