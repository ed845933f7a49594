"""Count raw records, which may come in several frames with different columns."""

from collections.abc import Collection, Hashable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pgmpy_pdg._errors import InvalidInputError
from pgmpy_pdg._models.tables import Names, StateMap
from pgmpy_pdg._models.validation import checked_states, require_same_states
from pgmpy_pdg._support.text import listing
from pgmpy_pdg._support.types import Floats, Integers, is_hashable
from pgmpy_pdg._support.warning import warn
from pgmpy_pdg._tables import frames, spelling


class Records:
    """Frames of records to count. A column is read only when an arc needs it, so others may hold anything."""

    def __init__(self, data: Any, known: StateMap, weight: Any = None, sample_weight: Any = None) -> None:
        self._frames: list[pd.DataFrame] = list(data) if isinstance(data, list | tuple) else [data]
        for frame in self._frames:
            frames.require_frame(frame, "data")
        self.is_one_frame = len(self._frames) == 1
        self._is_weighted = weight is not None or sample_weight is not None
        self._weight_column = weight
        self._weights = self._read_weights(weight, sample_weight)
        self._numbers: dict[tuple[int, Hashable], NDArray[np.int64]] = {}
        self.states = dict(known)
        self.columns = dict.fromkeys((name for frame in self._frames for name in frame.columns), ())

    def __len__(self) -> int:
        return sum(map(len, self._frames))

    @property
    def weights(self) -> Floats | None:
        return self.row_weights if self._is_weighted else None

    @property
    def row_weights(self) -> Floats:
        return np.concatenate([np.empty(0), *self._weights])

    def name_row(self, position: int) -> str:
        """A row among those of all the frames, for the start of a message."""
        place = 0
        while position >= len(self._frames[place]):
            position, place = position - len(self._frames[place]), place + 1
        label = self._frames[place].index[[position]].tolist()[0]
        return f"Row {label!r}" if self.is_one_frame else f"Row {label!r} of data[{place}]"

    def name_states(self, state_names: Any, variables: Iterable[Hashable]) -> None:
        """Take the states of some variables from a dict, and not from the values that occur."""
        if not isinstance(state_names, Mapping | None):
            raise InvalidInputError(
                f"state_names must be a dict of variables and states, not {state_names!r}."
            )
        for variable in variables:
            if state_names and variable in state_names:
                names = checked_states(variable, state_names[variable])
                require_same_states(variable, self.states.setdefault(variable, names), names, "state_names")

    def name_hidden(self, variable: Hashable, default: Names) -> None:
        """Give a variable that has no values, and no states yet, its column's categories or else these."""
        if variable not in self.states:
            typed = self._categorical(variable)
            self.states[variable] = frames.states_in(variable, typed, sort=False) if typed else default

    def has_gaps_in(self, variable: Hashable) -> bool:
        """Whether a frame that has the variable's column lacks a value in it. Its states must be known."""
        places = (place for place, frame in enumerate(self._frames) if variable in frame.columns)
        return any(frames.MISSING in self._read(place, variable) for place in places)

    def rows_with_column(self, variable: Hashable) -> NDArray[np.bool_]:
        return np.concatenate([np.full(len(frame), variable in frame.columns) for frame in self._frames])

    def other_columns(
        self, used: Collection[Hashable], rows: Integers
    ) -> Iterator[tuple[Hashable, pd.Series]]:
        """Some rows of each column that every frame has, but for these and the weights."""
        for name in self.columns:
            parts = [] if name in used or name == self._weight_column else list(self._having(name))
            if len(parts) == len(self._frames):
                yield name, pd.concat([part for part in parts if len(part)], ignore_index=True).iloc[rows]

    def numbers(self, variable: Hashable) -> Integers:
        """The number of each row's state, or MISSING, through all the frames."""
        self._learn(variable, "fit")
        return np.concatenate(
            [
                self._read(place, variable) if variable in frame else np.full(len(frame), frames.MISSING)
                for place, frame in enumerate(self._frames)
            ]
        )

    def has_values_of(self, variable: Hashable) -> bool:
        return any(column.notna().any() for column in self._having(variable))

    def count(self, sources: Names, targets: Names, subject: str) -> Floats:
        """Count the rows that have all these variables, in an arc's layout."""
        scope = targets + sources
        for variable in sources + targets:
            self._learn(variable, subject)
        counts = []
        for place, frame in enumerate(self._frames):
            if all(variable in frame.columns for variable in scope):
                numbers = np.array([self._read(place, variable) for variable in scope])
                whole = (numbers != frames.MISSING).all(axis=0)
                weights = self._weights[place][whole]
                counts.append(
                    frames.tabulate(list(numbers[:, whole]), weights, sources, targets, self.states)
                )
        if not np.any(counts):
            raise InvalidInputError(f"{subject}: no row of the data has all of {listing(sources + targets)}.")
        return np.sum(counts, axis=0)

    def as_one_frame(self, variables: Iterable[Hashable]) -> pd.DataFrame:
        """All the rows, with each value as the model spells it."""
        columns = {}
        for variable in variables:
            numbers = self.numbers(variable)
            states = pd.Index(list(self.states[variable]), tupleize_cols=False)
            columns[variable] = pd.Categorical.from_codes(numbers, states)
        return pd.DataFrame(columns)

    def _read_weights(self, weight: Any, sample_weight: Any) -> list[Floats]:
        if sample_weight is not None:
            if weight is not None or np.shape(sample_weight) != (len(self),):
                raise InvalidInputError(
                    f"sample_weight replaces weight, and needs a number for each of {len(self)} rows."
                )
            weights = frames.amounts(pd.Series(np.asarray(sample_weight)), "a weight")
            return np.split(weights, np.cumsum([len(frame) for frame in self._frames])[:-1])
        if weight is None:
            return [np.ones(len(frame)) for frame in self._frames]
        if not (is_hashable(weight) and all(weight in frame.columns for frame in self._frames)):
            raise InvalidInputError(f"weight must name a column of all the data, not {weight!r}.")
        return [frames.amounts(frame[weight], "a weight") for frame in self._frames]

    def _learn(self, variable: Hashable, subject: str) -> None:
        if variable not in self.columns:
            raise InvalidInputError(
                f"{subject}: the data has no column {variable!r}, only {listing(self.columns)}. "
                'Name the arcs that are to be fitted in arcs=, or pass missing="em" if it is hidden.'
            )
        if variable not in self.states:
            if not (self.has_values_of(variable) or self._categorical(variable)):
                advice = 'Pass missing="em" if it is hidden.' if len(self) else "It has no rows."
                raise InvalidInputError(f"{subject}: the data has no value of {variable!r}. {advice}")
            self.states[variable] = frames.states_in(variable, self._having(variable), sort=True)
            if groups := spelling.similar_states(self.states[variable]):
                warn(
                    f"The states {listing(groups[0])} of {variable!r} differ only in case or punctuation, "
                    "and were counted apart. Spell them alike, or list them in state_names= if they differ.",
                    UserWarning,
                )

    def _having(self, variable: Hashable) -> Iterable[pd.Series]:
        return (frame[variable] for frame in self._frames if variable in frame.columns)

    def _categorical(self, variable: Hashable) -> list[pd.Series]:
        return [c for c in self._having(variable) if c.dtype == "category" and len(c.cat.categories)]

    def _read(self, place: int, variable: Hashable) -> NDArray[np.int64]:
        if (place, variable) not in self._numbers:
            column, states = self._frames[place][variable], self.states[variable]
            numbers = frames.state_numbers(variable, column, states)
            if (lost := frames.state_lost_in_reading(column, numbers, states)) is not None:
                numbers[numbers == frames.MISSING] = lost
                warn(
                    f"No record has {variable} = {states[lost]}, which read_csv turns into NaN, so its gaps "
                    "were counted as that state. Read the file with keep_default_na=False. If the values are "
                    "really missing, make the column categorical.",
                    UserWarning,
                )
            self._numbers[place, variable] = numbers
        return self._numbers[place, variable]
