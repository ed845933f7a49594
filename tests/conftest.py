import pytest

from pgmpy_pdg import ProbabilisticDependencyGraph
from pgmpy_pdg._support import jit

# Otherwise it would depend on the cache and on the order of the tests which code they test.
jit.stop_interpreting()


@pytest.fixture
def asia():
    return ProbabilisticDependencyGraph.from_bnlearn("asia")
