"""Labelled columns of pandas as the states of variables, and their rows as the cells of a table."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Container, Hashable, Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from pgmpy_pdg._errors import InvalidInputError, UnknownStateError
from pgmpy_pdg._limits import require_within
from pgmpy_pdg._models import validation
from pgmpy_pdg._models.arc import Arc
from pgmpy_pdg._models.observed_rows import MISSING
from pgmpy_pdg._models.tables import Names, StateMap, cardinalities, joint_size
from pgmpy_pdg._support.text import listing
from pgmpy_pdg._support.types import Floats, Indices, is_hashable, is_number
from pgmpy_pdg._tables import spelling

if TYPE_CHECKING:
    import pandas as pd


def require_frame(data: Any, subject: str) -> None:
    import pandas as pd

    if not isinstance(data, pd.DataFrame):
        raise InvalidInputError(f"{subject} must be a pandas DataFrame, not a {type(data).__name__}.")
    if repeats := validation.repeated(list(data.columns)):
        raise InvalidInputError(f"{subject} has the column {repeats[0]!r} more than once.")


def is_heading(name: Any, headings: Container[Hashable]) -> bool:
    return is_hashable(name) and name in headings


def require_hashable(variable: Hashable, column: pd.Series) -> None:
    if column.dtype == object:
        distinct(variable, column)


def checked_columns(argument: str, given: Any, headings: Iterable[Hashable]) -> Names:
    """Read an argument that names some columns, or one, or None."""
    headings = list(headings)
    is_one = is_heading(given, headings)
    names = () if given is None else (given,) if is_one else validation.checked_names(given)
    if unknown := [name for name in names if name not in headings]:
        raise InvalidInputError(f"{argument}: There is no column {unknown[0]!r}, only {listing(headings)}.")
    return names


def states_in(variable: Hashable, columns: Iterable[pd.Series], *, sort: bool) -> Names:
    """The states of a new variable: its categories in their order, or else the values that occur."""
    found: dict[Hashable, None] = {}
    for column in columns:
        if column.dtype == "category":
            sort, values = False, column.cat.categories.tolist()
        else:
            values = distinct(variable, column)[1]
        # A missing value turns a column of integers into floats.
        if all(isinstance(value, float) and value.is_integer() for value in values):
            values = [int(value) for value in values]
        found |= dict.fromkeys(values)
    states: list[Any] = list(found)
    if sort:
        with contextlib.suppress(TypeError):
            states = sorted(states)
    return validation.checked_states(variable, states)


def state_numbers(variable: Hashable, column: pd.Series, states: Names) -> NDArray[np.int64]:
    """The number of each row's state, or MISSING. A state may come in the type that `read_csv` gave it."""
    codes, values = distinct(variable, column)
    numbers = {state: number for number, state in enumerate(states)}
    by_text: dict[Hashable, list[int]] = {}
    for code, value in enumerate(values):
        if value not in numbers:
            by_text = by_text or numbers_by_text(states)
            if len(matches := by_text.get(spelling.as_read_back(value), [])) != 1:
                raise UnknownStateError(
                    f"Row {column.index[codes == code].tolist()[0]!r}: variable {variable!r} has no state "
                    f"{value!r}, only {listing(states)}."
                )
            numbers[value] = matches[0]
    read = np.array([*(numbers[value] for value in values), MISSING], dtype=np.int64)[codes]
    if None in numbers:
        read[[value is None for value in column.tolist()]] = numbers[None]
    return read


def state_lost_in_reading(column: pd.Series, numbers: NDArray[np.int64], states: Names) -> int | None:
    """The number of a state such as "None", if the column has gaps and never that state."""
    if column.dtype == "category" or MISSING not in numbers or (numbers == MISSING).all():
        return None
    suspects = [states.index(state) for state in spelling.states_read_as_missing(states)]
    return suspects[0] if len(suspects) == 1 and suspects[0] not in numbers else None


