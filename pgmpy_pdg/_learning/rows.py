"""The distinct rows of some records, over the variables of a network."""

import difflib
from collections.abc import Collection, Hashable, Sequence

import numpy as np

from pgmpy_pdg._errors import InvalidInputError
from pgmpy_pdg._learning.counting.records import Records
from pgmpy_pdg._models.observed_rows import distinct_rows
from pgmpy_pdg._support.text import listing
from pgmpy_pdg._support.warning import warn
from pgmpy_pdg._tables.frames import MISSING

# As in pgmpy.
_HIDDEN_STATES = (0, 1)
# Two names that share this much of their spelling may have been meant to be one.
_LIKENESS = 0.8
# A greater total could make the log-likelihood overflow.
_MOST_WEIGHT = 1e300


class Rows:
    """`numbers` has a row of state numbers for each of the `weights`, and a column for each variable."""

    def __init__(
        self, records: Records, variables: Sequence[Hashable], declared: Collection[Hashable]
    ) -> None:
        """Give hidden variables their states in `records`. Those that are not `declared` may be mistakes."""
        self._records = records
        weights = records.row_weights
        if not weights.any():
            raise InvalidInputError(f"The data has no rows{' with a weight above 0' * bool(len(weights))}.")
        with np.errstate(over="ignore"):
            if not weights.sum() < _MOST_WEIGHT:
                raise InvalidInputError(f"The weights add up to {weights.sum():g}. Scale them down.")
        present = [variable for variable in variables if records.has_values_of(variable)]
        if not present:
            raise InvalidInputError(
                f"The data has no value of any of {listing(variables)}. Its columns are "
                f"{listing(records.columns)}."
            )
        counted = np.flatnonzero(weights)
        columns = {variable: records.numbers(variable)[counted].astype(np.int32) for variable in present}
        for variable in variables:
            if variable not in columns:
                _hide(variable, records, variables, variable in declared)
        keys, firsts = distinct_rows(columns.values())
        gaps = np.full(len(firsts), MISSING, np.int32)
        self.numbers = np.column_stack([columns[v][firsts] if v in columns else gaps for v in variables])
        self.weights = np.bincount(keys, weights[counted]).astype(np.float64)
        self.observed = {v for v, column in columns.items() if (column != MISSING).any()}
        self._positions = counted[firsts]

    def name(self, row: int) -> str:
        return self._records.name_row(int(self._positions[row]))


def _hide(variable: Hashable, records: Records, variables: Sequence[Hashable], is_declared: bool) -> None:
    is_new = variable not in records.states
    records.name_hidden(variable, _HIDDEN_STATES)
    spare = {str(name).casefold(): name for name in records.columns if name not in variables}
    alike = difflib.get_close_matches(str(variable).casefold(), spare, n=1, cutoff=_LIKENESS)
    if not is_declared and (is_new or alike):
        warn(
            f"The data has no value of {variable!r}, so it is hidden, with {len(records.states[variable])} "
            f"states. {f'Is the column {spare[alike[0]]!r} meant for it? ' if alike else ''}If it is to be "
            "hidden, name it in the model's latents, or give its states in state_names=.",
            UserWarning,
        )
