"""Excel workbooks, through pandas. Their cells become text, and are then read as those of a CSV file."""

import datetime
import io
import zipfile
from typing import Any

import pandas as pd

from pgmpy_pdg._errors import InvalidInputError
from pgmpy_pdg._limits import require_within
from pgmpy_pdg._models.store import ArcStore
from pgmpy_pdg._readwrite.table_formats import sheet as sheets
from pgmpy_pdg._readwrite.table_formats.numerals import Exact
from pgmpy_pdg._readwrite.table_formats.sheet import Row
from pgmpy_pdg._support.text import listing


def read(data: bytes, sheet: str | int | None = None, **options: Any) -> ArcStore:
    return sheets.read(rows_of(data, sheet), options)


def rows_of(data: bytes, sheet: str | int | None = None) -> list[Row]:
    rows = {name: _rows(frame) for name, frame in _frames(data).items()}
    return rows[_chosen(sheet, rows)]


def _frames(data: bytes) -> dict[str, pd.DataFrame]:
    try:
        if zipfile.is_zipfile(io.BytesIO(data)):
            size = sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(data)).infolist())
            require_within("file_bytes", size, f"The workbook unpacks to {size:,} bytes")
        return pd.read_excel(io.BytesIO(data), sheet_name=None, header=None, dtype=object, na_filter=False)
    except ImportError as error:
        raise ImportError(
            'Reading a workbook needs the extra "excel": run pip install ".[excel]" in the project\'s folder.'
        ) from error
    except MemoryError:
        raise
    except Exception as error:  # Each of pandas' engines has errors of its own.
        raise InvalidInputError(
            f"The file is no Excel workbook, or is damaged or encrypted ({error})."
        ) from error


def _chosen(sheet: Any, rows: dict[str, list[Row]]) -> str:
    names = list(rows)
    if sheet is None:
        # A cover or a page of notes has one column.
        tables = [name for name in names if sum(sum(map(bool, row.cells)) > 1 for row in rows[name]) > 1]
        tables = tables or [name for name in names if any(row.cells for row in rows[name])] or names[:1]
        if len(tables) > 1:
            raise InvalidInputError(
                f"The workbook has tables on the sheets {listing(tables)}. Name one with sheet=."
            )
        return tables[0]
    if sheet in names:
        return sheet
    if str(sheet).isdecimal() and int(sheet) < len(names):
        return names[int(sheet)]
    raise InvalidInputError(f"The workbook has no sheet {sheet!r}, only {listing(names)}.")


def _rows(frame: pd.DataFrame) -> list[Row]:
    cells = [[_text(value) for value in row] for row in frame.itertuples(index=False)]
    # A table often starts some columns in.
    margin = next((place for place, column in enumerate(zip(*cells, strict=True)) if any(column)), 0)
    return [sheets.row_of(line, row[margin:]) for line, row in enumerate(cells, start=1)]


def _text(value: Any) -> str:
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()
    if isinstance(value, float):
        return "#N/A" if pd.isna(value) else Exact(int(value) if value.is_integer() else value)
    return str(value).strip()
