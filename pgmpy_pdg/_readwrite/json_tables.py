"""Each kind of table in the package's JSON format."""

import math
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

import numpy as np

from pgmpy_pdg._errors import InvalidInputError
from pgmpy_pdg._models.observed_rows import MISSING, ObservedRows, RecordTable, distinct_rows
from pgmpy_pdg._models.partial import UNSTATED, PartialTable, group_sums, renumbered
from pgmpy_pdg._models.tables import Conditional, Names, StateMap
from pgmpy_pdg._models.validation import checked_partial_table, checked_table
from pgmpy_pdg._readwrite.json_values import block, decoded, encoded, line, require_fields
from pgmpy_pdg._support.types import Floats, Indices


class Form(NamedTuple):
    """How a table becomes the last fields of its arc's object, and is read from that object."""

    write: Callable[[Any, str], list[str]]
    read: Callable[[Any, Names, Names, StateMap, str], Conditional]
    needs_values: bool = True


def _write_plain(table: Conditional, name: str) -> list[str]:
    rows = (line([None if math.isnan(value) else value for value in row.tolist()]) for row in table.values)
    return [f'"values": {block("[]", rows)}']


def _read_plain(entry: Any, sources: Names, targets: Names, states: StateMap, subject: str) -> Conditional:
    values = _array(entry, "values", subject)
    values = checked_partial_table(values, np.isnan(values).all(axis=0), sources, targets, states, subject)
    return Conditional(sources, targets, values)


def _write_partial(table: PartialTable, name: str) -> list[str]:
    groups = np.where(table.groups == UNSTATED, None, table.groups).tolist()  # type: ignore[call-overload]
    return [*_write_plain(table, name), f'"groups": {block("[]", map(line, groups))}']


def _read_partial(entry: Any, sources: Names, targets: Names, states: StateMap, subject: str) -> Conditional:
    values = _read_plain(entry, sources, targets, states, subject).values
    numbers = _array(entry, "groups", subject)
    if numbers.shape != values.shape or not np.isin(numbers[~np.isnan(numbers)], range(len(values))).all():
        raise InvalidInputError(
            f"{subject}: groups must have the shape of values, and hold null or numbers from 0 to "
            f"{len(values) - 1}."
        )
    groups = renumbered(np.nan_to_num(numbers, nan=UNSTATED).astype(np.int64))
    table = PartialTable(sources, targets, values, groups=groups)
    expected = np.where(groups == UNSTATED, 1 / len(values), group_sums(values, groups) / table.group_sizes)
    if not np.allclose(values, expected, rtol=1e-6, atol=0, equal_nan=True):
        raise InvalidInputError(
            f"{subject}: the cells of a group need equal values, and one in no group needs 1/{len(values)}."
        )
    return table


def _write_records(table: RecordTable, name: str) -> list[str]:
    import pandas as pd

    records, index = table.records, table.records.index
    states = (_numbers(column).replace(str(MISSING), "null") for column in records.states)
    fields = [
        f'"states": {block("[]", states)}',
        f'"rows": {_numbers(records.rows)}',
        *([] if records.weights is None else [f'"weights": {_numbers(records.weights)}']),
    ]
    try:
        if not index.equals(pd.RangeIndex(len(index))):
            fields.append(
                f'"index": {line([encoded(None if label != label else label) for label in index.tolist()])}'
            )
        if list(index.names) != [None]:
            fields.append(f'"index_names": {line(encoded(tuple(index.names)))}')
    except (InvalidInputError, TypeError) as error:
        raise InvalidInputError(
            f"The index of the records {name!r} cannot be written, so add them after reset_index. {error}"
        ) from None
    # The values follow from the records, unless they were repaired.
    values = [] if np.array_equal(table.values, records.table) else _write_plain(table, name)
    return [*values, f'"records": {block("{}", fields)}']


def _read_records(entry: Any, sources: Names, targets: Names, states: StateMap, subject: str) -> Conditional:
    if sources or "groups" in entry:
        raise InvalidInputError(f"{subject} holds records, so it can have no sources and no groups.")
    records = _observed_rows(entry["records"], targets, states, subject)
    values = records.table
    if "values" in entry:
        rows: dict[Hashable, Any] = {"distinct row": range(len(values))}
        values = checked_table(_array(entry, "values", subject), (), tuple(rows), rows, subject)
    return RecordTable(sources, targets, values, records=records)


