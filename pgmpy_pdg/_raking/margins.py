"""Read margins as they are given, and match their categories to the records'."""

import math
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pgmpy_pdg._errors import InvalidInputError, UnknownStateError
from pgmpy_pdg._limits import require_within
from pgmpy_pdg._models.observed_rows import MISSING
from pgmpy_pdg._models.partial import members
from pgmpy_pdg._models.tables import Names, cardinalities, joint_state
from pgmpy_pdg._models.validation import repeated
from pgmpy_pdg._support.text import joined, listing
from pgmpy_pdg._support.types import Floats, Indices, Integers, is_hashable, is_number
from pgmpy_pdg._tables import frames
from pgmpy_pdg._tables.guessing.words import is_word_for_total
from pgmpy_pdg._tables.record_tables import read_column
from pgmpy_pdg._tables.spelling import as_read_back

# In `Margin.categories`, a joint state for which the margin has no number.
UNLISTED = -1


@dataclass(frozen=True)
class Margin:
    """A margin's numbers, by *category*: a joint state of its columns, or a group of them."""

    key: Hashable  # as the user wrote it
    columns: Names
    labels: list[Any]  # per category
    amounts: Floats  # per category
    categories: Integers  # per joint state
    respondents: Integers  # per joint state: the records with a positive weight
    total: float | None  # if a row of it says so

    @property
    def name(self) -> str:
        return " × ".join(map(str, self.columns))

    @property
    def is_complete(self) -> bool:
        """Whether it has a number for every respondent."""
        return not self.respondents[self.categories == UNLISTED].any()

    def per_category(self, masses: Floats | Integers) -> Floats:
        return np.bincount(self.categories + 1, masses, len(self.labels) + 1)[1:].astype(np.float64)


class _Entry(NamedTuple):
    label: Any
    states: list[list[int]]  # per column
    amount: float


class Columns:
    """The columns that margins speak of, as numbered states. A margin may add states that no record has."""

    def __init__(self, frame: pd.DataFrame, weights: Floats | None) -> None:
        self._frame, self._counts = frame, None if weights is None else weights > 0
        self.numbers: dict[Hashable, Indices] = {}
        self.places: dict[Hashable, dict[Hashable, int]] = {}  # the number of each state
        self._by_text: dict[Hashable, dict[Hashable, list[int]]] = {}
        self._recorded_counts: dict[Hashable, int] = {}

    @property
    def states(self) -> dict[Hashable, Names]:
        return {column: tuple(places) for column, places in self.places.items()}

    def read(self, column: Hashable) -> None:
        if column not in self.places:
            states, self.numbers[column] = read_column(column, self._frame[column], None)
            self.places[column] = {state: number for number, state in enumerate(states)}
            self._by_text[column], self._recorded_counts[column] = frames.numbers_by_text(states), len(states)

    def is_foreign(self, column: Hashable, number: int) -> bool:
        """Whether only a margin has the state with this number."""
        return number >= self._recorded_counts[column]

    def matched(self, column: Hashable, label: Any) -> int:
        """The number of a label's state. It may be spelt as `read_csv` would, and is added if it is new."""
        places = self.places[column]
        if label not in places and len(alike := self._by_text[column].get(as_read_back(label), [])) == 1:
            return alike[0]
        if pd.isna(label) is True:
            raise InvalidInputError(
                f"The margin of {column!r} has a missing value as a category. Leave it out, and those rows "
                "are weighted by the other margins. Or make them a category with fillna."
            )
        return places.setdefault(label, len(places))

    def respondents(self, columns: Names) -> Integers:
        return self.tally(columns, self._counts).astype(np.int64)

    def tally(self, columns: Names, weights: NDArray[Any] | None) -> Floats:
        """The weight of the records in each joint state."""
        size = math.prod(len(self.places[column]) for column in columns)
        require_within("table_entries", size, f"The margin over {listing(columns)} would have {size:,} cells")
        cells = self.numbers[columns[0]]
        for column in columns[1:]:
            numbers = self.numbers[column]
            cells = np.where(
                (cells == MISSING) | (numbers == MISSING), MISSING, cells * len(self.places[column]) + numbers
            )
        return np.bincount(cells - MISSING, weights, size + 1)[1:].astype(np.float64)


def read_margins(given: Any, frame: pd.DataFrame, columns: Columns) -> list[Margin]:
    listed = [(key, *_entries(key, numbers, frame)) for key, numbers in _keyed(given)]
    matched = []
    for key, names, entries in listed:
        for name in names:
            columns.read(name)
        matched.append((key, names, *_matched(names, entries, columns)))
    # Only now are all the states known, and with them each table's layout.
    margins = [_margin(*parts, columns) for parts in matched]
    if twice := repeated([margin.name for margin in margins]):
        raise InvalidInputError(f"There are two margins of {twice[0]}. Keep the one that you trust more.")
    return margins


def _keyed(given: Any) -> Iterable[tuple[Any, Any]]:
    if given is None or isinstance(given, Mapping):
        return list((given or {}).items())
    series = [given] if isinstance(given, pd.Series) else given
    if isinstance(series, list | tuple) and all(isinstance(one, pd.Series) for one in series):
        return [
            (one.index.names[0] if one.index.nlevels == 1 else tuple(one.index.names), one) for one in series
        ]
    raise InvalidInputError(
        'margins must be a dict such as {"sex": {"f": 0.51, "m": 0.49}}, or a list of Series whose indexes '
        f"are named after columns, not a {type(given).__name__}."
    )


