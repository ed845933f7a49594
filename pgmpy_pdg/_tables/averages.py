"""The total of conditional shares is an average of them and not their sum, so only its label shows it."""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np

from pgmpy_pdg._errors import InvalidInputError
from pgmpy_pdg._models.tables import Conditional, StateMap, cardinalities
from pgmpy_pdg._models.validation import SUM_TOLERANCE
from pgmpy_pdg._support.warning import warn
from pgmpy_pdg._tables import frames, shares
from pgmpy_pdg._tables.cells import Cells
from pgmpy_pdg._tables.guessing import totals, words
from pgmpy_pdg._tables.reading import Long, Reading

_PANDAS_MARGIN = "All"


def without_averages(long: Long, reading: Reading, *, are_shares: bool) -> Long:
    """Drop each state of the sources that is called a total, and whose shares lie among the others'."""
    suspects = [
        (variable, label)
        for variable, cells in long.columns.items()
        for label in frames.distinct(variable, cells)[1]
        if words.is_word_for_total(label) and label not in reading.known.get(variable, ())
    ]
    if not suspects:
        return long
    laid_out = Cells(long, replace(reading, known={}))
    table = laid_out.summing_to_one()
    if table is None and (are_shares or long.has_gaps):
        table = shares.shown_in_part(laid_out) or (laid_out.usual if are_shares else None)
    if table is not None and long.has_gaps:
        gaps = laid_out.tabulated(long.values.to_numpy(), table.targets).values
        table = replace(table, values=np.where(np.isnan(gaps), np.nan, table.values))
    for variable, label in suspects:
        if (
            table is None
            or variable not in table.sources
            or not _is_average(table, variable, label, laid_out.states)
        ):
            continue
        fault = f"The state {label!r} of {variable!r} looks like the average of the others"
        if long.usual_targets and label == _PANDAS_MARGIN and not reading.is_file:
            raise InvalidInputError(f"{fault}. Make the crosstab with margins=False. {totals.remedy(label)}")
        # This is how a model is saved, and then every state is meant.
        is_kept = long.kind == "probabilities" and variable not in reading.known
        warn(f"{fault}, and was {'kept' if is_kept else 'left out'}. {totals.remedy(label)}", UserWarning)
        long = long if is_kept else totals.without_label(long, variable, label, is_sum=False)
    return long


def _is_average(table: Conditional, source: Hashable, label: Hashable, states: StateMap) -> bool:
    values = table.values.reshape(len(table.values), *cardinalities(table.sources, states))
    values = np.moveaxis(values, 1 + table.sources.index(source), 0)
    number = states[source].index(label)
    suspect, others = values[number], np.delete(values, number, axis=0)
    if len(others) < 2:
        return False
    low, high = others.min(axis=0), others.max(axis=0)
    # A gap refutes nothing.
    return not ((suspect < low - SUM_TOLERANCE) | (suspect > high + SUM_TOLERANCE)).any()
