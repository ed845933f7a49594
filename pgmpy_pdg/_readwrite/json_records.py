"""The records of an arc in the package's JSON format."""

from typing import Any

import numpy as np

from pgmpy_pdg._errors import InvalidInputError
from pgmpy_pdg._models.observed_rows import MISSING, ObservedRows, distinct_rows
from pgmpy_pdg._models.tables import Names, StateMap
from pgmpy_pdg._readwrite.json_values import block, decoded, encoded, line, require_fields
from pgmpy_pdg._support.types import Floats, Indices


def records_text(records: ObservedRows, name: str) -> str:
    import pandas as pd

    index = records.index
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
    return block("{}", fields)


def read_records(entry: Any, variables: Names, states: StateMap, subject: str) -> ObservedRows:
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
