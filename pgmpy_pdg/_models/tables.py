"""The plain kind of table, and index arithmetic on axes that are variables with named states."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from pgmpy_pdg._support.types import Floats, Indices

Names = tuple[Hashable, ...]
StateMap = Mapping[Hashable, Names]


@dataclass(frozen=True, eq=False)
class Conditional:
    """A checked table P(targets | sources) in an arc's layout, apart from any name or weights.

    This is the plain kind, with a probability for each joint state. The other kinds are its subclasses.
    """

    sources: Names
    targets: Names
    values: Floats
    log_total: float = 0.0  # of the factor that it was normalised from
    counted: bool = False

    # What the kind holds besides. That has the same name on `Arc` and in a JSON file.
    field: ClassVar[str] = ""
    # Completes "Arc 'name' ...", in a refusal by something that takes only plain tables.
    description: ClassVar[str] = ""

    @property
    def is_plain(self) -> bool:
        return type(self) is Conditional

    @property
    def row_states(self) -> Indices | None:
        """Per target and row, the number of its state. None if there is a row for each joint state."""
        return None

    @property
    def is_on_rows(self) -> bool:
        """Whether it lists some joint states and forbids the rest, so that a model is solved on those."""
        return self.row_states is not None

    @property
    def has_zeros(self) -> bool:
        return bool((self.values == 0).any())

    @property
    def asserted(self) -> Floats:
        """The values, with NaN for each cell that is not asserted by itself."""
        return self.values

    @property
    def group_sizes(self) -> Floats | float:
        """Per cell, how many cells are charged as one with it."""
        return 1.0

    def compared(self, concluded: Floats, masses: Floats) -> tuple[Floats, Floats, Floats]:
        """Per cell, the P, Q and weight of its charge `weight · Q log(Q / P)`, from μ(t | s) and μ(s)."""
        return self.values, concluded, masses

    def cell_labels(self, row_labels: Iterable[Any]) -> dict[str, NDArray[Any]]:
        """By heading, what a reader needs to know of each cell besides its states."""
        return {}

    def mean_column(self, target: Hashable, states: StateMap) -> Floats:
        """The distribution of one target, averaged over the source states at which something is asserted."""
        stated = self.values[:, ~np.isnan(self.values[0])]
        joint = stated.mean(axis=1).reshape(cardinalities(self.targets, states))
        return joint.sum(axis=tuple(axis for axis, variable in enumerate(self.targets) if variable != target))

    def reordered(self, old: StateMap, new: StateMap) -> Conditional:
        """The same table, for another order of the variables' states."""
        is_same = all(old[variable] == new[variable] for variable in self.targets + self.sources)
        return self if is_same else self._permuted(old, new)

    def _permuted(self, old: StateMap, new: StateMap) -> Conditional:
        return replace(self, values=reorder_states(self.values, self.targets + self.sources, old, new))

    def over_states(self, states: StateMap) -> Conditional | None:
        """The same table with a row for each joint state, if there can be one."""
        return self

    def repaired(self, values: Floats) -> Conditional:
        """A table of this kind, which asserts of these values what this one does of its present ones."""
        return replace(self, values=values, log_total=0.0, counted=False)

    def filled_in(self, shares: Floats) -> Conditional:
        """The table with what it leaves open within a column taken from the shares of some counts."""
        return self


def cardinalities(variables: Sequence[Hashable], states: StateMap) -> tuple[int, ...]:
    return tuple(len(states[variable]) for variable in variables)


def joint_size(variables: Sequence[Hashable], states: StateMap) -> int:
    return math.prod(cardinalities(variables, states))


def joint_state(index: int, variables: Sequence[Hashable], states: StateMap) -> Names:
    """Return the states at a flat index, the last variable varying fastest."""
    positions = np.unravel_index(index, cardinalities(variables, states))
    return tuple(states[variable][position] for variable, position in zip(variables, positions, strict=True))


def reorder_states(
    values: NDArray[Any], variables: Sequence[Hashable], old: StateMap, new: StateMap
) -> NDArray[Any]:
    """Permute a table over `variables`, of any shape, from one order of their states to another."""
    result = values.reshape(cardinalities(variables, old))
    for axis, variable in enumerate(variables):
        if old[variable] != new[variable]:
            position = {state: index for index, state in enumerate(old[variable])}
            result = result.take([position[state] for state in new[variable]], axis=axis)
    return result.reshape(values.shape)


def reorder_variables(values: Floats, old: Names, new: Names, states: StateMap) -> Floats:
    """Return a table over the variables `old` with one axis for each of `new`, in that order."""
    return values.reshape(cardinalities(old, states)).transpose([old.index(variable) for variable in new])


def transposed(table: Conditional, sources: Names, targets: Names, states: StateMap) -> Floats:
    """Return a plain table's values in the layout of an arc with the same variables in other places."""
    values = reorder_variables(table.values, table.targets + table.sources, targets + sources, states)
    return values.reshape(joint_size(targets, states), -1)


def chain_rule_factor(table: Conditional, target: Hashable, states: StateMap) -> Conditional:
    """Return P(target | sources, earlier targets), uniform where the condition has probability zero."""
    if len(table.targets) == 1:
        return table
    earlier = table.targets[: table.targets.index(target)]
    cardinality = len(states[target])
    blocks = table.values.reshape(joint_size(earlier, states), cardinality, -1, table.values.shape[1])
    joint = blocks.sum(axis=2).transpose(1, 2, 0).reshape(cardinality, -1)
    totals = joint.sum(axis=0)
    values = np.divide(joint, totals, out=np.full(joint.shape, 1 / cardinality), where=totals > 0)
    return Conditional(table.sources + earlier, (target,), values)
