"""CSV files, as a person or a spreadsheet saves them. Names are always strings."""

import csv
import io
import itertools
import math
import re
import statistics
from typing import Any

from pgmpy_pdg._errors import InvalidInputError
from pgmpy_pdg._models.store import ArcStore
from pgmpy_pdg._readwrite.losses import require_plain
from pgmpy_pdg._readwrite.networks import NUMBER
from pgmpy_pdg._readwrite.table_formats import numerals, sheet
from pgmpy_pdg._readwrite.table_formats.sheet import Row
from pgmpy_pdg._readwrite.text import error_at
from pgmpy_pdg._tables.guessing.words import kind_of

_DELIMITERS = ",;\t|"
# A spreadsheet runs a cell that begins so as a formula, unless an apostrophe comes first.
_FORMULA = re.compile(r"'*[=+\-@]")
# The columns that the command prints are aligned by spaces.
_PRINTED = re.compile(r"\s*variable {2,}state {2,}probability\n")
_EXCEL_HINT = re.compile(r"\Asep=.(?=\n)")


def read(text: str, **options: Any) -> ArcStore:
    delimiter, rows = rows_of(text)
    return sheet.read(rows, options, has_decimal_point=delimiter == ",")


def without_hint(text: str) -> str:
    """The text without the line that tells Excel the delimiter."""
    return _EXCEL_HINT.sub("", text)


def rows_of(text: str) -> tuple[str, list[Row]]:
    """The delimiter that splits the text best, and the rows that it gives."""
    if _PRINTED.match(text):
        text = re.sub(" {2,}", "\t", text)
    text = without_hint(text)
    choices = [(delimiter, _rows(text, delimiter)) for delimiter in _DELIMITERS]
    return max(choices, key=lambda choice: _regularity(choice[1]))


def write(model: ArcStore, extension: str) -> str:
    if len(model.arcs) != 1:
        raise InvalidInputError(f"It holds one table, and the model has {len(model.arcs)}.")
    require_plain(model)
    (arc,), stream = model.arcs, io.StringIO()
    writer = csv.writer(stream, delimiter="\t" if extension == ".tsv" else ",", lineterminator="\n")
    scope = arc.sources + arc.targets
    writer.writerow([*map(_inert, scope), "probability"])
    cells = itertools.product(*map(model.states.__getitem__, scope))
    for states, value in zip(cells, arc.values.T.ravel().tolist(), strict=True):
        if not math.isnan(value):
            writer.writerow([*map(_inert, states), value])
    return stream.getvalue()


def _inert(name: object) -> str:
    return f"'{name}" if _FORMULA.match(str(name)) else str(name)


def _regularity(rows: list[Row]) -> tuple[bool, int, float]:
    """How well a delimiter splits the file: whether it leaves a header, and how many rows are like that."""
    filled = [row for row in rows if row.cells]
    if not filled:
        return False, 0, 0
    named = sheet.header_of_numbers(filled)
    if named is not None:
        return True, len(filled[named].cells), 0
    width = statistics.mode(len(row.cells) for row in filled)
    # Decimal commas split the rows, but not the header.
    first = next(len(row.cells) for row in filled if len(row.cells) > 1 or width == 1)
    return False, min(width, first), sum(len(row.cells) == width for row in filled)


def _rows(text: str, delimiter: str) -> list[Row]:
    reader, rows = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True), []
    try:
        for record in reader:
            row = sheet.row_of(reader.line_num, [_live(cell.strip()) for cell in record])
            if not (row.cells and _is_comment(row.cells)):
                rows.append(row)
    except csv.Error as error:
        raise error_at(reader.line_num, f"The CSV is damaged ({error}).") from None
    return rows


def _live(cell: str) -> str:
    return cell[1:] if cell[:1] == "'" and _FORMULA.match(cell) else cell


def _is_comment(cells: list[str]) -> bool:
    """Whether a row is a comment. A name can begin with "#" too, in the header or beside a number."""
    if not cells[0].startswith(("#", "```")) or (cells[0] == "#" and len(cells) > 1):
        return False
    return not any(NUMBER.match(cell) or kind_of(cell) or numerals.is_mark(cell) for cell in cells[1:])
