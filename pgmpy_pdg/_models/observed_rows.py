"""A joint table of records, and the rows on which it lives."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from pgmpy_pdg._limits import limits
from pgmpy_pdg._models.tables import Conditional, StateMap, cardinalities, joint_size
from pgmpy_pdg._support.types import Floats, Indices, Integers, frozen

if TYPE_CHECKING:
    import pandas as pd

# In the place of the number of a state, a gap.
MISSING = -1
_LARGEST_KEY = 2**62


@dataclass(frozen=True, eq=False)
class ObservedRows:
    """The distinct rows of some records, and the way back to each record."""

    states: Indices  # per variable and distinct row: the number of its state, or MISSING
    index: pd.Index  # per record: its label
    rows: Indices  # per record: its distinct row
    weights: Floats | None  # per record: its base weight, unless all have 1

    def __post_init__(self) -> None:
        object.__setattr__(self, "states", frozen(self.states, np.int32))
        object.__setattr__(self, "rows", frozen(self.rows, np.int64))
        if self.weights is not None:
            object.__setattr__(self, "weights", frozen(self.weights, np.float64))

    @property
    def totals(self) -> Floats:
        """The base weight of each distinct row."""
        return np.bincount(self.rows, self.weights, self.states.shape[1]).astype(np.float64)

    @property
    def table(self) -> Floats:
        """The share of each distinct row, in an arc's layout."""
        totals = self.totals
        return np.asarray(totals / totals.sum())[:, None]

    def record_weights(self, probabilities: Floats) -> Floats:
        """Share each distinct row's probability out among its records, so that their mean weight is 1."""
        totals = self.totals
        factors = np.divide(
            len(self.rows) * probabilities, totals, out=np.zeros(len(totals)), where=totals > 0
        )
        return factors[self.rows] * (1.0 if self.weights is None else self.weights)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, ObservedRows):
            return NotImplemented
        pairs: list[Any] = [
            (self.states, other.states),
            (self.rows, other.rows),
            (self.weights, other.weights),
        ]
        return self is other or (
            all(np.array_equal(*pair) for pair in pairs) and self.index.equals(other.index)
        )

    def __hash__(self) -> int:
        return hash((self.states.shape, len(self.rows)))

    def __reduce__(self) -> tuple[Any, ...]:
        # The default would skip __post_init__ and restore writable arrays.
        return type(self), (self.states, self.index, self.rows, self.weights)


@dataclass(frozen=True, eq=False, kw_only=True)
class RecordTable(Conditional):
    """It has no sources, and a value for each distinct row."""

    records: ObservedRows

    field, description = "records", "holds records"

    @property
    def row_states(self) -> Indices:
        return self.records.states

    def mean_column(self, target: Hashable, states: StateMap) -> Floats:
        numbers = self.row_states[self.targets.index(target)]
        is_known = numbers != MISSING
        masses = np.bincount(numbers[is_known], self.values[is_known, 0], len(states[target]))
        return np.asarray(masses / masses.sum())

    def _permuted(self, old: StateMap, new: StateMap) -> Conditional:
        states = []
        for variable, numbers in zip(self.targets, self.row_states, strict=True):
            position = {state: number for number, state in enumerate(new[variable])}
            states.append(np.array([*(position[state] for state in old[variable]), MISSING])[numbers])
        return replace(self, records=replace(self.records, states=np.array(states)))

    def over_states(self, states: StateMap) -> Conditional | None:
        if MISSING in self.row_states or (size := joint_size(self.targets, states)) > limits.table_entries:
            return None
        cells = np.ravel_multi_index(tuple(self.row_states), cardinalities(self.targets, states))
        return Conditional(
            (), self.targets, np.bincount(cells, self.values[:, 0], size).astype(float)[:, None]
        )


def distinct_rows(columns: Iterable[Indices]) -> tuple[Integers, Integers]:
    """Number the distinct rows of some columns of numbers >= MISSING, in the order in which they first occur.

    Return each row's number, and the first row with each number.
    """
    import pandas as pd

    keys, size = np.zeros(1, np.int64), 1
    for column in columns:
        count = int(column.max()) - MISSING + 1
        if size * count > _LARGEST_KEY:
            keys, found = pd.factorize(keys)
            size = len(found)
        keys, size = keys * count + column - MISSING, size * count
    numbers = pd.factorize(keys)[0].astype(np.int64, copy=False)
    return numbers, np.flatnonzero(np.diff(np.maximum.accumulate(numbers), prepend=-1))
