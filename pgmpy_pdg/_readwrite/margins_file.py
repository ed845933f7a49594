"""A file of margins to rake to, in the form that `rake` takes."""

import re
from collections.abc import Collection, Hashable, Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from pgmpy_pdg._errors import InvalidInputError
from pgmpy_pdg._readwrite.files import is_workbook, naming
from pgmpy_pdg._readwrite.table_formats import csv_format, excel, sheet
from pgmpy_pdg._readwrite.text import decode, error_at, read_bytes
from pgmpy_pdg._support.text import listing
from pgmpy_pdg._support.warning import prefixing_warnings
from pgmpy_pdg._tables.guessing import layouts, words
from pgmpy_pdg._tables.reading import Flat, Reading

# Between the columns of a joint margin, or their categories, and between the categories of a group.
_JOINT, _GROUP = re.compile(r"\s*[:×]\s*"), re.compile(r"\s*\|\s*")

Margins = dict[Hashable, dict[Any, float]]


def read_margins_file(path: str, encoding: str | None, columns: Collection[str]) -> Margins:
    """A sheet with a row for each category of each margin, or one margin as a long table or a crosstab."""
    file = Path(path).expanduser()
    with naming(f"{file}: "), prefixing_warnings(f"{file}: "):
        if is_workbook(path):
            delimiter, rows = "", excel.rows_of(read_bytes(file))
        else:
            delimiter, rows = csv_format.rows_of(decode(read_bytes(file), encoding).text)
        reading = Reading(dict.fromkeys(columns, ()), blank="suppressed", is_file=True)
        flat = sheet.table_in(rows, delimiter == ",", reading)
        margins: Margins = {}
        heading = _heading_of_variables(flat, columns)
        entries = _in_table(flat, reading) if heading is None else _in_sheet(flat, heading, columns)
        for line, key, label, number in entries:
            if label in margins.setdefault(key, {}):
                raise error_at(line, f"The margin of {key!r} has {label!r} twice.")
            margins[key][label] = number
        return margins


def _heading_of_variables(flat: Flat, columns: Collection[str]) -> Hashable | None:
    """In a sheet of margins, the column that names the records' columns."""
    if len(flat.columns) < 3 or any(heading in columns for heading in list(flat.columns)[:1]):
        return None
    for heading, cells in flat.columns.items():
        if str(heading).lower() == "variable" or any(
            _JOINT.split(cell)[0] in columns for cell in cells.dropna()
        ):
            return heading
    return None


def _in_sheet(
    flat: Flat, heading: Hashable, columns: Collection[str]
) -> Iterator[tuple[int, Hashable, Any, float]]:
    variables = flat.columns[heading]
    others = [cells for name, cells in flat.columns.items() if name != heading]
    labels = others.pop(next((n for n, cells in enumerate(others) if not words.kind_of(cells.name)), 0))
    if len(numeric := [cells for cells in others if cells.name in flat.numeric] or others) > 1:
        raise InvalidInputError(
            f"A sheet of margins has one column of numbers, not {listing([c.name for c in numeric])}."
        )
    numbers = _in_shares(flat.numbers(numeric[0]), words.kind_of(numeric[0].name))
    for line, variable in variables.ffill().items():
        if not (isinstance(variable, str) and isinstance(labels[line], str)):
            raise error_at(line, "The row needs a variable and a category.")
        names = [variable] if variable in columns else _JOINT.split(variable)
        parts = _JOINT.split(labels[line]) if len(names) > 1 else [labels[line]]
        if len(parts) != len(names):
            raise error_at(
                line, f"{labels[line]!r} needs a category for each of {listing(names)}, with colons."
            )
        yield line, _one_or_all(names), _one_or_all(list(map(_group, parts))), numbers[line]


def _in_table(flat: Flat, reading: Reading) -> Iterator[tuple[int, Hashable, Any, float]]:
    long = layouts.to_long(flat, reading)
    if long.kind == "records":
        raise InvalidInputError(
            "It looks like records, and not like a margin: it has no column of shares or counts."
        )
    if unknown := [name for name in long.columns if name not in reading.known]:
        raise InvalidInputError(
            f"The records have no column {unknown[0]!r}. A crosstab needs both its columns' names, with a "
            "backslash between them, in its corner."
        )
    numbers = _in_shares(long.values, long.kind)
    for line, number, *parts in zip(numbers.index, numbers, *long.columns.values(), strict=True):
        if not all(isinstance(part, str) for part in parts):
            raise error_at(line, "The row lacks a category.")
        yield line, _one_or_all(list(long.columns)), _one_or_all(list(map(_group, parts))), number


def _in_shares(numbers: pd.Series, kind: str | None) -> pd.Series:
    return numbers / 100 if kind == "percentages" and numbers.max() > 1 else numbers


def _group(label: str) -> Any:
    return _one_or_all(_GROUP.split(label))


def _one_or_all(parts: list[Any]) -> Any:
    return tuple(parts) if len(parts) > 1 else parts[0]
