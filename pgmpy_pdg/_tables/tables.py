"""Turn a table in long form into conditional tables."""

from collections.abc import Hashable, Iterator
from dataclasses import replace
from typing import Any

import pandas as pd

from pgmpy_pdg._errors import InvalidInputError
from pgmpy_pdg._models.store import ArcStore
from pgmpy_pdg._models.validation import SUM_TOLERANCE
from pgmpy_pdg._support.text import listing
from pgmpy_pdg._support.warning import collecting_warnings, warn
from pgmpy_pdg._tables import averages, counts, factors, frames, groups, pandas_forms, shares, spelling
from pgmpy_pdg._tables.cells import Cells
from pgmpy_pdg._tables.guessing import blanks, totals, words
from pgmpy_pdg._tables.reading import LabelledTable, Long, Reading, Totals, add_tables

_VARIABLE_HEADINGS = ("variable", "var")


def add_table(model: ArcStore, table: Any, alpha: Any, beta: Any, name: Any, **options: Any) -> Any:
    """Add a frame, a Series or a factor. Only a sheet of margins gives more than one arc."""
    reading = Reading(model._states, **options)
    if factors.is_factor(table):
        tables = [factors.read_factor(table, reading)]
    else:
        tables = tables_in(pandas_forms.to_long(table, reading), reading)
    names = add_tables(model, tables, alpha, beta, name)
    return names[0] if len(names) == 1 else names


def tables_in(long: Long, reading: Reading) -> list[LabelledTable]:
    if not long.columns or long.values.empty or not (long.is_needed is None or long.is_needed.any()):
        raise InvalidInputError("The table needs at least one variable and one row.")
    long = blanks.with_numbers(long, reading)
    if not long.values.count():
        raise InvalidInputError("Every number in the table is suppressed.")
    are_percentages = long.kind == "percentages" and long.values.max() > 1 + SUM_TOLERANCE
    if not long.whole and (are_percentages or reading.kind == "percentages"):
        long = long._replace(whole=100.0)
    if reading.totals is not None:
        long = totals.without_named_totals(long, reading.totals)
    long = _with_blanks_settled(long, reading)
    if not _is_sheet_of_margins(long, reading):
        groups.require_used([long.columns], reading)
        return [_read(long, reading)]
    margins = list(_margins(long, reading))
    groups.require_used([margin.columns for margin in margins], reading)
    # A margin is a statistic of its variable, as in `add_marginal`.
    return [_read(margin, reading)._replace(usual_alpha=0.0) for margin in margins]


def _is_sheet_of_margins(long: Long, reading: Reading) -> bool:
    first, *others = long.columns
    is_form = len(others) == 1 and str(first).lower() in _VARIABLE_HEADINGS and long.kind != "records"
    return is_form and reading.targets is None and first not in reading.known


def _margins(long: Long, reading: Reading) -> Iterator[Long]:
    (heading, variables), _ = long.columns.items()
    codes, names = frames.distinct(heading, variables)
    if (codes < 0).any():
        raise InvalidInputError(f"Row {variables.index[codes < 0].tolist()[0]!r} has no variable.")
    for code, name in enumerate(names):
        # A row with the number of all cases is no variable.
        if (codes == code).sum() > 1 or len(names) == 1 or not words.is_word_for_total(name):
            found = [Totals(name, label, _margin(rows, name)) for _, label, rows in long.totals]
            found = [total for total in found if len(total.rows.values)]
            yield _margin(long, name)._replace(totals=tuple(found))


def _margin(sheet: Long, name: Hashable) -> Long:
    variables, states = sheet.columns.values()
    margin = sheet._replace(columns={name: states.astype(object)}, usual_targets=None)
    return margin.rows(variables.isin([name]).to_numpy())


def _read(long: Long, reading: Reading) -> LabelledTable:
    columns = {v: _spelt_alike(v, _coded(cells), reading) for v, cells in long.columns.items()}
    long = long._replace(columns=columns)
    stated_kind, is_counts = reading.kind or long.kind, _are_counts(long, reading)
    if reading.totals is None and stated_kind != "records":
        long = totals.without_totals(long, reading) if is_counts else _shares_without_totals(long, reading)
        if not (is_counts and stated_kind):
            long = averages.without_averages(long, reading, are_shares=not is_counts)
    if long.values.empty:
        raise InvalidInputError("The table has no row but totals.")
    cells = Cells(long, reading)
    new_states = {
        variable: names for variable, names in cells.states.items() if variable not in reading.known
    }
    if is_counts:
        return LabelledTable(new_states, *counts.from_counts(cells, bool(stated_kind or reading.negative)))
    return LabelledTable(new_states, shares.from_shares(cells), None)


def _coded(cells: pd.Series) -> pd.Series:
    """Text as categories, in the order in which it occurs, so that it is hashed only once."""
    if cells.dtype == "category" or pd.api.types.infer_dtype(cells, skipna=False) != "string":
        return cells
    return pd.Series(pd.Categorical.from_codes(*cells.factorize()), cells.index, name=cells.name)


def _spelt_alike(variable: Hashable, cells: pd.Series, reading: Reading) -> pd.Series:
    known = reading.known.get(variable, ())
    if reading.similar_states == "keep" or (known and not reading.similar_states):
        return cells
    similar = spelling.similar_states(dict.fromkeys([*known, *frames.distinct(variable, cells)[1]]))
    if similar and not reading.similar_states:
        warn(
            f"The states {listing(similar[0])} of {variable!r} differ only in case or punctuation, and were "
            'kept apart. Pass similar_states="merge" if they are one, or "keep" if not.',
            UserWarning,
        )
    elif similar:
        first = {state: group[0] for group in similar for state in group if state not in known}
        return cells.astype(object).map(lambda state: first.get(state, state))
    return cells


def _are_counts(long: Long, reading: Reading) -> bool:
    if kind := reading.kind or long.kind:
        return kind in ("counts", "records")
    return bool(reading.negative or not (long.values.dropna() % 1).any())


def _with_blanks_settled(long: Long, reading: Reading) -> Long:
    """The blanks of a wide table are zeros, unless its shares fall short without them."""
    if long.is_needed is None or long.is_needed.all():
        return long
    needed = long.rows(long.is_needed)
    if not (needed.values.empty or _are_counts(long, reading)):
        with collecting_warnings():
            trial = needed if reading.totals is not None else _complete_shares(needed, reading)
        # A row for the average is no state of the model.
        if not (trial and _is_complete(trial, reading)) and not _is_complete(
            needed, replace(reading, known={})
        ):
            return long
    if reading.is_file:
        blanks.warn_of_zeros(long)
    return needed


def _is_complete(long: Long, reading: Reading) -> bool:
    try:
        return Cells(long, reading).summing_to_one() is not None
    except InvalidInputError:  # A total's label may be blank, or no state of the model.
        return False


def _complete_shares(long: Long, reading: Reading) -> Long | None:
    """The shares without their totals, if they then sum to 1.

    Those that do so as they are have no totals, even if one is the sum of the others.
    """
    if long.has_gaps:
        return None
    if _is_complete(long, reading):
        return long
    lenient = replace(reading, is_file=False)
    for must_have in True, False:
        with collecting_warnings() as held:
            stripped = totals.without_totals(long, lenient, must_have=must_have)
        if len(stripped.values) < len(long.values) and _is_complete(stripped, reading):
            chosen = lenient if must_have else reading
            return totals.without_totals(long, chosen, must_have=must_have) if held else stripped
    return None


def _shares_without_totals(long: Long, reading: Reading) -> Long:
    return _complete_shares(long, reading) or totals.without_totals(long, reading, by_label=True)
