"""Lay a long table out as an array, for any choice of targets."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from pgmpy_pdg._errors import InvalidInputError
from pgmpy_pdg._models import validation
from pgmpy_pdg._models.partial import partial_table
from pgmpy_pdg._models.tables import Conditional, Names, cardinalities
from pgmpy_pdg._support.text import joined
from pgmpy_pdg._support.types import Floats, Integers
from pgmpy_pdg._tables import factors, frames, groups
from pgmpy_pdg._tables.reading import Long, Reading


@dataclass
class Draft:
    """A table that may be partial, in an arc's layout, while its open cells are worked out."""

    sources: Names
    targets: Names
    amounts: Floats  # that of a group stands in the row whose number the group has
    groups: Integers
    is_listed: NDArray[np.bool_]
    is_open: NDArray[np.bool_]

    def firsts(self) -> Integers:
        """For each cell, the flat index of the one that holds its group's amount."""
        width = self.groups.shape[1]
        return self.groups * width + np.arange(width)

    def finished(self) -> Conditional:
        table = partial_table(self.sources, self.targets, self.amounts, self.groups)
        if np.isnan(table.values).all():
            raise InvalidInputError(
                f"The table of {joined(self.targets)} asserts nothing. That takes a share of some "
                "states and not all, or two counts, or a count and its total."
            )
        return table


class Cells:
    """A table's numbers by the numbers of their states. A group's is in its first cell, and a gap is 0."""

    def __init__(self, long: Long, reading: Reading) -> None:
        self.long, self.reading = long, reading
        self._is_gap = np.isnan(long.values.to_numpy())
        self.values = np.where(self._is_gap, 0.0, long.values.to_numpy())
        self._labels: dict[Hashable, groups.Labels] = {}
        for variable, cells in long.columns.items():
            self._labels[variable] = labels = groups.read_labels(variable, cells, reading)
            if lacking := cells.index[labels.firsts == frames.MISSING].tolist():
                raise InvalidInputError(f"Row {lacking[0]!r} has no state of {variable!r}.")
        self.states = {variable: labels.states for variable, labels in self._labels.items()}
        self.grouped = [variable for variable, labels in self._labels.items() if labels.sets]

    @cached_property
    def usual(self) -> Conditional:
        if self.reading.targets is not None:
            return self.tabulated(self.values, factors.named_targets(self.reading.targets, self.states))
        return self.tabulated(self.values, self.long.usual_targets or tuple(self.states)[-1:])

    def tabulated(self, weights: Floats, targets: Names) -> Conditional:
        others = [variable for variable in self.states if variable not in targets]
        sources, targets = validation.checked_scope(others, list(targets), self.states)
        rows = [self._labels[variable].firsts for variable in targets + sources]
        return Conditional(sources, targets, frames.tabulate(rows, weights, sources, targets, self.states))

    def other_targets(self) -> list[Names]:
        """The targets that shares could have in place of the usual ones."""
        if self.reading.targets is not None:
            return []
        names = tuple(self.states)
        choices = [names[-count:] for count in range(1, len(names) + 1)]
        if self.long.usual_targets:  # A crosstab's shares can also run down its columns.
            choices.append(self.usual.sources)
        return [targets for targets in choices if targets and targets != self.usual.targets]

    def layouts(self) -> Iterator[Conditional]:
        """The numbers with the usual targets, and then with those that a sum of 1 would show."""
        yield self.usual
        # Where only the "yes" rows are listed, such a sum is chance.
        if np.ptp(next(reversed(self._labels.values())).firsts):
            yield from (self.tabulated(self.values, targets) for targets in self.other_targets())

    def wholes(self) -> tuple[float, ...]:
        """What the numbers may sum to, if they are shares."""
        if self.long.whole:
            return (self.long.whole,)
        return (1,) if self.long.kind == "probabilities" else (1, 100)

    def summing_to_one(self) -> Conditional | None:
        """The layout in which the numbers are probabilities, or percentages, if there is one."""
        if self._is_gap.any():
            return None
        for table in self.layouts():
            for whole in self.wholes():
                if factors.sums_to_one(table.values / whole):
                    return replace(table, values=table.values / whole)
        return None

    def draft(self, table: Conditional) -> Draft:
        """A layout of the numbers with its groups, in which the suppressed cells are open."""
        sources, targets, amounts = table.sources, table.targets, table.values
        if coarse := [variable for variable in sources if variable in self.grouped]:
            raise InvalidInputError(
                f"The source {coarse[0]!r} has a group of states, and a table can be given only single ones. "
                f"For a joint table pass targets={list(self.states)!r}. If the numbers hold for each state "
                "of the group, repeat them for each."
            )
        scope, (rows, numbers) = targets + sources, groups.spread(self._labels)
        shape = cardinalities(scope, self.states)
        cells = np.ravel_multi_index([numbers[variable] for variable in scope], shape)
        firsts = np.ravel_multi_index([self._labels[variable].firsts for variable in scope], shape)
        if self.grouped:
            self._require_apart(cells, rows, scope)
        numbering = np.indices(amounts.shape)[0]
        numbering.flat[cells] = firsts[rows] // amounts.shape[1]
        is_listed, is_open = np.zeros((2, *amounts.shape), bool)
        is_listed.flat[cells] = is_open.flat[cells[self._is_gap[rows]]] = True
        return Draft(sources, targets, np.where(is_open, 0.0, amounts), numbering, is_listed, is_open)

    def _require_apart(self, cells: Integers, rows: Integers, scope: Names) -> None:
        keys = [labels.firsts if labels.codes is None else labels.codes for labels in self._labels.values()]
        order = cells.argsort(kind="stable")
        named = np.column_stack(keys)[rows[order]]
        is_shared = (np.diff(cells[order]) == 0) & np.diff(named, axis=0).any(axis=1)
        if is_shared.any():
            pair = order[int(is_shared.argmax()) :][:2]
            labels = zip(*(c.iloc[rows[pair]].tolist() for c in self.long.columns.values()), strict=True)
            first, second = (label if len(label) > 1 else label[0] for label in labels)
            raise InvalidInputError(
                f"The labels {first!r} and {second!r} overlap in "
                f"{validation.event_text(cells[pair[0]], scope, self.states)}. Give them in separate tables."
            )
