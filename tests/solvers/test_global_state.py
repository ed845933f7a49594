"""A solve leaves the process as it found it, on threads too."""

import gc
import logging
import os
import random
import signal
import sys
import threading
import warnings

import cvxpy
import joblib
import numba
import numpy as np
import pgmpy
import pytest
import threadpoolctl

from pgmpy_pdg import AccuracyWarning, ConvexPDGInference, leave_one_out, precompile, sweep_gamma
from pgmpy_pdg._api import warm_up
from pgmpy_pdg._solvers.conic.backends import Backend
from tests.builders import random_graph
from tests.optional_solvers import ECOS, needs_ecos

CONE_SOLVERS = ["CLARABEL", ECOS, "SCS"]
GAMMAS = np.linspace(0.1, 0.9, 16).tolist()


def global_state():
    return {
        "filters": list(warnings.filters),
        "showwarning": warnings.showwarning,
        "errors of NumPy": np.geterr(),
        "environment": dict(os.environ),
        "Ctrl-C": signal.getsignal(signal.SIGINT),
        "streams": (sys.stdout, sys.stderr),
        "logging": [(log.level, list(log.handlers)) for log in (logging.root, pgmpy.logger)],
        "random": (random.getstate(), np.random.get_state()[1].tobytes(), np.random.get_state()[2]),  # noqa: NPY002
        "BLAS": {each["filepath"]: each["num_threads"] for each in threadpoolctl.threadpool_info()},
        "gc": gc.isenabled(),
        "pgmpy": dict(vars(pgmpy.config)),
        "Numba": {name: value for name, value in vars(numba.config).items() if name.isupper()},
    }


@pytest.mark.parametrize("solver", ["auto", *CONE_SOLVERS])
def test_solves_on_threads_change_nothing_and_a_later_miss_still_warns(solver):
    pdg = random_graph(1)
    alone = leave_one_out(pdg, [0], gamma=0.5, solver=solver)
    warnings.simplefilter("error", AccuracyWarning)
    before = global_state()
    with joblib.parallel_config("threading"):
        for _ in range(3):
            assert leave_one_out(pdg, [0], gamma=0.5, solver=solver, n_jobs=2).equals(alone)
    assert global_state() == before
    with pytest.raises(AccuracyWarning):
        ConvexPDGInference(pdg, solver="newton", max_iterations=1).query([0])


@pytest.mark.parametrize("solver", CONE_SOLVERS)
def test_the_users_filters_hold_while_a_cone_solver_runs(solver, monkeypatch):
    seen, solve = [], Backend.solve

    def watched(*arguments):
        seen.append(list(warnings.filters))
        return solve(*arguments)

    monkeypatch.setattr(Backend, "solve", watched)
    ConvexPDGInference(random_graph(1), 0.5, solver).calibrate()
    assert seen == [warnings.filters]


def test_the_users_filters_hold_while_precompiling(monkeypatch):
    seen = []
    monkeypatch.setattr(warm_up, "WARM_UPS", [lambda: seen.append(list(warnings.filters))])
    precompile()
    assert seen == [warnings.filters]


@pytest.mark.parametrize("solver", CONE_SOLVERS)
def test_a_good_cone_solve_is_silent(solver):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        ConvexPDGInference(random_graph(1), "0+", solver).query([0])
    assert caught == []


# Older cvxpy returns no point from a run of ECOS that was cut short.
@pytest.mark.parametrize("solver", ["CLARABEL", "SCS"])
def test_only_our_own_warning_tells_of_a_run_that_was_cut_short(solver):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        ConvexPDGInference(random_graph(1), 0.5, solver, max_iterations=4).query([0])
    assert [warning.category for warning in caught] == [AccuracyWarning]


@needs_ecos
def test_ctrl_c_still_works_after_ecos_ran_on_threads():
    """ECOS sets its handler in C, where `signal.getsignal` does not see it."""
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with joblib.parallel_config("threading"):
            sweep_gamma(random_graph(1, 8, 14), GAMMAS, solver="ECOS", n_jobs=4)
        with pytest.raises(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)
    finally:
        signal.signal(signal.SIGINT, handler)


def test_cvxpy_compiles_for_one_thread_at_a_time(monkeypatch):
    """In cvxpy 1.6 the scope of the DPP rules is one flag for all threads."""
    alone, inside, compile_program = [], threading.Lock(), cvxpy.Problem.get_problem_data

    def watched(*arguments, **options):
        alone.append(has_lock := inside.acquire(blocking=False))
        try:
            return compile_program(*arguments, **options)
        finally:
            if has_lock:
                inside.release()

    monkeypatch.setattr(cvxpy.Problem, "get_problem_data", watched)
    with joblib.parallel_config("threading"):
        sweep_gamma(random_graph(1), GAMMAS, solver="CLARABEL", n_jobs=4)
    assert alone == [True] * len(GAMMAS)
