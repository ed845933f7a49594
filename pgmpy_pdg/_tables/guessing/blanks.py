"""Read a table's numbers, and settle whether a blank one is 0 or suppressed."""

from collections.abc import Hashable

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pgmpy_pdg._errors import InvalidInputError
from pgmpy_pdg._models.validation import as_list
from pgmpy_pdg._support.types import Floats, is_number
from pgmpy_pdg._support.warning import warn
from pgmpy_pdg._tables import frames
from pgmpy_pdg._tables.guessing import sums, words
from pgmpy_pdg._tables.reading import Long, Reading

CHOICE = 'Pass blank="zero" if such a cell is 0, or blank="suppressed" if its number is unknown.'


def with_numbers(long: Long, reading: Reading) -> Long:
    """The table with its numbers checked, as floats. A gap is NaN."""
    given, is_gap = long.values, long.values.isna().to_numpy()
    if isinstance(given.dtype, np.dtype) and given.dtype.kind in "iuf":
        is_negative = (given < 0).to_numpy()
    else:
        is_negative = np.array([is_number(value) and value < 0 for value in given.tolist()], bool)
    if is_negative.any() and reading.negative is None:
        row, value = given.index[is_negative].tolist()[0], given[is_negative].tolist()[0]
        raise InvalidInputError(
            f"Row {row!r}: a probability or count must be a finite number >= 0, not {value!r}. For counts "
            'with added noise, pass negative="project".'
        )
    values = np.full(len(given), np.nan)
    for sign, chosen in (1, ~is_gap & ~is_negative), (-1, is_negative):
        values[chosen] = sign * frames.amounts(
            given[chosen] if sign > 0 else -given[chosen].astype(float), "a probability or count"
        )
    return long._replace(values=pd.Series(values, given.index))


def in_long_table(values: pd.Series, is_blank: pd.Series, reading: Reading) -> pd.Series:
    """In a frame a gap is suppressed. In a file it is as likely a heading, or a line that was cut short."""
    if not is_blank.any():
        return values
    if reading.is_file and reading.blank is None:
        raise InvalidInputError(f"Row {is_blank.idxmax()} has no number. {CHOICE}")
    return values.astype(object).mask(is_blank.to_numpy(), 0) if reading.blank == "zero" else values


def in_wide_table(
    long: Long, is_blank: NDArray[np.bool_], reading: Reading, *, has_room: bool = False
) -> Long:
    """Mark the cells that a table needs if its blanks are zeros. They are listed row by row.

    With `has_room`, totals that stand beside the table have shown that the blanks hide something.
    """
    states = {name: cells.astype(_categories(cells)) for name, cells in long.columns.items()}
    values, long = long.values, long._replace(columns=states)
    if reading.blank == "zero":
        values = values.mask(is_blank.ravel(), 0)
    elif reading.blank or has_room or (is_blank.any() and _totals_leave_room(long, is_blank, reading)):
        is_blank = np.zeros_like(is_blank)
    # Unstacking leaves NaN for what never occurred, and normalising leaves zeros for a row that never did.
    is_zero = values.eq(0).to_numpy(dtype=bool, na_value=False).reshape(is_blank.shape)
    is_needed = ~is_blank & ~(is_blank | is_zero).all(axis=1, keepdims=True)
    return long._replace(values=values, is_needed=is_needed.ravel())


def warn_of_zeros(long: Long) -> None:
    """A pivot table leaves its zeros blank, but a report does so with the numbers that it withholds."""
    if long.is_needed is not None and (is_blank := long.values.isna().to_numpy() & ~long.is_needed).any():
        headings = next(reversed(long.columns.values()))[is_blank]
        warn(
            f"Line {headings.index[0]} has no number under {headings.iloc[0]!r}, and blank cells were taken "
            f"for 0. {CHOICE}",
            UserWarning,
        )


def _categories(cells: pd.Series) -> pd.CategoricalDtype:
    return pd.CategoricalDtype(pd.Index(list(dict.fromkeys(cells.dropna().tolist())), tupleize_cols=False))


def _totals_leave_room(long: Long, is_blank: NDArray[np.bool_], reading: Reading) -> bool:
    """Whether a row or a column of totals is the sum of the others, except where those have blanks."""
    marks = np.zeros(len(long.values), bool)
    for variable, cells in long.columns.items():
        marks |= cells.isin([label for label in cells.cat.categories if _is_total(variable, label, reading)])
    if not marks.any():
        return False
    is_total = np.asarray(marks).reshape(is_blank.shape)
    numbers: Floats = pd.to_numeric(long.values, errors="coerce").to_numpy(float, na_value=np.nan)
    numbers = numbers.reshape(is_blank.shape)
    for lines, chosen, blank in (numbers, is_total, is_blank), (numbers.T, is_total.T, is_blank.T):
        if (is_sum := chosen.all(axis=1)).sum() == 1:
            room = sums.room_in(lines[is_sum][0], lines[~is_sum])
            is_marked = (np.isnan(lines) & ~blank).any(axis=0)
            if room is not None and (room & ~is_marked).any():
                return True
    return False


def _is_total(variable: Hashable, label: Hashable, reading: Reading) -> bool:
    if reading.totals is not None:
        return label in as_list(reading.totals)
    return words.is_word_for_total(label) and label not in reading.known.get(variable, ())
