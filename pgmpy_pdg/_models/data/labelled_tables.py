"""Read a long table, a Series or a crosstab as one conditional table."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pgmpy_pdg._errors import InvalidInputError
from pgmpy_pdg._models import validation
from pgmpy_pdg._models.data import frames
from pgmpy_pdg._models.tables import Conditional, Names, StateMap
from pgmpy_pdg._support.text import joined, listing
from pgmpy_pdg._support.types import Floats, is_hashable

_KIND_BY_HEADING = {
    **dict.fromkeys(["probability", "probabilities", "prob", "p", "proportion", "share"], "probabilities"),
    **dict.fromkeys(["count", "counts", "n", "size", "freq", "frequency", "weight"], "counts"),
}
_MARGIN = "All"  # as pandas names it


class LabelledTable(NamedTuple):
    """A table that has been read and checked, with the variables that it adds to the model."""

    new_states: dict[Hashable, Names]
    table: Conditional
    sample_size: float | None  # None for probabilities


class _Long(NamedTuple):
    """A table in long form: a column of states for each variable, and a column of numbers."""

    columns: dict[Hashable, pd.Series]
    values: pd.Series
    usual_targets: Names | None


def kind_of(heading: Hashable) -> str | None:
    """Whether a column of this name holds "probabilities" or "counts"."""
    return _KIND_BY_HEADING.get(str(heading).strip().lower())


def read_table(
    given: Any, targets: Any, column: Any, kind: Any, known: StateMap, pseudo_count: float = 0.0
) -> LabelledTable:
    if kind not in (None, "probabilities", "counts"):
        raise InvalidInputError(f'kind must be "probabilities" or "counts", not {kind!r}.')
    long = _as_long(given, column)
    if not long.columns or long.values.empty:
        raise InvalidInputError("The table needs at least one variable and one row.")
    values = frames.amounts(long.values, "a probability or count")
    stated_kind = kind or kind_of(long.values.name)
    kind = stated_kind or ("probabilities" if (values % 1).any() else "counts")
    states = {
        variable: known.get(variable) or frames.states_in(variable, [cells], sort=False)
        for variable, cells in long.columns.items()
    }
    numbers = {}
    for variable, cells in long.columns.items():
        numbers[variable] = frames.state_numbers(variable, cells, states[variable])
        if lacking := cells.index[numbers[variable] == frames.MISSING].tolist():
            raise InvalidInputError(f"Row {lacking[0]!r} has no state of {variable!r}.")

    def tabulated(weights: Floats, wanted: Names) -> Conditional:
        sources, wanted = validation.checked_scope(
            [v for v in states if v not in wanted], list(wanted), states
        )
        rows = [numbers[variable] for variable in wanted + sources]
        return Conditional(sources, wanted, frames.tabulate(rows, weights, sources, wanted, states))

    names = tuple(states)
    usual = long.usual_targets or names[-1:]
    table = tabulated(values, usual if targets is None else _named_targets(targets, states))
    # Probabilities show by their sums which of the last columns are the targets. But where only the "yes"
    # rows are listed, a sum of 1 is chance.
    may_infer = targets is None and kind == "probabilities" and np.ptp(numbers[names[-1]]) > 0
    if may_infer and not _sums_to_one(table):
        others = (tabulated(values, names[-count:]) for count in range(1, len(names) + 1))
        table = next(filter(_sums_to_one, others), table)
    new_states = {variable: names for variable, names in states.items() if variable not in known}
    if kind == "counts":
        if not values.any():
            raise InvalidInputError("Every count in the table is zero.")
        shares = frames.normalised(table.values, pseudo_count)
        # Unlabelled zeros and ones are as likely to be a rule, whose zeros are meant.
        counted = bool(stated_kind) or not _sums_to_one(table)
        return LabelledTable(new_states, table._replace(values=shares, counted=counted), values.sum())
    if pseudo_count:
        raise InvalidInputError("pseudo_count needs counts, and the table holds probabilities.")
    mentions = tabulated(np.ones(len(values)), table.targets).values
    return LabelledTable(new_states, _as_probabilities(table, mentions, states), None)


def _named_targets(targets: Any, states: StateMap) -> Names:
    try:
        return validation.checked_variables(targets, states)
    except InvalidInputError:
        raise InvalidInputError(
            f"The targets {targets!r} must be a list of the table's variables, {listing(states)}."
        ) from None


def _sums_to_one(table: Conditional) -> bool:
    totals = table.values.sum(axis=0)
    return bool((np.abs(totals[totals > 0] - 1) <= validation.SUM_TOLERANCE).all())


def _as_probabilities(table: Conditional, mentions: Floats, states: StateMap) -> Conditional:
    sources, targets, values, *_ = table
    if mentions.max() > 1:
        cell = validation.event_text(int(mentions.argmax()), targets + sources, states)
        raise InvalidInputError(f"The table gives the probability of {cell} more than once.")
    silent = ~mentions.any(axis=0)
    subject = f"The table of {joined(targets)}"
    return table._replace(
        values=validation.checked_partial_table(values, silent, sources, targets, states, subject)
    )


def _as_long(given: Any, column: Any) -> _Long:
    if isinstance(given, pd.Series):
        return _Long(_levels(given.index, given.index, "The Series"), given, None)
    frames.require_frame(given, "The table")
    if column is None and None not in given.columns.names and None not in given.index.names:
        return _from_crosstab(given)
    if column is None:
        column = _value_column(list(given.columns))
    elif not is_hashable(column) or column not in given.columns:
        raise InvalidInputError(f"The table has no column {column!r}, only {listing(list(given.columns))}.")
    indexed = {} if given.index.names == [None] else _levels(given.index, given.index, "The table")
    if both := [name for name in indexed if name in given.columns]:
        raise InvalidInputError(f"The table has {both[0]!r} both in its index and as a column.")
    return _Long(
        indexed | {name: cells for name, cells in given.items() if name != column}, given[column], None
    )


def _value_column(headings: list[Hashable]) -> Hashable:
    named = [heading for heading in headings if kind_of(heading)]
    if len(named) != 1:
        raise InvalidInputError(
            f"Say with column= which of {listing(headings)} holds the numbers, or call it 'probability' or "
            "'count'. A crosstab needs names on both its axes, and raw records go to fit."
        )
    return named[0]


def _levels(index: pd.Index, row_labels: pd.Index, subject: str) -> dict[Hashable, pd.Series]:
    if None in index.names or validation.repeated(list(index.names)):
        raise InvalidInputError(f"{subject} needs its variables as the names of its index: use rename_axis.")
    levels = map(index.get_level_values, index.names) if isinstance(index, pd.MultiIndex) else [index]
    return {name: pd.Series(level, row_labels) for name, level in zip(index.names, levels, strict=True)}


def _from_crosstab(crosstab: pd.DataFrame) -> _Long:
    crosstab = _without_margin(_without_margin(crosstab).T).T
    rows, columns = np.indices(crosstab.shape).reshape(2, -1)
    row_labels = crosstab.index.take(rows)
    sources = _levels(row_labels, row_labels, "The crosstab")
    targets = _levels(crosstab.columns.take(columns), row_labels, "The crosstab")
    if both := [name for name in sources if name in targets]:
        raise InvalidInputError(f"The crosstab has {both[0]!r} on both its axes.")
    values = pd.Series(crosstab.to_numpy(dtype=object).ravel(), row_labels)
    # Unstacking leaves NaN for what never occurred, and normalising leaves zeros for a row that never did.
    kept = values.notna().to_numpy() & crosstab.fillna(0).ne(0).any(axis=1).to_numpy()[rows]
    states = {name: cells.astype(_categories(cells))[kept] for name, cells in (sources | targets).items()}
    return _Long(states, values[kept], tuple(targets))


def _categories(cells: pd.Series) -> pd.CategoricalDtype:
    return pd.CategoricalDtype(pd.Index(list(dict.fromkeys(cells.dropna().tolist())), tupleize_cols=False))


def _without_margin(crosstab: pd.DataFrame) -> pd.DataFrame:
    """Drop a last row of totals. One of shares that is called "All" cannot be told from a state."""
    last = crosstab.index[-1] if len(crosstab) > 1 else None
    if (last[0] if isinstance(crosstab.index, pd.MultiIndex) and last else last) != _MARGIN:
        return crosstab
    body = crosstab.iloc[:-1]
    if not np.allclose(body.sum().to_numpy(dtype=float), crosstab.iloc[-1].to_numpy(dtype=float)):
        raise InvalidInputError(
            f"The crosstab ends in {_MARGIN!r}, which is not a total. Make it with margins=False, or if "
            "that is a state, pass it as a long table with .stack()."
        )
    return body
