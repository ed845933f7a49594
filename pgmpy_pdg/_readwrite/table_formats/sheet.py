"""Find the table among rows of text cells, below its title and above its notes."""

import functools
import itertools
import re
import statistics
import unicodedata
from collections.abc import Hashable, Iterable, Mapping
from typing import Any, NamedTuple

import pandas as pd

from pgmpy_pdg._errors import InvalidInputError, PDGError
from pgmpy_pdg._models.store import ArcStore
from pgmpy_pdg._models.tables import StateMap
from pgmpy_pdg._models.validation import checked_states, repeated
from pgmpy_pdg._readwrite.table_formats import numerals
from pgmpy_pdg._readwrite.text import error_at
from pgmpy_pdg._tables import tables
from pgmpy_pdg._tables.guessing import layouts
from pgmpy_pdg._tables.guessing.row_ids import identify_rows
from pgmpy_pdg._tables.guessing.words import is_amount, kind_of
from pgmpy_pdg._tables.reading import Flat, Reading, add_tables

_NOTE = re.compile(r"(sources?|notes?|base|footnotes?)\s*:|[*†©]", re.IGNORECASE)
_MOST_TITLE_ROWS = 100


class Row(NamedTuple):
    """A line of a file, without its last cells if those are empty."""

    line: int
    cells: list[str]


def composed(cell: str) -> str:
    """One letter can be stored in two ways, and must not make two states."""
    return cell if cell.isascii() else unicodedata.normalize("NFC", cell)


def row_of(line: int, cells: Iterable[str]) -> Row:
    kept = list(map(composed, cells))
    while kept and not kept[-1]:
        kept.pop()
    return Row(line, kept)


def read(rows: list[Row], options: dict[str, Any], *, has_decimal_point: bool = False) -> ArcStore:
    """A model of the table in these rows. The options are those of `load`."""
    options, model = dict(options), ArcStore()
    alpha, beta = options.pop("alpha", None), options.pop("beta", 1.0)
    reading = Reading(_known(options.pop("state_names", {})), **options, is_file=True)
    try:
        found = tables.tables_in(
            layouts.to_long(table_in(rows, has_decimal_point, reading), reading), reading
        )
        add_tables(model, found, alpha, beta, None)
    except PDGError as error:
        raise type(error)(re.sub(r"\ARow ", "Line ", str(error))) from None
    used = {variable for arc in model.arcs for variable in arc.sources + arc.targets}
    model._states.update({variable: names for variable, names in reading.known.items() if variable in used})
    return model


def _known(state_names: Any) -> StateMap:
    if not isinstance(state_names, Mapping):
        raise InvalidInputError(f"state_names must be a dict of lists of states, not {state_names!r}.")
    return {variable: checked_states(variable, states) for variable, states in state_names.items()}


def header_of_numbers(rows: list[Row]) -> int | None:
    """The first row with a heading such as "count". A title can say that too, but has no number below it."""
    for place, ((_, cells), (_, following)) in enumerate(itertools.pairwise(rows[:_MOST_TITLE_ROWS])):
        pairs = list(zip(cells, following, strict=False))
        if sum(map(bool, cells)) > 1 and any(
            kind_of(cell)
            and not numerals.is_number(cell)
            and (re.search("[0-9]", below) or numerals.is_mark(below))
            for cell, below in pairs
        ):
            return place
    return None


def table_in(rows: list[Row], has_decimal_point: bool, reading: Reading) -> Flat:
    filled = _without_notes(rows)
    if not filled:
        raise InvalidInputError("The file holds no table.")
    place = _header(filled)
    (header_line, headings), body = filled[place], filled[place + 1 :]
    # R leaves out the heading of its row numbers, and the separator after it.
    if body and all(
        len(cells) == len(headings) + 1 and cells[0] == str(n) for n, (_, cells) in enumerate(body, 1)
    ):
        headings = ["", *headings]
    if repeats := repeated([heading for heading in headings if heading]):
        raise error_at(header_line, f"The header has {repeats[0]!r} twice.")
    if long := [line for line, cells in body if len(cells) > len(headings)]:
        raise error_at(
            long[0], "The row has more cells than the header. Quote a cell that holds the separator."
        )
    # A long table repeats its header on each page.
    body = [row for row in body if row.cells != headings or len(headings) < 2]
    columns: dict[Hashable, pd.Series] = {}
    for number, heading in enumerate(headings):
        cells = [(row.cells[number] or None) if number < len(row.cells) else None for row in body]
        if heading or (any(cells) and not columns):
            columns[heading] = pd.Series(cells, [row.line for row in body], dtype=object, name=heading)
        elif any(cells):
            raise error_at(header_line, f"Column {number + 1} has no heading.")
    numeric = _numeric(columns)
    _require_header(columns, numeric, header_line)
    _fill_down(columns, numeric)
    numbers = functools.partial(
        numerals.read_numbers, has_decimal_point=has_decimal_point, blank=reading.blank
    )
    return Flat(columns, numeric, numbers, _spanner(filled[place - 1], headings, numeric) if place else None)


