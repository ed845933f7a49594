"""The terms of a partial table, whose cells are groups of states."""

from dataclasses import replace

import numpy as np

from pgmpy_pdg._models.partial import UNSTATED, group_shares
from pgmpy_pdg._program.terms import Term
from pgmpy_pdg._support.types import Floats, Integers


def coarsened(term: Term, values: Floats, groups: Integers) -> Term:
    """The term with a cell for each group. The states of which nothing is asserted share one silent row.

    `values` and `groups` are the arc's.
    """
    shares = group_shares(values, groups).T
    groups = np.where(np.isnan(shares), UNSTATED, groups.T)
    row_count, state_count = groups.shape
    is_first = groups == np.arange(state_count)
    places = np.take_along_axis(is_first.cumsum(axis=1) - 1, groups, axis=1)
    width, is_stated = int(places.max()) + 1, groups != UNSTATED
    cells = np.where(is_stated, np.arange(row_count)[:, None] * width + places, row_count * width)
    table = np.zeros((row_count + (not is_stated.all()), width))
    table.flat[cells[is_stated]] = shares[is_stated]
    silent = table.sum(axis=1) == 0
    table[silent, 0] = 1
    with np.errstate(divide="ignore"):
        log_table = np.log(table)
    return replace(
        term,
        log_table=log_table,
        row_costs=np.zeros(len(table)),
        silent=silent if silent.any() else None,
        silent_entropies=np.zeros(len(table)),
        cells=cells.ravel(),
    )


def within_groups(coarse: Term, log_spread: Floats) -> Term:
    """The rest of a partial table's SInc, as silent rows: each group counts as spread evenly.

    `log_spread` is the table over the states. So, like a silent row, a group attracts no mass and breaks no
    convexity.
    """
    with np.errstate(invalid="ignore"):
        entropies = np.nan_to_num(coarse.per_state(coarse.log_table) - log_spread.ravel())
    distinct, cells = np.unique(entropies.round(13), return_inverse=True)
    return replace(
        coarse,
        log_table=np.zeros((len(distinct), 1)),
        row_costs=np.zeros(len(distinct)),
        arcs=(),
        silent=np.ones(len(distinct), bool),
        silent_entropies=distinct,
        cells=cells,
    )
