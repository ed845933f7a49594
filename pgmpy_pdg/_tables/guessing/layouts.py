"""Tell a long table, a wide one and raw records apart, and give each in long form."""

import math
import re
from collections.abc import Hashable

import numpy as np
import pandas as pd

from pgmpy_pdg._errors import InvalidInputError
from pgmpy_pdg._models.validation import as_list
from pgmpy_pdg._support.text import listing
from pgmpy_pdg._support.warning import warn
from pgmpy_pdg._tables import frames
from pgmpy_pdg._tables.guessing import blanks, measures, row_ids, totals, words
from pgmpy_pdg._tables.guessing.row_ids import identify_rows
from pgmpy_pdg._tables.reading import Flat, Long, Reading

_UNNAMED_ROWS, _UNNAMED_COLUMNS = "row", "column"
# A table has rows for most joint states of its variables. Records that happen to differ have far fewer.
_LEAST_DENSITY = 0.25
# A variable that is coded in numbers seldom has more states.
_MOST_CODES = 12


def to_long(flat: Flat, reading: Reading) -> Long:
    flat = _without(flat, frames.checked_columns("ignore", reading.ignore, flat.columns))
    if not flat.columns or next(iter(flat.columns.values())).empty:
        raise InvalidInputError("The table needs at least one variable and one row.")
    if reading.column is not None:
        if not frames.is_heading(reading.column, flat.columns):
            raise InvalidInputError(
                f"The table has no column {reading.column!r}, only {listing(flat.columns)}."
            )
        if reading.kind == "records" or reading.across is not None:
            raise InvalidInputError("column= is for a long table, and not for records or a wide one.")
    for heading, cells in flat.columns.items():
        frames.require_hashable(heading, cells)
    flat = _named_rows(_without(flat, row_ids.evident_ids(flat, reading)))
    if reading.kind == "records":
        return _from_records(flat, reading)
    numeric = [heading for heading in flat.numeric if not reading.is_variable(heading)]
    if reading.column is not None:
        return _from_long(flat, [reading.column], reading)
    named = [heading for heading in numeric if words.kind_of(heading)]
    wide = _trailing_numbers(flat, numeric)
    if reading.across is not None or (len(wide) > 1 and (not named or _is_wide(flat, wide, named, reading))):
        return _from_wide(flat, wide, reading)
    # A column that is plainly meant for the numbers gets the error that it has none.
    named = named or [heading for heading in flat.columns if str(heading).lower() in ("probability", "count")]
    if named:
        return _from_long(flat, named, reading)
    if not wide and len(numeric) == 1 and _is_table([c for h, c in flat.columns.items() if h != numeric[0]]):
        wide = numeric
    if not wide and reading.kind is None:
        return _from_records(flat, reading)
    if not wide:
        raise InvalidInputError(
            f"Say with column= which of {listing(flat.columns)} holds the {reading.kind}."
        )
    if not (reading.kind or words.is_amount(wide[0])):
        warn(
            f"The column {wide[0]!r} was taken for the table's numbers. Pass column={wide[0]!r} if it holds "
            'counts or probabilities, or kind="records" if each row is one case.',
            UserWarning,
        )
    return _from_long(flat, wide, reading)


def _without(flat: Flat, dropped: list[Hashable] | tuple[Hashable, ...]) -> Flat:
    columns = {heading: cells for heading, cells in flat.columns.items() if heading not in dropped}
    return flat._replace(columns=columns, numeric=[heading for heading in flat.numeric if heading in columns])


def _named_rows(flat: Flat) -> Flat:
    if "" not in flat.columns:
        return flat
    if _UNNAMED_ROWS in flat.columns:
        raise InvalidInputError("Column 1 has no heading.")
    warn(
        f"The first column has no heading, so its variable is called {_UNNAMED_ROWS!r}. Give it one.",
        UserWarning,
    )
    columns = {heading or _UNNAMED_ROWS: cells for heading, cells in flat.columns.items()}
    return _without(flat._replace(columns=columns), [])


def _is_table(labels: list[pd.Series]) -> bool:
    cell_count = math.prod(cells.nunique() for cells in labels)
    return identify_rows(labels) and len(labels[0]) >= _LEAST_DENSITY * cell_count


def _trailing_numbers(flat: Flat, numeric: list[Hashable]) -> list[Hashable]:
    """The last columns of numbers, as many as leave the others to tell the rows apart."""
    headings = list(flat.columns)
    first = max((place + 1 for place, heading in enumerate(headings) if heading not in numeric), default=1)
    for place in range(first, len(headings)):
        labels = [flat.columns[heading] for heading in headings[:place]]
        if identify_rows(labels):
            # Labels in text may be nested, as towns are in regions.
            return headings[place:] if place == first or _is_table(labels) else []
    return []


