import os

import joblib
import pytest

from pgmpy_pdg import ProbabilisticDependencyGraph
from pgmpy_pdg._support import jit

# Otherwise it would depend on the cache and on the order of the tests which code they test.
jit.stop_interpreting()


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers():
    """The cores that this process may use. xdist's own count overlooks a container's quota."""
    return int(os.environ.get("PYTEST_XDIST_AUTO_NUM_WORKERS") or joblib.cpu_count())


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_setupnodes():
    """The workers fill the cores. They inherit these variables, which BLAS reads as it loads."""
    for library in "OMP_NUM", "OPENBLAS_NUM", "MKL_NUM", "VECLIB_MAXIMUM":
        os.environ[f"{library}_THREADS"] = "1"


@pytest.fixture
def asia():
    return ProbabilisticDependencyGraph.from_bnlearn("asia")
