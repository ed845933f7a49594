"""Give a network structural zeros, so that it reaches no state which its added tables forbid.

A penalty only makes such states rare. One tree can leave them out of its answer, but tables cannot.
"""

import numpy as np
from numpy.typing import NDArray

from pgmpy_pdg._solvers.revision.query_lagrangian import QueryTables
from pgmpy_pdg._support import cancellation
from pgmpy_pdg._support.types import Floats


def with_zeros(tables: QueryTables, log_tables: Floats, is_dead: NDArray[np.bool_]) -> QueryTables | None:
    """The tables without their dead entries, and without enough others. None if no choice is found."""
    log_inputs, cells, chosen = tables.spread(log_tables), tables.problem.possible_cells.copy(), []
    cells[np.flatnonzero(tables.inputs)[is_dead]] = False
    closed = _restricted(tables, cells)
    while closed and closed.loses_mass:
        if (cell := _most_to_blame(closed, closed.gathered(log_inputs))) is None:
            return None
        cells[cell] = False
        chosen.append(cell)
        closed = _restricted(tables, cells)
    # A later zero can make an earlier one needless, and a local minimum has none of those.
    for cell in chosen[:-1] if closed else ():
        cells[cell] = True
        if (wider := _restricted(tables, cells)) and not wider.loses_mass:
            closed = wider
        else:
            cells[cell] = False
    return closed


def _restricted(tables: QueryTables, cells: NDArray[np.bool_]) -> QueryTables | None:
    cancellation.check()
    problem = tables.queries.restricted(cells)
    return QueryTables(tables.queries, problem) if problem else None


def _most_to_blame(tables: QueryTables, log_tables: Floats) -> int | None:
    """The cell of θ that raises the probability of a forbidden state most, if any raises it."""
    marginals = tables.marginals(log_tables, in_logs=True)
    log_sources = marginals.log_cells[: len(log_tables)] - log_tables
    weights = np.append(np.zeros(len(marginals.log_cells)), np.ones(len(marginals.log_lost)))
    means = tables.means(marginals, log_sources, weights, np.full(len(weights), -marginals.log_lost.max()))
    blame = tables.free * tables.centred(means, np.exp(log_tables))
    return int(np.flatnonzero(tables.inputs)[blame.argmax()]) if blame.max() > 0 else None
