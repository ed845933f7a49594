"""The files of a raking: one of records, which is written back with the weights, and some of margins."""

import gzip
import io
import os
import re
from collections.abc import Collection, Hashable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pgmpy_pdg._errors import InvalidInputError
from pgmpy_pdg._models.data.labelled import layouts, words
from pgmpy_pdg._models.data.labelled.reading import Flat, Reading
from pgmpy_pdg._readwrite.files import naming, replace_file, table_extension
from pgmpy_pdg._readwrite.table_formats import csv_format, excel, sheet
from pgmpy_pdg._readwrite.text import decode, error_at, read_bytes, require_western
from pgmpy_pdg._support.text import listing
from pgmpy_pdg._support.warning import prefixing_warnings

# What R, pandas, Stata and spreadsheets write for a missing value.
_GAPS = ("", "NA", "N/A", "#N/A", "NaN", "nan", "NULL", ".")
# Between the columns of a joint margin, or their categories, and between the categories of a group.
_JOINT, _GROUP = re.compile(r"\s*[:×]\s*"), re.compile(r"\s*\|\s*")
_DECIMAL_COMMA = re.compile(r"[;\t\n]-?\d+,\d+[;\t\n]")
# The lines from which the delimiter is told.
_SAMPLE_LINES = 50

Margins = dict[Hashable, dict[Any, float]]


class RecordsFile(NamedTuple):
    """Records as text, so that they can be written back as they came."""

    path: Path
    cells: pd.DataFrame  # of categories, by the number of the line
    delimiter: str
    decimal: str

    def states(self, column: str, categories: Collection[str]) -> pd.Series:
        """A column without stray spaces. A mark such as NA is a gap, unless it is among the categories."""
        cells = self._column(column)
        texts = [sheet.composed(text.strip()) for text in cells.cat.categories]
        states = pd.Series([None if text in _GAPS and text not in categories else text for text in texts])
        codes, distinct = states.factorize()
        return pd.Series(pd.Categorical.from_codes(codes[cells.cat.codes], distinct), cells.index)

    def numbers(self, column: str) -> pd.Series:
        cells = self.states(column, ())
        texts = cells.cat.categories.to_series()
        plain = texts.str.replace(",", ".") if self.decimal == "," else texts
        numbers = pd.to_numeric(plain, errors="coerce").to_numpy(np.float64)
        if (is_text := np.isnan(numbers)).any():
            line = cells.index[cells.isin(texts[is_text])][0]
            with naming(f"{self.path}: "):
                raise error_at(line, f"{cells[line]!r} in the column {column!r} is not a plain number.")
        return pd.Series(np.append(numbers, np.nan)[cells.cat.codes], cells.index)

    def require_no_total(self, read: pd.DataFrame) -> None:
        """Refuse a last row of sums, which would pass for a respondent with gaps in what was read."""
        if read.iloc[-1].isna().any() and words.is_word_for_total(self.cells.iloc[-1, 0]):
            raise InvalidInputError(
                f"{self.path}: Line {self.cells.index[-1]} is a total, and no record. Remove it."
            )

    def text_with(self, heading: str, weights: pd.Series, delimiter: str | None = None) -> str:
        delimiter = delimiter or self.delimiter
        decimal = self.decimal if delimiter == self.delimiter else "."
        rows = self.cells.copy(deep=False)
        rows.insert(rows.shape[1], heading, weights)
        return str(rows.to_csv(sep=delimiter, decimal=decimal, index=False, lineterminator="\n"))

    def save_with(self, heading: str, weights: pd.Series, path: str) -> None:
        file = Path(path).expanduser()
        text = self.text_with(heading, weights, "\t" if output_extension(path) == ".tsv" else None)
        # A spreadsheet takes UTF-8 for a local code page unless it is marked.
        data = text.encode("utf-8" if text.isascii() else "utf-8-sig")
        replace_file(file, gzip.compress(data, 6, mtime=0) if file.suffix.lower() == ".gz" else data)

    def _column(self, column: str) -> pd.Series:
        places = [place for place, heading in enumerate(self.headings) if heading == column]
        if len(places) != 1:
            fault = "There are two columns" if places else "There is no column"
            raise InvalidInputError(f"{self.path}: {fault} {column!r} among {listing(self.headings)}.")
        return self.cells.iloc[:, places[0]]

    @property
    def headings(self) -> list[str]:
        return [sheet.composed(heading.strip()) for heading in self.cells.columns]


