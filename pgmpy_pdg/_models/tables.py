"""Index arithmetic on tables whose axes are variables with named states."""

import math
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pgmpy_pdg._models.observed_rows import ObservedRows
from pgmpy_pdg._support.types import Floats, Integers

Names = tuple[Hashable, ...]
StateMap = Mapping[Hashable, Names]


class Conditional(NamedTuple):
    """A checked table P(targets | sources) in an arc's layout, before it has a name or weights."""

    sources: Names
    targets: Names
    values: Floats
    log_total: float = 0.0  # of the factor that it was normalised from
    counted: bool = False
    groups: Integers | None = None  # of a partial table: see `partial.py`
    records: ObservedRows | None = None  # if the table has a row for each of these, and not for each state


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
