"""Choose for each component the states that it may use, so that none gives a forbidden cell any mass."""

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from pgmpy_pdg._solvers.mixture.cells import MixtureCells
from pgmpy_pdg._support.jit import kernel
from pgmpy_pdg._support.types import Floats, Integers


class Zeros:
    """The entries that must have no mass, each as the set of its states."""

    def __init__(self, cells: MixtureCells, forbidden: NDArray[np.bool_]) -> None:
        state_start, member_start, members, entry_start = cells.scopes
        entries = np.flatnonzero(forbidden[cells.entry_cells])
        terms = np.searchsorted(entry_start, entries, side="right") - 1
        self._lengths = lengths = np.diff(member_start)[terms]
        rest, states, owners = entries - entry_start[terms], [], []
        for place in range(1, lengths.max(initial=1) + 1):
            longer = np.flatnonzero(lengths >= place)
            variables = members[member_start[terms[longer] + 1] - place]
            rest[longer], numbers = np.divmod(rest[longer], np.diff(state_start)[variables])
            states.append(state_start[variables] + numbers)
            owners.append(longer)
        places = np.concatenate(states), np.concatenate(owners)
        by_state = csr_array((np.ones(len(places[0]), bool), places), (state_start[-1], len(entries)))
        self._start, self._zeros = by_state.indptr.astype(np.int64), by_state.indices.astype(np.int64)

    def supports(self, log_tables: Floats) -> NDArray[np.bool_]:
        """Each component takes its states from the likeliest down, but for those that complete a zero."""
        orders = np.ascontiguousarray(np.argsort(-log_tables, axis=0, kind="stable").T)
        return _admit(orders, self._start, self._zeros, self._lengths)


@kernel
def _admit(orders: Integers, start: Integers, zeros: Integers, lengths: Integers) -> NDArray[np.bool_]:
    support = np.zeros((orders.shape[1], len(orders)), np.bool_)
    for component in range(len(orders)):
        lacking = lengths.copy()
        for turn in range(orders.shape[1]):
            state, is_free = orders[component, turn], True
            for link in range(start[state], start[state + 1]):
                if lacking[zeros[link]] == 1:
                    is_free = False
                    break
            if is_free:
                support[state, component] = True
                for link in range(start[state], start[state + 1]):
                    lacking[zeros[link]] -= 1
    return support
