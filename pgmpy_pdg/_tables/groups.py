"""Labels that stand for groups of states."""

from collections.abc import Hashable, Iterable
from itertools import chain
from typing import NamedTuple

import numpy as np
import pandas as pd

from pgmpy_pdg._errors import InvalidInputError
from pgmpy_pdg._models.tables import Names
from pgmpy_pdg._support.text import listing
from pgmpy_pdg._support.types import Integers
from pgmpy_pdg._tables import frames, spelling
from pgmpy_pdg._tables.reading import Reading


class Labels(NamedTuple):
    """A column of labels by the numbers of their states."""

    states: Names
    firsts: Integers  # for each row, the first state that it names
    # If some label is a group: the distinct sets of states, and which of them each row names.
    sets: list[tuple[int, ...]] | None = None
    codes: Integers | None = None


def read_labels(variable: Hashable, cells: pd.Series, reading: Reading) -> Labels:
    known = reading.known.get(variable)
    may_be_grouped = variable in reading.groups or (known and cells.dtype in (object, "category"))
    codes, labels = frames.distinct(variable, cells) if may_be_grouped else (np.zeros(0, np.int64), [])
    members = [reading.members(variable, label) for label in labels]
    if all(states == [label] for states, label in zip(members, labels, strict=True)):
        states = known or frames.states_in(variable, [cells], sort=False)
        return Labels(states, frames.state_numbers(variable, cells, states))

    if not known:
        found = frames.states_in(variable, [cells], sort=False)
        known = tuple(dict.fromkeys(state for label in found for state in reading.members(variable, label)))
    sizes, first_rows = list(map(len, members)), np.unique(codes, return_index=True)[1][-len(labels) :]
    flat = pd.Series(list(chain(*members)), cells.index[first_rows.repeat(sizes)], dtype=object)
    parts = np.split(frames.state_numbers(variable, flat, known), np.cumsum(sizes)[:-1])
    # The last is for a gap, which has the code -1.
    named = [tuple(sorted(set(part.tolist()))) for part in parts]
    named.append((known.index(None) if None in known else frames.MISSING,))
    numbers = {group: number for number, group in enumerate(dict.fromkeys(named))}
    firsts = np.array([group[0] for group in named])[codes]
    if all(len(group) == 1 for group in named):
        return Labels(known, firsts)
    return Labels(known, firsts, list(numbers), np.array([numbers[group] for group in named])[codes])


def spread(columns: dict[Hashable, Labels]) -> tuple[Integers, dict[Hashable, Integers]]:
    """Repeat each row for every cell that it names. Return the row of each cell, and its states."""
    rows = np.arange(len(next(iter(columns.values())).firsts))
    numbers: dict[Hashable, Integers] = {}
    for variable, (_, firsts, sets, codes) in columns.items():
        if sets is None or codes is None:
            numbers[variable] = firsts[rows]
            continue
        named = [sets[code] for code in codes[rows].tolist()]
        sizes = list(map(len, named))
        rows, numbers = rows.repeat(sizes), {name: column.repeat(sizes) for name, column in numbers.items()}
        numbers[variable] = np.array(list(chain(*named)))
    return rows, numbers


def require_used(tables: Iterable[dict[Hashable, pd.Series]], reading: Reading) -> None:
    """Refuse a slip in the option `groups` that would otherwise leave a group's label as a new state."""
    columns = {variable: cells for table in tables for variable, cells in table.items()}
    for variable, named in reading.groups.items():
        if variable in reading.known:
            continue
        if variable not in columns:
            raise InvalidInputError(
                f"groups: The table has no variable {variable!r}, only {listing(columns)}."
            )
        labels = frames.distinct(variable, columns[variable])[1]
        found = set(map(spelling.as_read_back, labels))
        if unused := [label for label in named if spelling.as_read_back(label) not in found]:
            raise InvalidInputError(
                f"groups: The table has no label {unused[0]!r} of {variable!r}, only {listing(labels)}."
            )