def _observed_rows(entry: Any, variables: Names, states: StateMap, subject: str) -> ObservedRows:
    subject = f"{subject}: records"
    require_fields(entry, subject, lists=["states", "rows"], others=["weights", "index", "index_names"])
    columns = entry["states"]
    if len(columns) != len(variables) or not all(isinstance(column, list) and column for column in columns):
        raise InvalidInputError(f"{subject} needs a list of states for each of {len(variables)} targets.")
    count = len(columns[0])
    numbers = [
        _places(column, count, len(states[variable]), f"{subject}: the states of {variable!r}")
        for variable, column in zip(variables, columns, strict=True)
    ]
    rows = _places(entry["rows"], len(entry["rows"]), count, f"{subject}: rows")
    if len(distinct_rows(numbers)[1]) < count or len(np.unique(rows)) != count or MISSING in rows:
        raise InvalidInputError(f"{subject}: each distinct row must stand once, and have a record.")
    weights = None if "weights" not in entry else _weights(entry["weights"], len(rows), subject)
    return ObservedRows(np.array(numbers), _index(entry, len(rows), subject), rows, weights)


def _numbers(values: Indices | Floats) -> str:
    # Without spaces, a million records fit the default limit on a file's size.
    return str(values.tolist()).replace(" ", "")


def _places(given: list[Any], length: int, count: int, subject: str) -> Indices:
    if len(given) == length and set(map(type, given)) <= {int, type(None)}:
        numbers = np.array(given, dtype=np.float64)
        if not ((numbers < 0) | (numbers >= count)).any():
            return np.nan_to_num(numbers, nan=MISSING).astype(np.int64)
    raise InvalidInputError(f"{subject} must be {length} whole numbers from 0 to {count - 1}.")


def _weights(given: Any, length: int, subject: str) -> Floats:
    if isinstance(given, list) and len(given) == length and set(map(type, given)) <= {int, float}:
        weights = np.array(given, dtype=np.float64)
        with np.errstate(over="ignore"):
            if weights.min() >= 0 and 0 < weights.sum() < np.inf:
                return weights
    raise InvalidInputError(f"{subject}: weights must be {length} numbers >= 0, with a positive sum.")


def _index(entry: dict[str, Any], length: int, subject: str) -> Any:
    import pandas as pd

    labels, names = entry.get("index"), decoded(entry.get("index_names", [None]))
    if not (isinstance(names, tuple) and names):
        raise InvalidInputError(f"{subject}: index_names must be a list of names.")
    if labels is None and len(names) == 1:
        return pd.RangeIndex(length, name=names[0])
    if not (isinstance(labels, list) and len(labels) == length):
        raise InvalidInputError(f"{subject}: index must be a list of {length} labels.")
    labels = list(map(decoded, labels))
    if len(names) == 1:
        return pd.Index(labels, name=names[0], tupleize_cols=False)
    if not all(isinstance(label, tuple) and len(label) == len(names) for label in labels):
        raise InvalidInputError(f"{subject}: each label of the index needs {len(names)} parts.")
    return pd.MultiIndex.from_tuples(labels, names=names)


def _array(entry: dict[str, Any], field: str, subject: str) -> Floats:
    given = entry[field] if isinstance(entry[field], list) else []
    rows = [row if isinstance(row, list) else [row] for row in given]
    cells = {type(cell) for row in rows for cell in row}
    if len(set(map(len, rows))) != 1 or not cells <= {int, float, type(None)}:
        raise InvalidInputError(f"{subject}: {field} must be rows of equal length, of numbers or null.")
    return np.array(rows, dtype=np.float64)


FORMS: dict[type[Conditional], Form] = {
    Conditional: Form(_write_plain, _read_plain),
    PartialTable: Form(_write_partial, _read_partial),
    RecordTable: Form(_write_records, _read_records, needs_values=False),
}
