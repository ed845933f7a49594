"""A frame or a Series in long form."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from pgmpy_pdg._errors import InvalidInputError
from pgmpy_pdg._models import validation
from pgmpy_pdg._tables import frames
from pgmpy_pdg._tables.guessing import blanks, layouts, words
from pgmpy_pdg._tables.reading import Flat, Long, Reading

_NUMERIC = ("integer", "floating", "mixed-integer-float", "decimal")


def to_long(given: Any, reading: Reading) -> Long:
    if isinstance(given, pd.Series):
        levels = _levels(given.index, given.index, "The Series")
        values = blanks.in_long_table(given, given.isna(), reading)
        return Long(levels, values, words.kind_of(given.name or "?"), is_tallied=given.name == "count")
    frames.require_frame(given, "The table")
    is_named = None not in given.columns.names and None not in given.index.names
    if is_named and reading.column is None and reading.kind != "records":
        ignored = frames.checked_columns("ignore", reading.ignore, given.columns)
        return _from_crosstab(given.drop(columns=list(ignored)), reading)
    indexed = {} if given.index.names == [None] else _levels(given.index, given.index, "The table")
    if both := [name for name in indexed if name in given.columns]:
        raise InvalidInputError(f"The table has {both[0]!r} both in its index and as a column.")
    columns = indexed | dict(given.items())
    numeric = [name for name, cells in columns.items() if pd.api.types.infer_dtype(cells) in _NUMERIC]
    has_labels_in_index = (
        not indexed and given.index.inferred_type == "string" and len(numeric) == len(columns)
    )
    if has_labels_in_index and reading.column is None and reading.kind != "records":
        columns = {"": pd.Series(given.index, given.index), **columns}
    return layouts.to_long(Flat(columns, numeric, lambda cells: cells, given.columns.name), reading)


def _levels(index: pd.Index, row_labels: pd.Index, subject: str) -> dict[Hashable, pd.Series]:
    if None in index.names or validation.repeated(list(index.names)):
        raise InvalidInputError(f"{subject} needs its variables as the names of its index: use rename_axis.")
    levels = map(index.get_level_values, index.names) if isinstance(index, pd.MultiIndex) else [index]
    return {name: pd.Series(level, row_labels) for name, level in zip(index.names, levels, strict=True)}


def _from_crosstab(crosstab: pd.DataFrame, reading: Reading) -> Long:
    if crosstab.empty:
        raise InvalidInputError("The table needs at least one variable and one row.")
    rows, columns = np.indices(crosstab.shape).reshape(2, -1)
    row_labels = crosstab.index.take(rows)
    sources = _levels(row_labels, row_labels, "The crosstab")
    targets = _levels(crosstab.columns.take(columns), row_labels, "The crosstab")
    if both := [name for name in sources if name in targets]:
        raise InvalidInputError(f"The crosstab has {both[0]!r} on both its axes.")
    values = pd.Series(crosstab.to_numpy(dtype=object).ravel(), row_labels)
    long = Long(sources | targets, values, None, tuple(targets))
    return blanks.in_wide_table(long, crosstab.isna().to_numpy(), reading)
