"""Tables of logarithms, so that no amount of evidence underflows."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pgmpy_pdg._support import cancellation
from pgmpy_pdg._support.types import Floats, Scope


class LogFactor(NamedTuple):
    """A factor held as logarithms. Its scope is sorted, so factors line up by reshaping alone."""

    scope: Scope
    values: Floats

    @classmethod
    def from_flat(cls, scope: Scope, values: NDArray[Any], cardinalities: Sequence[int]) -> "LogFactor":
        return cls.sorted_from(scope, values.reshape([cardinalities[variable] for variable in scope]))

    @classmethod
    def sorted_from(cls, scope: Scope, values: Floats) -> "LogFactor":
        if (ordered := tuple(sorted(scope))) != scope:
            values = values.transpose(*map(scope.index, ordered))
        return cls(ordered, np.asarray(values, order="C"))

    def given(self, observed: Mapping[int, int]) -> "LogFactor":
        index = tuple(observed.get(variable, slice(None)) for variable in self.scope)
        return LogFactor(tuple(v for v in self.scope if v not in observed), np.asarray(self.values[index]))

    def broadcast(self, scope: Scope) -> Floats:
        lengths = dict(zip(self.scope, self.values.shape, strict=True))
        return self.values.reshape([lengths.get(variable, 1) for variable in scope])

    def marginal(self, kept: Collection[int]) -> "LogFactor":
        axes = tuple(axis for axis, variable in enumerate(self.scope) if variable not in kept)
        if not axes:
            return self
        peaks = self.values.max(axis=axes, keepdims=True)
        peaks[peaks == -np.inf] = 0
        shifted = self.values - peaks
        sums = np.exp(shifted, out=shifted).sum(axis=axes)
        with np.errstate(divide="ignore"):
            values = np.asarray(np.log(sums) + peaks.reshape(sums.shape))
        return LogFactor(tuple(variable for variable in self.scope if variable in kept), values)

    def maximum(self, kept: Collection[int]) -> "LogFactor":
        axes = tuple(axis for axis, variable in enumerate(self.scope) if variable not in kept)
        return LogFactor(tuple(v for v in self.scope if v in kept), np.asarray(self.values.max(axis=axes)))


def product(factors: Iterable[LogFactor], scope: Scope, cardinalities: Sequence[int]) -> LogFactor:
    """Multiply factors over a sorted scope that holds all of theirs."""
    values = np.zeros([cardinalities[variable] for variable in scope])
    for factor in factors:
        values += factor.broadcast(scope)
    return LogFactor(scope, values)


def eliminate_buckets(
    factors: Iterable[LogFactor],
    order: Sequence[int],
    messages: Callable[[int, list[LogFactor]], Iterable[LogFactor]],
) -> list[LogFactor]:
    """Replace the factors of each variable in turn by their `messages`, and return those that are left."""
    turns, last = {variable: turn for turn, variable in enumerate(order)}, len(order)
    buckets: dict[int, list[LogFactor]] = {turn: [] for turn in range(last + 1)}

    def place(new: Iterable[LogFactor]) -> None:
        for factor in new:
            buckets[min((turns.get(v, last) for v in factor.scope), default=last)].append(factor)

    place(factors)
    for turn, variable in enumerate(order):
        cancellation.check()
        place(messages(variable, buckets.pop(turn)))
    return buckets[last]
