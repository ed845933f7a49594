"""How many components a mixture gets, how many steps its descent, and what those cost."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from pgmpy_pdg._program.terms import Term
from pgmpy_pdg._support.types import Scope, count_entries

# The error falls slowly with more components, and the bound on the entropy costs their square.
_USUAL_COMPONENTS, _MOST_COMPONENTS = 128, 256
# Zeros keep each component to some of the states, so more are needed to cover them all.
_COMPONENTS_WITH_ZEROS = 160
# A descent gets stuck less often with this many times the components that could hold any distribution.
_SPARE = 4
# In multiplications: the passes over a variable's overlaps beside those of its states, and a step's Python.
_WORK_PER_VARIABLE, _WORK_PER_STEP = 10, 1e6
# A model takes as many steps as this work pays for, which is under a second, but within the next limits.
_BUDGET, _FEWEST_STEPS, _MOST_STEPS = 2e9, 64, 600
# The floats that are held at once for each cell, and for each state of a variable in each component.
_FLOATS_PER_CELL, _FLOATS_PER_UNKNOWN = 20, 60


class Size(NamedTuple):
    """What the cost of a mixture over some terms depends on."""

    variables: int
    states: int
    entries: int
    rank: int  # components that can hold any table of the terms
    full_rank: int  # those that can hold any distribution, or else a great many
    has_zeros: bool

    @classmethod
    def of(cls, terms: Sequence[Term], variables: Scope, cardinalities: Sequence[int]) -> "Size":
        entries = [count_entries(term.scope, cardinalities) for term in terms]
        largest = [max(cardinalities[variable] for variable in term.scope) for term in terms]
        counts = sorted(cardinalities[variable] for variable in variables)
        rank = max(count // most for count, most in zip(entries, largest, strict=True))
        has_zeros = any(term.log_table.min() == -math.inf for term in terms)
        return cls(len(counts), sum(counts), sum(entries), rank, math.prod(counts[:-1][-64:]), has_zeros)

    @property
    def usual_components(self) -> int:
        if self.full_rank == 1:
            return 1
        usual = _COMPONENTS_WITH_ZEROS if self.has_zeros else _USUAL_COMPONENTS
        return min(_SPARE * self.full_rank, max(usual, min(self.rank, _MOST_COMPONENTS)))

    def work(self, components: int) -> float:
        """About the multiplications of one step."""
        overlaps = components * (self.states + _WORK_PER_VARIABLE * self.variables)
        return components * (self.entries + overlaps) + _WORK_PER_STEP

    def bytes(self, components: int) -> int:
        columns = _FLOATS_PER_UNKNOWN * self.states + 4 * (self.rank + components)
        return 8 * (_FLOATS_PER_CELL * self.entries + components * columns)


def usual_steps(work: float) -> int:
    """The steps that a descent is planned for, if each takes this work."""
    return int(min(max(_BUDGET / work, _FEWEST_STEPS), _MOST_STEPS))
