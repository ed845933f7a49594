"""Partial tables, which assert the probabilities of groups of states, and nothing within a group.

Beside its values such a table has `groups`, in the same layout. The cells of one column that have the same
number form a group, and the number is the row of the first. A cell that is `UNSTATED` is in no group: the
column then gives only the ratios among its groups, as counts do whose total is not known.

The values are the table with the most entropy that fits: a group's cells share its probability evenly, and an
unstated cell has what the average cell has.
"""

from collections import defaultdict
from collections.abc import Container, Hashable, Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pgmpy_pdg._models.tables import Conditional, Names, StateMap, reorder_states
from pgmpy_pdg._support.types import Floats, Integers, is_hashable

UNSTATED = -1
_LONGEST_GROUP_NAME = 4


@dataclass(frozen=True, eq=False, kw_only=True)
class PartialTable(Conditional):
    groups: Integers

    field, description = "groups", "is a partial table"

    @property
    def asserted(self) -> Floats:
        return np.where(self.group_sizes == 1, group_shares(self.values, self.groups), np.nan)

    @property
    def group_sizes(self) -> Floats:
        return group_sums(np.ones(self.groups.shape), self.groups)

    def compared(self, concluded: Floats, masses: Floats) -> tuple[Floats, Floats, Floats]:
        stated = np.where(self.groups == UNSTATED, 0, np.nan_to_num(concluded)).sum(axis=0)
        return group_shares(self.values, self.groups), group_shares(concluded, self.groups), masses * stated

    def cell_labels(self, row_labels: Iterable[Any]) -> dict[str, NDArray[Any]]:
        states, names = list(row_labels), np.full(self.groups.shape, "unstated", dtype=object)
        for column, groups in enumerate(self.groups.T.tolist()):
            rows_by_group = defaultdict(list)
            for row, group in enumerate(groups):
                rows_by_group[group].append(row)
            rows_by_group.pop(UNSTATED, None)
            for rows in rows_by_group.values():
                shown = [str(states[row]) for row in rows[:_LONGEST_GROUP_NAME]]
                rest = [f"{len(rows) - len(shown)} more"] * (len(rows) > len(shown))
                names[rows, column] = " + ".join(shown + rest)
        return {"group": names}

    def _permuted(self, old: StateMap, new: StateMap) -> Conditional:
        groups = renumbered(reorder_states(self.groups, self.targets + self.sources, old, new))
        return replace(self, values=super()._permuted(old, new).values, groups=groups)

    def repaired(self, values: Floats) -> Conditional:
        return partial_table(self.sources, self.targets, np.nan_to_num(values), self.groups)

    def filled_in(self, shares: Floats) -> Conditional:
        is_unstated, in_group = self.groups == UNSTATED, group_sums(shares, self.groups)
        within = np.divide(shares, in_group, out=1 / self.group_sizes, where=in_group > 0)
        stated = (shares * ~is_unstated).sum(axis=0) * group_shares(self.values, self.groups) * within
        # A group that no record has stays one.
        is_settled = (in_group > 0) | (is_unstated & shares.any(axis=0))
        groups = np.where(is_settled, np.arange(len(shares))[:, None], self.groups)
        table = _grouped(self.sources, self.targets, np.where(is_unstated, shares, stated), groups)
        return replace(table, counted=True)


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
    rows = np.arange(row_count)[:, None]
    groups = renumbered(np.where(is_stated & (masses == 0), rows + row_count, groups))
    is_silent = (totals == 0) | (
        (np.where(is_stated, sizes, 0).max(axis=0) == stated_count) & (row_count > 1)
    )
    scale = np.divide(stated_count / row_count, totals, out=np.zeros(len(totals)), where=totals > 0)
    values = np.where(is_silent, np.nan, np.where(is_stated, shares * scale, 1 / row_count))
    return _grouped(sources, targets, values, np.where(is_silent, rows, groups))


def _grouped(sources: Names, targets: Names, values: Floats, groups: Integers) -> Conditional:
    if (groups == np.arange(len(groups))[:, None]).all():
        return Conditional(sources, targets, values)
    return PartialTable(sources, targets, values, groups=groups)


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
