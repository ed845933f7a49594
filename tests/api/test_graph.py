"""The model is one class, and Python's own messages name it."""

import inspect

import pytest

from pgmpy_pdg import ProbabilisticDependencyGraph

METHODS = [
    name
    for name, _ in inspect.getmembers(ProbabilisticDependencyGraph, inspect.isroutine)
    if not name.startswith("_")
]


@pytest.mark.parametrize("name", METHODS)
def test_a_method_is_documented_and_a_wrong_call_names_the_public_class(name):
    method = getattr(ProbabilisticDependencyGraph(), name)
    assert method.__doc__
    with pytest.raises(TypeError, match=rf"^ProbabilisticDependencyGraph\.{name}\(\) got an unexpected"):
        method(no_such_option=1)
