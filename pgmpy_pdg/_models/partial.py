"""Partial tables, which assert the probabilities of groups of states, and nothing within a group.

Beside its values such a table has `groups`, in the same layout. The cells of one column that have the same
number form a group, and the number is the row of the first. A cell that is `UNSTATED` is in no group: the
column then gives only the ratios among its groups, as counts do whose total is not known.

The values are the table with the most entropy that fits: a group's cells share its probability evenly, and an
unstated cell has what the average cell has.
"""

from collections.abc import Container, Hashable
from typing import Any

import numpy as np

from pgmpy_pdg._models.tables import Conditional, Names
from pgmpy_pdg._support.types import Floats, Integers, is_hashable

UNSTATED = -1


def partial_table(sources: Names, targets: Names, amounts: Floats, groups: Integers) -> Conditional:
    """The table in which each group has, in proportion, the sum of the amounts of its cells.

    Both arrays are in an arc's layout, and any numbers below the count of rows may name the groups. A column
    that says nothing becomes silent. If every other one says all, the result is a plain table.
    """
    row_count, is_stated = len(groups), groups != UNSTATED
    sizes = group_sums(np.ones(groups.shape), groups)
    masses = np.where(is_stated, group_sums(np.where(is_stated, amounts, 0.0), groups), 0.0)
    shares, stated_count = masses / sizes, is_stated.sum(axis=0)
    totals = shares.sum(axis=0)
    # The cells of a group with no probability are each known.
    own = np.broadcast_to(np.arange(row_count)[:, None], groups.shape)
    groups = renumbered(np.where(is_stated & (masses == 0), own + row_count, groups))
    is_silent = (totals == 0) | (
        (np.where(is_stated, sizes, 0).max(axis=0) == stated_count) & (row_count > 1)
    )
    scale = np.divide(stated_count / row_count, totals, out=np.zeros(len(totals)), where=totals > 0)
    values = np.where(is_silent, np.nan, np.where(is_stated, shares * scale, 1 / row_count))
    groups = np.where(is_silent, own, groups)
    return Conditional(sources, targets, values, groups=None if (groups == own).all() else groups)


def renumbered(groups: Integers) -> Integers:
    """The same groups, each with the number of its first row."""
    rows, columns = np.indices(groups.shape)
    firsts = np.full((groups.max() + 2, groups.shape[1]), len(groups))
    np.minimum.at(firsts, (groups, columns), rows)
    return np.where(groups == UNSTATED, UNSTATED, firsts[groups, columns])


def group_sums(values: Floats, groups: Integers) -> Floats:
    """For each cell, the sum of the values in its group. The unstated cells of a column count as one."""
    keys = (groups + 1) * groups.shape[1] + np.arange(groups.shape[1])
    return np.bincount(keys.ravel(), values.ravel()).astype(np.float64)[keys]


def group_shares(values: Floats, groups: Integers) -> Floats:
    """For each cell, its group's share of the column's groups. It is NaN if unstated, or if they sum to 0."""
    is_stated = groups != UNSTATED
    totals = np.where(is_stated, values, 0).sum(axis=0)
    shares = np.full(values.shape, np.nan)
    return np.divide(group_sums(values, groups), totals, out=shares, where=is_stated & (totals > 0))


def members(part: Any, states: Container[Hashable]) -> list[Any]:
    """The states that a label names: itself, or the members of a tuple or frozenset that is no state."""
    is_group = isinstance(part, tuple | frozenset) and part and not (is_hashable(part) and part in states)
    return list(part) if is_group else [part]