def _is_wide(flat: Flat, wide: list[Hashable], named: list[Hashable], reading: Reading) -> bool:
    """Whether the headings are states, though some of them look like the names of numbers."""
    states = _states_among(wide)
    others = [heading for heading in states if heading not in named]
    if not others or not set(named) <= set(wide):
        return False
    is_initials = all(re.fullmatch("[A-Z]", str(h)) for h in states) or set(states) == {"y", "n"}
    if len(states) > 1 and (is_initials or _new_target(flat, reading) or len(others) == len(states)):
        return True
    return len(others) > 1 and measures.are_bases(flat, [h for h in states if h in named], others)


def _states_among(wide: list[Hashable]) -> list[Hashable]:
    """The headings but for those of percentages that stand beside counts."""
    beside = [h for h in wide if words.kind_of(h) == "percentages" or words.is_statistic(h)]
    return [heading for heading in wide if heading not in beside] or wide


def _new_target(flat: Flat, reading: Reading) -> list[Hashable]:
    return [target for target in as_list(reading.targets) if not frames.is_heading(target, flat.columns)]


def _from_long(flat: Flat, candidates: list[Hashable], reading: Reading) -> Long:
    column, beside = measures.choose(flat, candidates, reading)
    flat, values = _without(flat, beside), flat.numbers(flat.columns[column])
    labels = {heading: cells for heading, cells in flat.columns.items() if heading != column}
    if not (values == 1).all():
        ids = row_ids.ids_beside_grid(labels, flat, reading)
        labels = {heading: cells for heading, cells in labels.items() if heading not in ids}
        labels = _without_other_numbers(labels, flat, column, reading)
        _check_repeats(labels, column, reading)
    order = [heading for heading in flat.columns if heading in labels or heading == column]
    if reading.is_file and column not in (order[0], order[-1]) and not reading.keeps_columns:
        after = [h for h in order[order.index(column) + 1 :] if not reading.is_variable(h)]
        is_guess = reading.column is None and words.may_be_variable(column)
        if after and (is_guess or identify_rows(labels[heading] for heading in order[: order.index(column)])):
            raise InvalidInputError(
                f"The column {after[0]!r} follows the numbers in {column!r}. Pass ignore={after!r} if it "
                'holds notes, ignore=[] if it is a variable, or kind="records" if each row is one case.'
            )
    values = blanks.in_long_table(values, flat.columns[column].isna(), reading)
    return Long(labels, values, words.kind_of(column), whole=_whole([flat.columns[column]], reading))


def _without_other_numbers(
    labels: dict[Hashable, pd.Series], flat: Flat, column: Hashable, reading: Reading
) -> dict[Hashable, pd.Series]:
    """Deal with columns of numbers that no variable needs to be, since the others tell the rows apart."""
    coded = [heading for heading in labels if heading in flat.numeric and not reading.is_variable(heading)]
    others = {heading: cells for heading, cells in labels.items() if heading not in coded}
    coded = [heading for heading in coded if labels[heading].nunique() > 1]
    if reading.keeps_columns or not coded:
        return labels
    if not identify_rows(others.values()):
        # Some are needed. The last may still count the successes among the cases of each row.
        *before, last = labels
        coded = [last] if last in coded and labels[last].nunique() > 2 else []
        if not (coded and identify_rows(labels[heading] for heading in before)):
            return labels
    if all(row_ids.is_coded(labels[heading]) for heading in coded):
        return labels
    if reading.is_file and reading.column is not None:
        return {heading: cells for heading, cells in labels.items() if heading not in coded}
    reading.doubt(
        f"The columns {listing(coded)} hold numbers, as {column!r} does, and may be no variables. Pass "
        f"ignore={coded!r} to leave them out, across= with a name if the headings are the states of one "
        "variable, or ignore=[] if they are variables."
    )
    return labels


def _check_repeats(labels: dict[Hashable, pd.Series], column: Hashable, reading: Reading) -> None:
    is_settled = reading.column is not None or reading.kind is not None
    if not is_settled and words.kind_of(column) == "counts" and labels and not identify_rows(labels.values()):
        warn(
            f"Some rows have the same states, and their {column!r} was added up as counts. Pass "
            f'column={column!r} if that is right, or kind="records" if each row is one case.',
            UserWarning,
        )


