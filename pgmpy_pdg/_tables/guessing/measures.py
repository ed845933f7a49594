"""Choose among several columns of numbers, such as counts beside their percentages."""

import itertools
from collections.abc import Hashable

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pgmpy_pdg._errors import InvalidInputError
from pgmpy_pdg._support.text import listing
from pgmpy_pdg._support.types import Floats
from pgmpy_pdg._tables.guessing import sums, words
from pgmpy_pdg._tables.guessing.row_ids import identify_rows
from pgmpy_pdg._tables.reading import Flat, Reading

# Shares are printed to whole percents at the least.
_ROUNDING = 0.011


def choose(flat: Flat, candidates: list[Hashable], reading: Reading) -> tuple[Hashable, list[Hashable]]:
    """The column of the table's numbers, and the columns that only go beside it."""
    found = [
        heading
        for heading in flat.columns
        if heading in candidates
        or (
            heading in flat.numeric
            and not reading.is_variable(heading)
            and (words.kind_of(heading) or words.is_statistic(heading))
        )
    ]
    labels = [cells for heading, cells in flat.columns.items() if heading not in found]
    # A variable can be called "size" or "count" too. Then the others do not tell the rows apart.
    for heading in list(found):
        if not set(candidates).intersection(found) - {heading}:
            continue
        is_constant = flat.columns[heading].nunique() < 2 and heading != found[-1]
        if (reading.keeps_columns and heading != candidates[-1]) or is_constant or not identify_rows(labels):
            found.remove(heading)
            labels.append(flat.columns[heading])
    remaining = [heading for heading in found if heading in candidates]
    column = remaining[0] if len(remaining) == 1 else _best(flat, remaining, labels)
    return column, [heading for heading in found if heading != column]


def are_bases(flat: Flat, bases: list[Hashable], parts: list[Hashable]) -> bool:
    """Whether some columns give the number of cases in each row, beside its counts or its shares."""
    numbers = np.array([_values(flat, heading) for heading in parts])
    added, is_intact = np.nansum(numbers, axis=0), ~np.isnan(numbers).any(axis=0)
    for whole in 1, 100:
        is_whole = np.isclose(added, whole, rtol=2 * _ROUNDING)
        if is_whole.any() and (is_whole | (~is_intact & (added < whole))).all():
            return True
    return all(
        np.allclose(_values(flat, heading), added) or room_beside(flat, heading, parts) is not None
        for heading in bases
    )


def room_beside(flat: Flat, base: Hashable, parts: list[Hashable]) -> NDArray[np.bool_] | None:
    """If a table with gaps has its totals in this column, the rows in which those leave them something."""
    numbers = np.array([_values(flat, heading) for heading in parts])
    is_intact = ~np.isnan(numbers).any(axis=0)
    is_marked = any(flat.columns[h][np.isnan(part)].count() for h, part in zip(parts, numbers, strict=True))
    # A sparse table with a blank in every row confirms nothing.
    if is_intact.all() or not (is_intact.any() or is_marked or words.is_word_for_all(base)):
        return None
    return sums.room_in(_values(flat, base), numbers)


def _best(flat: Flat, headings: list[Hashable], labels: list[pd.Series]) -> Hashable:
    counts = [heading for heading in headings if words.kind_of(heading) == "counts"]
    shares = [heading for heading in headings if heading not in counts]
    groupings = _groupings(labels)
    for heading in counts or shares[:1]:
        values = _values(flat, heading)
        others = [_values(flat, other) for other in headings if other != heading]
        # Shares within different groups are different tables, but counts give them all.
        allowed = groupings if counts else groupings[:1]
        if all(any(_is_proportional(values, other, groups) for groups in allowed) for other in others):
            return heading
    if len(shares) == 1 and all(_is_base(_values(flat, heading), groupings) for heading in counts):
        return shares[0]
    raise InvalidInputError(
        f"The columns {listing(headings)} hold numbers that do not agree. Say with column= which to use."
    )


def _values(flat: Flat, heading: Hashable) -> Floats:
    return pd.to_numeric(flat.numbers(flat.columns[heading]), errors="coerce").to_numpy(
        float, na_value=np.nan
    )


def _groupings(labels: list[pd.Series]) -> list[np.ndarray]:
    """The ways in which shares are taken: of everything, within one variable, or within all but one."""
    codes = [cells.factorize()[0] for cells in labels]
    groupings = [np.zeros(len(codes[0]) if codes else 1, np.int64)]
    for size in sorted({1, len(codes) - 1}.intersection(range(1, len(codes)))):
        for chosen in itertools.combinations(codes, size):
            groupings.append(np.unique(np.column_stack(chosen), axis=0, return_inverse=True)[1].ravel())
    return groupings


def _is_proportional(first: Floats, second: Floats, groups: np.ndarray) -> bool:
    given = np.isfinite(first) & np.isfinite(second)

    def shares(values: Floats) -> Floats:
        sums = np.bincount(groups[given], values[given])[groups[given]]
        return np.divide(values[given], sums, out=np.zeros(len(sums)), where=sums > 0)

    return bool(np.allclose(shares(first), shares(second), rtol=0, atol=_ROUNDING))


def _is_base(values: Floats, groupings: list[np.ndarray]) -> bool:
    """Whether the numbers are the sizes of the groups, repeated in each of their rows."""
    return any((pd.Series(values).groupby(groups).nunique() <= 1).all() for groups in groupings)