def _entries(key: Any, numbers: Any, frame: pd.DataFrame) -> tuple[Names, list[tuple[Any, Any]]]:
    """A margin's columns, and its labels with their numbers."""
    names = frames.checked_columns("margins", key, frame.columns)
    if not names or repeated(names):
        raise InvalidInputError(f"margins: {key!r} must name a column, or be a tuple of distinct ones.")
    if isinstance(numbers, pd.DataFrame):
        numbers = _stacked(numbers, names)
    if isinstance(numbers, pd.Series):
        levels = list(numbers.index.names)
        if len(names) > 1 and set(levels) == set(names):
            numbers = numbers.reorder_levels(list(names))
    elif not isinstance(numbers, Mapping):
        raise InvalidInputError(
            f"The margin of {joined(names)} must be a dict or a Series of categories and numbers, not "
            f"{numbers!r}."
        )
    entries = list(numbers.items())
    # `DataFrame.value_counts` makes tuples even of one column.
    if len(names) == 1 and isinstance(getattr(numbers, "index", None), pd.MultiIndex):
        entries = [(label[0] if len(label) == 1 else label, number) for label, number in entries]
    return names, entries


def _stacked(table: pd.DataFrame, names: Names) -> pd.Series:
    """A long table, which has the margin's columns and one of numbers, or else a crosstab."""
    if set(names) <= set(table.columns) and table.shape[1] == len(names) + 1:
        return table.set_index(list(names)).iloc[:, 0]
    if table.index.nlevels + table.columns.nlevels == len(names):
        return table.stack(list(range(table.columns.nlevels)), future_stack=True)
    if table.index.nlevels == len(names) and table.shape[1] == 1:
        return table.iloc[:, 0]
    raise InvalidInputError(
        f"The margin of {joined(names)} must be a crosstab of those columns, or have them and one of numbers."
    )


def _matched(
    names: Names, entries: list[tuple[Any, Any]], columns: Columns
) -> tuple[list[_Entry], float | None]:
    """The entries with their states as numbers, and any grand total among them."""
    kept, total = [], None
    for label, number in entries:
        parts = label if len(names) > 1 else (label,)
        if not (isinstance(parts, tuple) and len(parts) == len(names) and is_hashable(parts)):
            raise InvalidInputError(f"{label!r} must be a tuple with a category of each of {listing(names)}.")
        amount = _amount(number, label, names)
        pairs = list(zip(names, parts, strict=True))
        is_total = [part not in columns.places[name] and is_word_for_total(part) for name, part in pairs]
        if any(is_total):
            total = amount if all(is_total) and not math.isnan(amount) else total
            continue
        states = [
            [columns.matched(name, state) for state in members(part, columns.places[name])]
            for name, part in pairs
        ]
        kept.append(_Entry(label, states, amount))
    return kept, total


def _amount(number: Any, label: Any, names: Names) -> float:
    """A share or a count, or NaN for a suppressed one."""
    if pd.isna(number) is True:
        return math.nan
    if not (is_number(number) and math.isfinite(number)):
        raise InvalidInputError(
            f"The margin of {joined(names)} gives {label!r} {number!r}, not a finite number."
        )
    return float(number)


def _margin(
    key: Hashable, names: Names, entries: list[_Entry], total: float | None, columns: Columns
) -> Margin:
    respondents, states = columns.respondents(names), columns.states
    categories = np.full(len(respondents), UNLISTED)
    is_mentioned = np.zeros(len(respondents), bool)
    stated: list[tuple[Any, float]] = []
    numbering = np.arange(len(respondents)).reshape(cardinalities(names, states))
    for label, numbers, amount in entries:
        cells = numbering[np.ix_(*numbers)].ravel()
        if is_mentioned[cells].any():
            twice = joint_state(cells[int(is_mentioned[cells].argmax())], names, states)
            raise InvalidInputError(f"The margin of {joined(names)} has {joined(twice)} more than once.")
        is_mentioned[cells] = True
        if not math.isnan(amount):
            categories[cells] = len(stated)
            stated.append((label, amount))
    if not (stated and respondents.any()):
        lacking = "no respondent has all its columns" if stated else "it has no numbers"
        raise InvalidInputError(f"The margin of {joined(names)} says nothing: {lacking}.")
    _require_known_categories(names, is_mentioned, respondents, columns)
    amounts = np.array([amount for _, amount in stated])
    return Margin(key, names, [label for label, _ in stated], amounts, categories, respondents, total)


def _require_known_categories(
    names: Names, is_mentioned: NDArray[np.bool_], respondents: Integers, columns: Columns
) -> None:
    """A category that no record has is a misspelling, if the records have one that the margin lacks."""
    shape = cardinalities(names, columns.states)
    for axis, name in enumerate(names):
        others, states = tuple(other for other in range(len(names)) if other != axis), columns.states[name]
        mentioned, seen = (
            np.atleast_1d(flags.reshape(shape).any(axis=others)) for flags in (is_mentioned, respondents)
        )
        foreign = [states[n] for n in np.flatnonzero(mentioned).tolist() if columns.is_foreign(name, n)]
        if foreign and (lacking := [states[number] for number in np.flatnonzero(seen & ~mentioned)]):
            raise UnknownStateError(
                f"The column {name!r} has no category {foreign[0]!r}, and its margin lacks "
                f"{listing(lacking)}. Spell them alike. If they do differ, list those too: None stands for a "
                "number that is not known."
            )