def output_extension(path: str) -> str:
    if (extension := table_extension(path)) not in (".csv", ".tsv"):
        raise InvalidInputError(f"{path}: The weights are written as .csv or .tsv, with or without .gz.")
    return extension


def read_records_file(path: str, encoding: str | None) -> RecordsFile:
    file = Path(path).expanduser()
    with naming(f"{file}: "):
        if _is_workbook(path):
            rows = _below_title(excel.rows_of(read_bytes(file)))
            table = pd.DataFrame([row.cells for row in rows], [row.line for row in rows], dtype=object)
            table, delimiter, decimal = table.fillna("").astype(str).astype("category"), ",", "."
        else:
            text, guessed = decode(read_bytes(file), encoding)
            table, delimiter = _parsed(text)
            decimal = "," if delimiter != "," and _DECIMAL_COMMA.search(text) else "."
            if guessed:
                require_western(text for _, own in table.items() for text in own.cat.categories)
        table = table[(table != "").any(axis=1)]
        if len(table) < 2:
            raise InvalidInputError("The file needs a header, and at least one record.")
    cells = table.iloc[1:].apply(lambda column: column.cat.remove_unused_categories())
    return RecordsFile(file, cells.set_axis(table.iloc[0].tolist(), axis=1), delimiter, decimal)


def _below_title(rows: list[sheet.Row]) -> list[sheet.Row]:
    """The rows from the first that has several cells, unless none has."""
    first = next((place for place, row in enumerate(rows) if sum(map(bool, row.cells)) > 1), 0)
    return rows[first:]


def _parsed(text: str) -> tuple[pd.DataFrame, str]:
    """Every line as text, header and all, by its number."""
    body = csv_format.without_hint(text)
    delimiter, rows = csv_format.rows_of("\n".join(body.split("\n", _SAMPLE_LINES)[:_SAMPLE_LINES]))
    title = rows[: len(rows) - len(_below_title(rows))]
    skipped = title[-1].line if title else 0
    try:
        table = pd.read_csv(
            io.StringIO(body), sep=delimiter, header=None, skiprows=skipped, dtype="category", na_filter=False
        )
    except pd.errors.EmptyDataError:
        return pd.DataFrame(), delimiter
    except pd.errors.ParserError as error:
        raise InvalidInputError(
            f"The CSV is damaged ({str(error).rpartition('error: ')[2].strip()})."
        ) from None
    return table.set_axis(table.index + skipped + 1), delimiter


def read_margins_file(path: str, encoding: str | None, columns: Collection[str]) -> Margins:
    """A sheet with a row for each category of each margin, or one margin as a long table or a crosstab."""
    file = Path(path).expanduser()
    with naming(f"{file}: "), prefixing_warnings(f"{file}: "):
        if _is_workbook(path):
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


def _is_workbook(path: str) -> bool:
    os.stat(os.path.expanduser(path))  # A missing file is a FileNotFoundError, whatever its extension.
    return table_extension(path) not in (".csv", ".tsv", None)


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
    variables, others = (
        flat.columns[heading],
        [cells for own, cells in flat.columns.items() if own != heading],
    )
    labels = others.pop(next((n for n, own in enumerate(others) if not words.kind_of(own.name)), 0))
    if len(numeric := [own for own in others if own.name in flat.numeric] or others) > 1:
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
