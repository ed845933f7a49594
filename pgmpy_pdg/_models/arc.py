"""One conditional table of a graph, with its weights."""

from collections.abc import Hashable
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pgmpy_pdg._models.observed_rows import ObservedRows, RecordTable
from pgmpy_pdg._models.partial import PartialTable
from pgmpy_pdg._models.tables import Conditional
from pgmpy_pdg._support.types import frozen

# The kinds of table besides the plain one. An arc is of the kind whose field it has.
KINDS: tuple[type[Conditional], ...] = (PartialTable, RecordTable)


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
    groups : numpy.ndarray or None
        For a partial table, in the layout of `values`. Cells of a column with the same number form a group,
        of which only the sum is asserted. Nothing is asserted of a cell with -1, so its column gives only the
        ratios among the others. `values` then spreads evenly what the table leaves open.
    records : object or None
        Not None for an arc from `add_records`. Its `values` then have a row for each distinct record, which
        `get_table` labels. What the object holds is private.
    """

    name: str
    sources: tuple[Hashable, ...]
    targets: tuple[Hashable, ...]
    values: NDArray[np.float64] = field(repr=False)
    alpha: float
    beta: float
    log_total: float = field(default=0.0, repr=False)
    counted: bool = field(default=False, repr=False)
    groups: NDArray[np.int64] | None = field(default=None, repr=False)
    records: ObservedRows | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "values", frozen(self.values, np.float64))
        if self.groups is not None:
            object.__setattr__(self, "groups", frozen(self.groups, np.int64))

    @property
    def silent(self) -> NDArray[np.bool_]:
        """For each column, whether the arc asserts nothing there, as for a state that no record had."""
        return np.isnan(self.values[0])

    @cached_property
    def _table(self) -> Conditional:
        """The table as its kind, which does all that differs between kinds."""
        shared = self.sources, self.targets, self.values, self.log_total, self.counted
        for kind in KINDS:
            if (held := getattr(self, kind.field)) is not None:
                return kind(*shared, **{kind.field: held})
        return Conditional(*shared)

    @cached_property
    def _has_silent(self) -> bool:
        return bool(self.silent.any())

    @property
    def _is_whole(self) -> bool:
        """Whether it has a probability for every joint state, as an arc must to be merged with others."""
        return self._table.is_plain and not self._has_silent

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
        return type(self), tuple(getattr(self, member.name) for member in fields(self))

    def _all_but_values(self) -> tuple[Hashable, ...]:
        held = (getattr(self, kind.field) for kind in KINDS)
        keys = (value.tobytes() if isinstance(value, np.ndarray) else value for value in held)
        return self.name, self.sources, self.targets, self.alpha, self.beta, self.log_total, *keys
