"""The names of the types that all folders share, and tests for two kinds of value."""

import numbers
from collections.abc import Callable, Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
# Positions in another array. Large ones are stored in 32 bits.
Indices = NDArray[np.integer]
# Some variables, by their numbers in the model.
Scope = tuple[int, ...]
# Is called with the fraction of the work that is done.
Progress = Callable[[float], None]


def count_entries(scope: Iterable[int], cardinalities: Sequence[int]) -> int:
    """The number of joint states of some variables."""
    count = 1
    for variable in scope:
        count *= cardinalities[variable]
    return count


def is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def is_hashable(value: object) -> bool:
    # isinstance(value, Hashable) would pass a tuple that holds a list.
    try:
        hash(value)
    except TypeError:
        return False
    return True