def amounts(column: pd.Series, what: str) -> Floats:
    """Read a column of probabilities, counts or weights, and refuse any that is negative or not finite."""
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "iuf":
        numbers = column.to_numpy(np.float64, copy=True)
        if (np.isfinite(numbers) & (numbers >= 0)).all():
            return numbers
    values = column.tolist()
    for label, value in zip(column.index.tolist(), values, strict=True):
        if not (is_number(value) and 0 <= value < math.inf):
            raise InvalidInputError(f"Row {label!r}: {what} must be a finite number >= 0, not {value!r}.")
    return np.array(values, dtype=np.float64)


def checked_table_size(scope: Names, states: StateMap) -> int:
    size = joint_size(scope, states)
    subject = f"The table over {listing(scope)} would have {size:,} entries"
    require_within("table_entries", size, subject, " Does a column hold measurements, and not states?")
    return size


def tabulate(
    numbers: Sequence[NDArray[np.int64]], weights: Floats, sources: Names, targets: Names, states: StateMap
) -> Floats:
    """Add up the weights in an arc's layout. `numbers` has the rows' states of the targets, then sources."""
    scope = targets + sources
    size = checked_table_size(scope, states)
    cells = np.ravel_multi_index(tuple(numbers), cardinalities(scope, states))
    return np.bincount(cells, weights, size).astype(np.float64).reshape(joint_size(targets, states), -1)


def normalised(counts: Floats, pseudo_count: float = 0.0) -> Floats:
    """Turn each column of counts into shares. One with no count becomes NaN, whatever the pseudo-count."""
    padded = counts + pseudo_count
    return np.divide(padded, padded.sum(axis=0), out=np.full(counts.shape, np.nan), where=counts.any(axis=0))


def resolved_beta(beta: Any, sample_size: float | None) -> Any:
    """The sample size if `beta` is "count", and otherwise `beta` itself, still unchecked."""
    if not (isinstance(beta, str) and beta == "count"):
        return beta
    if sample_size is None:
        raise InvalidInputError('beta="count" needs counts, and the table holds probabilities.')
    return sample_size


def labels(variables: Names, states: StateMap, rows: Indices | None = None) -> pd.Index:
    """The joint states in a table's order, or its `row_states`, as an index with a level per variable."""
    import pandas as pd

    levels = [pd.Index(list(states[variable]), tupleize_cols=False) for variable in variables]
    if rows is None and len(variables) < 2:
        return levels[0].set_names(list(variables)) if variables else pd.RangeIndex(1)
    codes = np.indices(cardinalities(variables, states)).reshape(len(variables), -1) if rows is None else rows
    index = pd.MultiIndex(levels, list(codes), names=list(variables), verify_integrity=False)
    return index if len(variables) > 1 else index.get_level_values(0)


def labelled(values: Floats, arc: Arc, states: StateMap) -> pd.DataFrame:
    """Values in an arc's layout as a frame, with the targets' states as rows and the sources' as columns."""
    import pandas as pd

    return pd.DataFrame(
        values, labels(arc.targets, states, arc._table.row_states), labels(arc.sources, states)
    )


def column_of(states: Names, numbers: Any) -> pd.Series:
    """A Series of the states that have these numbers."""
    import pandas as pd

    names = pd.Series(list(states), dtype=object)
    # A None among the states would turn into NaN.
    return (names if None in states else names.infer_objects()).take(numbers).reset_index(drop=True)


def numbers_by_text(states: Names) -> dict[Hashable, list[int]]:
    numbers: dict[Hashable, list[int]] = {}
    for number, state in enumerate(states):
        numbers.setdefault(spelling.as_read_back(state), []).append(number)
    return numbers


def distinct(variable: Hashable, column: pd.Series) -> tuple[NDArray[np.int64], list[Any]]:
    try:
        codes, values = column.factorize()
    except TypeError:
        label, value = next(item for item in column.items() if not is_hashable(item[1]))
        raise InvalidInputError(f"Row {label!r}: variable {variable!r} has no state {value!r}.") from None
    return codes, [value.item() if isinstance(value, np.generic) else value for value in values.tolist()]