def _numeric(columns: dict[Hashable, pd.Series]) -> list[Hashable]:
    """The columns of numbers. One that has mostly marks needs its heading or its neighbours to show that."""
    numeric = {heading for heading, cells in columns.items() if numerals.is_numeric(cells)}
    first, *_ = columns or [None]
    # Beside a column of counts, marks are more likely the states of a variable.
    is_wide = bool(numeric - {first}) and not any(map(kind_of, numeric))
    for before, heading in itertools.pairwise(columns):
        follows = before in numeric - {first}
        if heading in numeric or not (is_wide or follows or kind_of(heading) or is_amount(heading)):
            continue
        if numerals.is_mostly_suppressed(columns[heading], is_wide and follows):
            numeric.add(heading)
    return [heading for heading in columns if heading in numeric]


def _is_key(cells: list[str]) -> bool:
    """Whether a row explains a mark, as "x = suppressed" does."""
    key = re.fullmatch(r"(\S+(?: [0-9]+)?) .*[^\W\d]{3}.*", cells[0])
    return len(cells) == 1 and key is not None and any(map(numerals.is_mark, [key[1], key[1].rstrip(":=")]))


def _without_notes(rows: list[Row]) -> list[Row]:
    """The rows that have cells, but for the last ones if they are notes."""
    filled = [row for row in rows if row.cells]
    if all(len(row.cells) < 2 for row in filled):
        return filled
    end = len(rows)
    for place in reversed(range(1, len(rows))):
        cells = rows[place].cells
        if len(cells) > 1 and not (_NOTE.match(cells[0]) and not numerals.is_number(cells[-1])):
            break
        # A row that was cut short has one cell too, but follows its table at once.
        if cells and (_NOTE.match(cells[0]) or _is_key(cells) or not rows[place - 1].cells):
            end = place
    return [row for row in rows[:end] if row.cells]


def _header(rows: list[Row]) -> int:
    if (named := header_of_numbers(rows)) is not None:
        return named
    width = statistics.mode([len(row.cells) for row in rows if len(row.cells) > 1] or [1])
    # Only the corner of a crosstab may be blank, or be left out.
    least = min(width, max(width - 1, 2))
    first, *later = [
        place
        for place, (_, cells) in enumerate(rows)
        if sum(map(bool, cells)) >= least or (len(cells) == width and all(cells[1:]))
    ] or [0]
    # A title with a comma in it is narrower than the header below it, and has no numbers beneath.
    is_title = (
        later and len(rows[first].cells) < width and not any(map(numerals.is_number, rows[later[0]].cells))
    )
    return later[0] if is_title else first


def _require_header(columns: dict[Hashable, pd.Series], numeric: list[Hashable], line: int) -> None:
    """Refuse a first row that is like the others, since it would be lost."""
    labels = [heading for heading in columns if heading not in numeric]
    is_repeated = bool(labels) and all((columns[heading] == heading).any() for heading in labels)
    headed_by_numbers = [heading for heading in numeric if numerals.is_number(str(heading))]
    # The states across a wide table can be numbers, but the heading of its rows is none.
    is_data = bool(headed_by_numbers) and (len(numeric) == 1 or len(headed_by_numbers) == len(columns))
    if (is_repeated or is_data) and not any(map(kind_of, numeric)):
        raise error_at(line, "The table needs a header, with a name for each column.")


def _fill_down(columns: dict[Hashable, pd.Series], numeric: list[Hashable]) -> None:
    """Repeat a label that is written once for several rows, as in merged cells."""
    headings = list(columns)
    if not numeric or headings[-1] not in numeric:
        return
    filled = {}
    for heading, following in itertools.pairwise(headings[:-1]):
        cells = columns[heading]
        # A column that does repeat its labels has gaps for another reason, such as a total.
        if (cells.notna() & (cells == cells.shift())).any():
            break
        is_inner = heading not in numeric and following not in numeric
        if cells.hasnans and (is_inner or 2 * cells.count() <= len(cells) + 1):
            filled[heading] = cells.where(cells.notna() | columns[following].isna(), cells.ffill())
    if filled and identify_rows((columns | filled)[heading] for heading in headings[:-1]):
        columns.update(filled)


def _spanner(above: Row, headings: list[str], numeric: list[Hashable]) -> str | None:
    """A heading that stands alone over the first column of numbers."""
    cells = [(place, cell) for place, cell in enumerate(above.cells) if cell]
    if len(cells) == 1 and 0 < cells[0][0] < len(headings) and headings[cells[0][0]] in numeric:
        return cells[0][1]
    return None
