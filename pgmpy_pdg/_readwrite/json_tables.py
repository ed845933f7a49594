"""Each kind of table in the package's JSON format."""

import math
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

import numpy as np

from pgmpy_pdg._errors import InvalidInputError
from pgmpy_pdg._models.observed_rows import RecordTable
from pgmpy_pdg._models.partial import UNSTATED, PartialTable, group_sums, renumbered
from pgmpy_pdg._models.tables import Conditional, Names, StateMap
from pgmpy_pdg._models.validation import checked_partial_table, checked_table
from pgmpy_pdg._readwrite.json_records import read_records, records_text
from pgmpy_pdg._readwrite.json_values import block, line
from pgmpy_pdg._support.types import Floats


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
    # The values follow from the records, unless they were repaired.
    values = [] if np.array_equal(table.values, table.records.table) else _write_plain(table, name)
    return [*values, f'"records": {records_text(table.records, name)}']


def _read_records(entry: Any, sources: Names, targets: Names, states: StateMap, subject: str) -> Conditional:
    if sources or "groups" in entry:
        raise InvalidInputError(f"{subject} holds records, so it can have no sources and no groups.")
    records = read_records(entry["records"], targets, states, subject)
    values = records.table
    if "values" in entry:
        rows: dict[Hashable, Any] = {"distinct row": range(len(values))}
        values = checked_table(_array(entry, "values", subject), (), tuple(rows), rows, subject)
    return RecordTable(sources, targets, values, records=records)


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
