"""Exact, independent draws from a solved distribution."""

from collections.abc import Iterable, Sequence
from graphlib import TopologicalSorter

import numpy as np

from pgmpy_pdg._distribution.factors import LogFactor
from pgmpy_pdg._support.memory import require_memory
from pgmpy_pdg._support.types import Floats, Indices, Scope, count_entries

# A drawn state is held as a number, then as a name, and then in the frame.
_BYTES_PER_DRAWN_STATE = 24


def require_room(count: int, variable_count: int, memory_limit: float) -> None:
    require_memory(_BYTES_PER_DRAWN_STATE * count * variable_count, memory_limit, "This sample")


def draw(
    conditionals: Iterable[tuple[Scope, Floats]],
    blocks: Sequence[tuple[Scope, LogFactor]],
    cardinalities: Sequence[int],
    drawn: dict[int, Indices],
    count: int,
    generator: np.random.Generator,
) -> dict[int, Indices]:
    """Add `count` states of each other variable to those that are `drawn`.

    Only the ancestors of the evidence need the `conditionals` of an elimination. The rest follows its blocks,
    parents first.
    """

    def extend(generated: Scope, given: Scope, weights: Floats) -> None:
        columns = np.zeros(count, np.int64)
        for variable in given:
            columns = columns * cardinalities[variable] + drawn[variable]
        rows = _choose(weights.reshape(count_entries(generated, cardinalities), -1), columns, generator)
        drawn.update(
            zip(generated, np.unravel_index(rows, [cardinalities[v] for v in generated]), strict=True)
        )

    for cluster, weights in conditionals:
        extend(cluster[:1], cluster[1:], weights)
    pending = {block[0][0]: block for block in blocks if any(v not in drawn for v in block[0])}
    leaders = {variable: leader for leader, (generated, _) in pending.items() for variable in generated}
    parents = {
        leader: [leaders[v] for v in factor.scope if leaders.get(v, leader) != leader]
        for leader, (_, factor) in pending.items()
    }
    for leader in TopologicalSorter(parents).static_order():
        generated, (scope, log_values) = pending[leader]
        given = tuple(variable for variable in scope if variable not in generated)
        extend(generated, given, np.exp(log_values).transpose([scope.index(v) for v in generated + given]))
    return drawn


def _choose(weights: Floats, columns: Indices, generator: np.random.Generator) -> Indices:
    """Draw a row for each of the columns, in proportion to the weights. Bisection needs no table per draw."""
    cumulative = np.cumsum(weights, axis=0)
    # A threshold in (0, total] is first reached by a row of positive weight.
    thresholds = (1 - generator.random(len(columns))) * cumulative[-1, columns]
    low, high = np.zeros(len(columns), np.int64), np.full(len(columns), len(weights) - 1)
    for _ in range((len(weights) - 1).bit_length()):
        middle = (low + high) // 2
        reached = cumulative[middle, columns] >= thresholds
        low, high = np.where(reached, low, middle + 1), np.where(reached, middle, high)
    return high
