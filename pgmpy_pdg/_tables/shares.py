"""Check a table's probabilities or percentages, and give what they leave to the cells that have none."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from pgmpy_pdg._errors import InvalidInputError
from pgmpy_pdg._models import validation
from pgmpy_pdg._models.tables import Conditional, Names
from pgmpy_pdg._models.validation import SUM_TOLERANCE
from pgmpy_pdg._support.text import joined
from pgmpy_pdg._support.warning import warn
from pgmpy_pdg._tables import suppressed
from pgmpy_pdg._tables.cells import Cells, Draft

# Shares that were computed in single precision miss 1 by less than this.
_NOISE = 1e-6
# No printed share leaves less than this, but a sum of floats does.
_LEAST_REST = 1e-12
# Shares that miss 1 by less than this may have been meant to sum to it.
_SLIP = 0.1


def from_shares(cells: Cells) -> Conditional:
    cells.reading.require_no_pseudo_count()
    if cells.reading.negative:
        raise InvalidInputError(
            'negative= needs counts, and the table holds probabilities. Pass kind="counts" to treat them so.'
        )
    table = cells.summing_to_one() or shown_in_part(cells)
    is_guess = table is None
    table = table or replace(cells.usual, values=cells.usual.values / _usual_whole(cells))
    _require_once(cells, table)
    draft = cells.draft(table)
    is_silent = np.asarray(~draft.is_listed.any(axis=0))
    if cells.long.usual_targets:  # Normalising a crosstab leaves zeros in a row that never occurred.
        is_silent |= ~(draft.amounts.any(axis=0) | draft.is_open.any(axis=0))
    whole = round(cells.values.sum() / table.values.sum()) if cells.values.any() else _usual_whole(cells)
    is_partial = _fill(draft, cells, is_silent, whole)
    sources, targets, subject = table.sources, table.targets, f"The table of {joined(table.targets)}"
    try:
        values = validation.checked_partial_table(
            draft.amounts, is_silent, sources, targets, cells.states, subject
        )
    except InvalidInputError as error:
        raise InvalidInputError(f"{error}{_advice(cells, draft, is_guess)}") from None
    if not (is_partial or cells.grouped):
        return replace(table, values=values)
    if is_guess:
        _check_guess(cells)
    return draft.finished()


def shown_in_part(cells: Cells) -> Conditional | None:
    """The layout in which some column is whole and sums to 1, and the others have open cells."""
    for table in cells.layouts():
        for whole in cells.wholes():
            if (is_whole := _whole_columns(cells, table.targets, whole)) is not None and is_whole.any():
                return replace(table, values=table.values / whole)
    return None


def _whole_columns(cells: Cells, targets: Names, whole: float) -> NDArray[np.bool_] | None:
    """Which columns have all their numbers, if these can be shares with such targets. Otherwise None."""
    if not set(cells.grouped) <= set(targets):
        return None
    draft = cells.draft(cells.tabulated(cells.values / whole, targets))
    is_whole, totals = (draft.is_listed & ~draft.is_open).all(axis=0), draft.amounts.sum(axis=0)
    is_whole &= totals > 0
    return is_whole if (np.where(is_whole, np.abs(totals - 1), totals - 1) <= SUM_TOLERANCE).all() else None


def _usual_whole(cells: Cells) -> float:
    return cells.long.whole or 1.0


def _require_once(cells: Cells, table: Conditional) -> None:
    mentions = cells.tabulated(np.ones(len(cells.values)), table.targets).values
    if mentions.max() > 1 and not cells.reading.similar_states:
        cells.draft(table)  # Groups that begin with the same state have an error of their own.
        cell = validation.event_text(int(mentions.argmax()), table.targets + table.sources, cells.states)
        raise InvalidInputError(f"The table gives the probability of {cell} more than once.")


def _fill(draft: Draft, cells: Cells, is_silent: NDArray[np.bool_], whole: float) -> bool:
    """Let the open cells of each column share what remains. Return whether there were any."""
    was_suppressed = draft.is_open.copy()
    is_short = was_suppressed.any(axis=0)
    # Of a new variable, a table that falls short may have left out any number of states.
    if all(target in cells.reading.known for target in draft.targets) and not draft.is_listed.all():
        is_short |= _is_short(draft) & ~is_silent
    draft.is_open |= ~draft.is_listed & is_short
    if not draft.is_open.any():
        return False
    if was_suppressed.any():
        suppressed.share_out(draft, cells, whole)
    rests, firsts = 1 - draft.amounts.sum(axis=0), draft.is_open.argmax(axis=0)
    columns = np.flatnonzero(draft.is_open.any(axis=0) & (rests > _LEAST_REST))
    draft.amounts[firsts[columns], columns] = rests[columns]
    draft.groups = np.where(draft.is_open, firsts, draft.groups)
    is_lost = was_suppressed & (draft.amounts.flat[draft.firsts()] == 0)
    if is_lost.any() and rests.min() >= -SUM_TOLERANCE:
        cell = validation.event_text(int(is_lost.argmax()), draft.targets + draft.sources, cells.states)
        warn(
            f"The other shares leave nothing for the suppressed cell {cell}, so it is impossible. Write 0 if "
            "that is meant, or a small number if they were rounded.",
            UserWarning,
        )
    return True


def _is_short(draft: Draft) -> NDArray[np.bool_]:
    """For each column, whether it misses 1 by more than the cutting of its last digits explains."""
    misses = 1 - draft.amounts.sum(axis=0)
    is_short = misses > SUM_TOLERANCE
    for column in np.flatnonzero((misses > _NOISE) & ~is_short):
        shown = draft.amounts[:, column]
        units = (10.0**-n for n in range(7) if np.allclose(shown, shown.round(n), rtol=0, atol=1e-7))
        is_short[column] = misses[column] > np.count_nonzero(shown) * next(units, 0.0) - _NOISE
    return is_short


def _check_guess(cells: Cells) -> None:
    """With no column that sums to 1, nothing confirms the targets, or whether the shares are percentages."""
    long, reading = cells.long, cells.reading
    if long.kind == "percentages" and not (long.whole or reading.kind):
        raise InvalidInputError(
            'The percentages are all 1 or less. Pass kind="percentages" if 0.5 is half a percent, or '
            'kind="probabilities" if it is a half.'
        )
    if reading.targets is None and (others := _near_misses(cells) or _other_fits(cells)):
        raise InvalidInputError(
            f"The probabilities of {joined(cells.usual.targets)} do not sum to 1. Pass "
            f"targets={list(cells.usual.targets)!r} if they are part of a conditional table, or "
            f"targets={list(others[0])!r} if they are shares of those."
        )


def _near_misses(cells: Cells) -> list[Names]:
    """Other targets with which the numbers come near to 1, as in a table that is transposed or has a slip."""
    usual, found = cells.usual, []
    for targets in [*cells.other_targets(), usual.sources, *((source,) for source in usual.sources)]:
        if targets:
            totals = cells.tabulated(cells.values / _usual_whole(cells), targets).values.sum(axis=0)
            if totals.any() and (np.abs(totals[totals > 0] - 1) < _SLIP).all():
                found.append(targets)
    return found


def _other_fits(cells: Cells) -> list[Names]:
    whole = _usual_whole(cells)
    return [targets for targets in cells.other_targets() if _whole_columns(cells, targets, whole) is not None]


def _advice(cells: Cells, draft: Draft, is_guess: bool) -> str:
    reading, totals, advice = cells.reading, draft.amounts.sum(axis=0), ""
    new = [target for target in draft.targets if target not in reading.known]
    if new and totals.max() <= 1 + SUM_TOLERANCE:
        advice += reading.advice_on_states(new[0])
    if is_guess and (others := _other_fits(cells)):
        advice += f" Pass targets={list(others[0])!r} if these are some of the shares of those."
    if is_guess and not (reading.kind or cells.long.kind):
        advice += ' Pass kind="counts" for weighted counts, or kind="records" if each row is one case.'
        if cells.values.max() > 1 and (cells.long.has_gaps or not draft.is_listed.all()):
            advice += ' For some of the percentages, pass kind="percentages".'
    return advice
