"""One conditional table of a graph, with its weights."""

from collections.abc import Hashable
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class Arc:
    """An immutable table P(targets | sources) with two weights.

    A graph makes and checks its own arcs: see `ProbabilisticDependencyGraph.add_arc`.

    Attributes
    ----------
    name : str
        Unique within the graph.
    sources, targets : tuple
        Variable names. There is at least one target.
    values : numpy.ndarray
        Read-only, with a row per joint target state and a column per joint source state. The last
        variable varies fastest, states are in the graph's order, and each column sums to 1.
        The column of a `silent` source state is NaN.
    alpha : float
        Confidence that a mechanism of its own generates the targets from the sources.
    beta : float
        Confidence in the numbers. ``math.inf`` makes them a constraint.
    log_total : float
        For an arc made from a factor, the logarithm of the sum that the factor was divided by. Otherwise 0.
        It has no part in the score, and serves to recover the partition function.
    counted : bool
        Whether the table was estimated by counting, so that a zero may only mean that no record had the
        state. It has no part in the score or in equality, and serves to warn of such zeros.
    """

    name: str
    sources: tuple[Hashable, ...]
    targets: tuple[Hashable, ...]
    values: NDArray[np.float64] = field(repr=False)
    alpha: float
    beta: float
    log_total: float = field(default=0.0, repr=False)
    counted: bool = field(default=False, repr=False)

    def __post_init__(self) -> None:
        # An array over bytes cannot be made writable again, so graphs can share arcs safely.
        table = np.asarray(self.values, dtype=np.float64)
        object.__setattr__(self, "values", np.frombuffer(table.tobytes()).reshape(table.shape))

    @property
    def silent(self) -> NDArray[np.bool_]:
        """For each column, whether the arc asserts nothing there, as for a state that no record had."""
        return np.isnan(self.values[0])

    @cached_property
    def _has_silent(self) -> bool:
        return bool(self.silent.any())

    @cached_property
    def _family(self) -> tuple[frozenset[Hashable], frozenset[Hashable]]:
        """What parallel arcs have in common."""
        return frozenset(self.sources), frozenset(self.targets)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Arc):
            return NotImplemented
        same_values = np.array_equal(self.values, other.values, equal_nan=True)
        return same_values and self._all_but_values() == other._all_but_values()

    def __hash__(self) -> int:
        return hash(self._all_but_values())

    def __reduce__(self) -> tuple[Any, ...]:
        # The default would skip __post_init__ and restore a writable array.
        return type(self), tuple(getattr(self, own.name) for own in fields(self))

    def _all_but_values(self) -> tuple[Hashable, ...]:
        return self.name, self.sources, self.targets, self.alpha, self.beta, self.log_total
