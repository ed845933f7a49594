"""Turn a frame of records into a joint table on its distinct rows."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pgmpy_pdg._errors import InvalidInputError
from pgmpy_pdg._models.observed_rows import ObservedRows, RecordTable, distinct_rows
from pgmpy_pdg._models.tables import Conditional, Names, StateMap
from pgmpy_pdg._models.validation import checked_names
from pgmpy_pdg._support.text import listing
from pgmpy_pdg._support.types import Floats, Indices, is_hashable
from pgmpy_pdg._tables import frames


def require_records(frame: Any) -> None:
    frames.require_frame(frame, "frame")
    if not len(frame):
        raise InvalidInputError("The frame is empty: it has no rows.")


def read_base_weights(frame: pd.DataFrame, weight: Any) -> Floats | None:
    """The weights in a column, or in a number for each row. A Series is matched to the rows by its labels."""
    if weight is None:
        return None
    if is_hashable(weight):
        if weight not in frame.columns:
            raise InvalidInputError(f"weight: There is no column {weight!r}, only {listing(frame.columns)}.")
        weight = frame[weight]
    elif not isinstance(weight, pd.Series):
        if np.shape(weight) != (len(frame),):
            raise InvalidInputError(
                f"weight must name a column, or have a number for each of {len(frame)} rows."
            )
        weight = pd.Series(np.asarray(weight), frame.index)
    elif not weight.index.equals(frame.index):
        if not (weight.index.is_unique and frame.index.isin(weight.index).all()):
            raise InvalidInputError("weight is a Series, so its index needs each label of the frame, once.")
        weight = weight.reindex(frame.index)
    weights = frames.amounts(weight, "a weight")
    with np.errstate(over="ignore"):
        if not 0 < (total := weights.sum()) < np.inf:
            raise InvalidInputError(f"The weights add up to {total:g}, but need a positive, finite sum.")
    return weights


def read_column(variable: Hashable, column: pd.Series, known: Names | None) -> tuple[Names, Indices]:
    """A column's states, unless they are known, and the number of each row's."""
    if not column.notna().any() and None not in (known or ()):
        raise InvalidInputError(f"The column {variable!r} has no values. Leave it out.")
    if column.dtype != "category" and known is None:
        # Hashing the values is most of the work, so it is done once.
        codes, values = frames.distinct(variable, column)
        short = pd.Series(values, dtype=object)
        states = frames.states_in(variable, [short], sort=True)
        return states, np.append(frames.state_numbers(variable, short, states), frames.MISSING)[codes]
    states = known or frames.states_in(variable, [column], sort=True)
    return states, frames.state_numbers(variable, column, states)


def read_records(frame: Any, weight: Any, known: StateMap) -> tuple[dict[Hashable, Names], Conditional]:
    """The variables that are new, and the table over every column but that of the weights."""
    require_records(frame)
    weights = read_base_weights(frame, weight)
    variables = checked_names(
        [name for name in frame.columns if not (is_hashable(weight) and name == weight)]
    )
    if not variables:
        raise InvalidInputError("The frame has no column of states.")
    read = [read_column(variable, frame[variable], known.get(variable)) for variable in variables]
    new_states = {v: states for v, (states, _) in zip(variables, read, strict=True) if v not in known}
    return new_states, records_table(variables, [numbers for _, numbers in read], frame.index, weights)


def records_table(
    variables: Names, columns: Sequence[Indices], index: pd.Index, weights: Floats | None, merge: bool = True
) -> RecordTable:
    """The joint table of records whose states are numbered. Without `merge`, each has a row of its own."""
    rows, firsts = distinct_rows(columns) if merge else (np.arange(len(index)),) * 2
    states = np.empty((len(columns), len(firsts)), np.int32)
    for row, column in zip(states, columns, strict=True):
        row[:] = column[firsts]
    records = ObservedRows(states, index.copy(), rows, weights)
    return RecordTable((), variables, records.table, records=records)
