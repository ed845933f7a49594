"""The names of the types that all folders share, and a few functions on their values."""

import math
import numbers
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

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


def frozen(values: ArrayLike, dtype: DTypeLike) -> NDArray[Any]:
    """A read-only copy. An array over bytes cannot be made writable again, so it can be shared safely."""
    array = np.asarray(values, dtype=dtype)
    return np.frombuffer(array.tobytes(), array.dtype).reshape(array.shape)


def is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def is_hashable(value: object) -> bool:
    # isinstance(value, Hashable) would pass a tuple that holds a list.
    try:
        hash(value)
    except TypeError:
        return False
    return True


def named_arguments(scope: Mapping[str, Any]) -> dict[str, Any]:
    """A method's arguments, from `locals()` before it sets another name, for a callee with the same."""
    return {name: value for name, value in scope.items() if name not in ("self", "cls")}


def no_progress(fraction: float) -> None:
    """The `Progress` of work that nobody watches."""


def share_of(progress: Progress, done: float, size: float, total: float) -> Progress:
    """Report the progress of one part of the work as its share of the whole."""
    return lambda fraction: progress(min((done + fraction * size) / total, 1.0))


def most_entropy(variables: Iterable[int], cardinalities: Sequence[int]) -> float:
    return math.fsum(math.log(cardinalities[variable]) for variable in variables)
