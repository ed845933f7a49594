"""Find the columns that only number or name the rows."""

from collections.abc import Hashable, Iterable

import numpy as np
import pandas as pd

from pgmpy_pdg._support.warning import warn
from pgmpy_pdg._tables.guessing import words
from pgmpy_pdg._tables.reading import Flat, Reading

# So many rows do not all differ in a variable by chance.
_MANY_ROWS = 10
# Codes may skip some numbers up to this one.
_SMALL = 5


def identify_rows(columns: Iterable[pd.Series]) -> bool:
    """Whether no two rows agree in all these columns."""
    codes = {place: cells.factorize()[0] for place, cells in enumerate(columns)}
    return bool(codes) and not pd.DataFrame(codes).duplicated().any()


def evident_ids(flat: Flat, reading: Reading) -> list[Hashable]:
    """The columns that their heading shows to be ids, or a first one that counts the rows."""
    ids: list[Hashable] = []
    if "" in flat.numeric and flat.columns[""].is_unique and len(flat.columns) > 2:
        ids.append("")
    for heading in _unique_columns({h: cells for h, cells in flat.columns.items() if h not in ids}, reading):
        others = [other for other in flat.columns if other != heading and other not in ids]
        labels = [other for other in others if other != reading.column and not _is_measure(flat, other)]
        if all(flat.columns[label].nunique() < 2 for label in labels):
            continue
        has_text = any(label not in flat.numeric for label in labels)
        if words.is_row_names(heading):
            if has_text or heading in flat.numeric:
                ids.append(heading)
        elif words.is_id(heading):
            # Beyond the first column, "no" stands beside "yes".
            if heading == next(iter(flat.columns)) or str(heading).lower() != "no":
                ids.append(heading)
        elif has_text and heading == next(iter(flat.columns)) and _counts_rows(flat, heading):
            ids.append(heading)
            if len(labels) < 2 and len(flat.columns[heading]) < _MANY_ROWS:
                _warn(heading)
    return ids


def ids_beside_grid(labels: dict[Hashable, pd.Series], flat: Flat, reading: Reading) -> list[Hashable]:
    """The columns that differ in every row, where several variables tell the rows apart already."""
    unique = _unique_columns(labels, reading)
    others = [cells for heading, cells in labels.items() if heading not in unique]
    if not (unique and sum(cells.nunique() > 1 for cells in others) > 1 and identify_rows(others)):
        return []
    if len(others[0]) >= _MANY_ROWS:
        return unique
    # So few rows can differ in a variable by chance. An id stands at either end, and has digits.
    first, *_, last = flat.columns
    ids = [heading for heading in unique if heading in (first, last)]
    for heading in ids:
        cells = labels[heading]
        is_shuffled = is_coded(cells) and not cells.is_monotonic_increasing
        if is_shuffled or not cells.astype(str).str.contains(r"\d").all():
            _warn(heading)
    return ids


def is_coded(cells: pd.Series) -> bool:
    """Whether a column holds the small whole numbers that stand for states."""
    numbers = pd.to_numeric(pd.Series(cells.dropna().unique()).astype(str), errors="coerce")
    return bool(numbers.isin(range(max(len(numbers), _SMALL) + 1)).all())


def ids_of_records(columns: dict[Hashable, pd.Series], reading: Reading) -> list[Hashable]:
    unique = _unique_columns(columns, reading)
    if len(unique) == len(columns) or len(next(iter(columns.values()))) < 3:
        return []
    for heading in unique:
        if len(columns[heading]) < _MANY_ROWS:
            _warn(heading)
    return unique


def _unique_columns(columns: dict[Hashable, pd.Series], reading: Reading) -> list[Hashable]:
    if reading.keeps_columns:
        return []
    return [
        heading
        for heading, cells in columns.items()
        if heading != reading.column and not reading.is_variable(heading) and _differs_throughout(cells)
    ]


def _differs_throughout(cells: pd.Series) -> bool:
    # Most columns repeat themselves within a few rows.
    start = [cell for cell in cells.iloc[:_MANY_ROWS].tolist() if isinstance(cell, str | int)]
    if len(set(start)) < len(start):
        return False
    # A row of totals has no number.
    return cells.count() > max(1, len(cells) // 2) and cells.dropna().is_unique


def _is_measure(flat: Flat, heading: Hashable) -> bool:
    return heading in flat.numeric and bool(words.kind_of(heading) or words.is_amount(heading))


def _counts_rows(flat: Flat, heading: Hashable) -> bool:
    if _is_measure(flat, heading):
        return False
    measures = [pd.to_numeric(flat.columns[h], errors="coerce") for h in flat.columns if _is_measure(flat, h)]
    # A rule such as "dose 1 gives no, dose 2 gives yes" has one row for each dose too.
    if any((cells == 1).all() for cells in measures):
        return False
    numbers = pd.to_numeric(flat.columns[heading].dropna().astype(str), errors="coerce").to_numpy()
    first = numbers[0]
    return (first == 1 or (first == 0 and len(numbers) > 2)) and bool((np.diff(numbers) == 1).all())


def _warn(heading: Hashable) -> None:
    warn(
        f"The column {heading!r} differs in every row, and was left out as an id. Pass ignore=[{heading!r}] "
        "if it is one, or ignore=[] if it is a variable.",
        UserWarning,
    )