def _from_wide(flat: Flat, wide: list[Hashable], reading: Reading) -> Long:
    if not wide:
        raise InvalidInputError(
            "across= needs a wide table: columns of states that tell the rows apart, then columns of numbers."
        )
    labels = {heading: cells for heading, cells in flat.columns.items() if heading not in wide}
    ids = row_ids.ids_beside_grid(labels, flat, reading)
    labels = {heading: cells for heading, cells in labels.items() if heading not in ids}
    states = _states_among(wide)
    others = [heading for heading in states if not (words.kind_of(heading) or words.is_amount(heading))]
    bases, base, room = [heading for heading in states if heading not in others], [], None
    if len(others) > 1 and measures.are_bases(flat, bases, others):
        room = measures.room_beside(flat, bases[0], others) if bases else None
        states, base = others, [] if room is None else bases[:1]
    labels, across = _with_variable_across(labels, flat, states, reading)
    if across in labels:
        raise InvalidInputError(f"The table has {across!r} both as a column and across its headings.")
    given = [flat.columns[heading] for heading in states + base]
    numbers = np.column_stack([flat.numbers(cells).to_numpy(dtype=object) for cells in given])
    is_blank = np.column_stack([cells.isna() for cells in given])
    if reading.is_file and (is_empty := is_blank.all(axis=1)).any():
        line = given[0].index[is_empty][0]
        raise InvalidInputError(
            f"Row {line} has no numbers. Remove it, or write 0, or * if they are unknown."
        )
    rows, places = np.indices(numbers.shape).reshape(2, -1)
    columns = {heading: cells.iloc[rows] for heading, cells in labels.items()}
    index = next(iter(columns.values())).index
    columns[across] = frames.column_of((*states, *base), places).set_axis(index)
    whole = _whole(given[: len(states)], reading)
    long = Long(columns, pd.Series(numbers.ravel(), index), None, (across,), whole=whole)
    is_marked = (pd.isna(numbers) & ~is_blank).any(axis=1)
    has_room = room is not None and bool((room & ~is_marked).any())
    long = blanks.in_wide_table(long, is_blank, reading, has_room=has_room)
    return totals.without_label(long, across, base[0]) if base else long


def _whole(columns: list[pd.Series], reading: Reading) -> float | None:
    """1 if the numbers of a file have percent signs, since those have been divided by 100 already."""
    cells = (cell for column in columns for cell in column.dropna() if re.search("[0-9]", cell))
    return 1.0 if reading.is_file and all(cell.endswith("%") or cell[0] in "<≤" for cell in cells) else None


def _with_variable_across(
    labels: dict[Hashable, pd.Series], flat: Flat, states: list[Hashable], reading: Reading
) -> tuple[dict[Hashable, pd.Series], Hashable]:
    """The name of the variable whose states are the headings. A corner such as "Kiln \\ Glaze" has it too."""
    *_, last = labels
    corner = [part.strip() for part in last.split("\\")] if isinstance(last, str) else []
    spanner, new = flat.spanner, _new_target(flat, reading)
    if len(corner) == 2 and all(corner):
        labels = {corner[0] if heading == last else heading: cells for heading, cells in labels.items()}
        spanner, new = corner[1], [target for target in new if target != corner[0]]
    for name in (reading.across, spanner, *(new if len(new) == 1 else ())):
        if name is not None:
            return labels, name
    warn(
        f"The headings {listing(states)} were read as the states of one variable, called "
        f'{_UNNAMED_COLUMNS!r}. Name it with across=, or pass kind="records" if each row is one case.',
        UserWarning,
    )
    return labels, _UNNAMED_COLUMNS


def _has_amounts(flat: Flat, heading: Hashable, reading: Reading) -> bool:
    """Whether a column of numbers has too many values to be the states of a variable."""
    cells = flat.columns[heading]
    is_varied = cells.is_unique or cells.nunique() > min(_MOST_CODES, max(len(cells) // 2, 2))
    return not reading.is_variable(heading) and (is_varied or words.is_amount(heading))


def _from_records(flat: Flat, reading: Reading) -> Long:
    empty = [heading for heading, cells in flat.columns.items() if not cells.count()]
    flat = _without(flat, empty if len(empty) < len(flat.columns) else [])
    columns = _without(flat, row_ids.ids_of_records(flat.columns, reading)).columns
    index = next(iter(columns.values())).index
    if reading.kind is None and all(cells.dropna().is_unique for cells in columns.values()):
        raise InvalidInputError(
            "It holds no table: that needs a column for each variable, and one called 'probability' or "
            "'count' or named by column=. Pass kind=\"records\" if each row is one case."
        )
    if reading.kind is None and (amounts := [h for h in flat.numeric if _has_amounts(flat, h, reading)]):
        warn(
            f"Each row was read as one case, though the columns {listing(amounts)} may hold counts or "
            'measurements. Pass kind="records" if that is right, or name them in column= or ignore=.',
            UserWarning,
        )
    whole = np.logical_and.reduce([cells.notna().to_numpy() for cells in columns.values()])
    if not whole.all():
        warn(
            f"{(~whole).sum()} of the {len(whole)} records have gaps, and were left out. Name the columns "
            "that you do not need in ignore=, or use fit, which counts each table where it has no gap.",
            UserWarning,
        )
    return Long(columns, pd.Series(1.0, index), "records", tuple(columns), is_tallied=True).rows(whole)
