"""A file of records to be raked, which is written back with their weights."""

import gzip
import io
import re
from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from pgmpy_pdg._errors import InvalidInputError
from pgmpy_pdg._readwrite.files import is_workbook, naming, replace_file, table_extension
from pgmpy_pdg._readwrite.table_formats import csv_format, excel, sheet
from pgmpy_pdg._readwrite.text import decode, error_at, read_bytes, require_western
from pgmpy_pdg._support.text import listing
from pgmpy_pdg._tables.guessing import words

# What R, pandas, Stata and spreadsheets write for a missing value.
_GAPS = ("", "NA", "N/A", "#N/A", "NaN", "nan", "NULL", ".")
_DECIMAL_COMMA = re.compile(r"[;\t\n]-?\d+,\d+[;\t\n]")
# The lines from which the delimiter is told.
_SAMPLE_LINES = 50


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
        if is_workbook(path):
            rows = _below_title(excel.rows_of(read_bytes(file)))
            table = pd.DataFrame([row.cells for row in rows], [row.line for row in rows], dtype=object)
            table, delimiter, decimal = table.fillna("").astype(str).astype("category"), ",", "."
        else:
            text, guessed = decode(read_bytes(file), encoding)
            table, delimiter = _parsed(text)
            decimal = "," if delimiter != "," and _DECIMAL_COMMA.search(text) else "."
            if guessed:
                require_western(text for _, column in table.items() for text in column.cat.categories)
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
