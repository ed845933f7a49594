"""Leave out a table's totals and subtotals. Sums show them, and labels say how far to trust a sum."""

import math
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pgmpy_pdg._errors import InvalidInputError
from pgmpy_pdg._models.tables import Names
from pgmpy_pdg._models.validation import SUM_TOLERANCE, as_list
from pgmpy_pdg._support.types import Floats
from pgmpy_pdg._support.warning import warn
from pgmpy_pdg._tables import frames, spelling
from pgmpy_pdg._tables.guessing import sums, words
from pgmpy_pdg._tables.reading import Long, Reading, Totals

# By the chance that a sum is an accident: below the first it is a total, and below the others one
# that comes with a warning.
_CERTAIN, _LIKELY_ALONE, _LIKELY_IN_GROUPS = 1e-6, 1e-4, 1e-2
# Above this, as for 50, 30 and 20, the state is kept even in a file.
_COMMON = 0.095
# An accident is this many times likelier where the label is a plain state, or where pandas counted the rows.
_PLAIN_ODDS = 100
# A total with noise of its own is at least this share of the sum of its parts.
_LEAST_NOISY_TOTAL = 0.5


def without_named_totals(long: Long, totals: Any) -> Long:
    """Drop the labels that the user calls totals."""
    for total in as_list(totals):
        key, found = spelling.as_read_back(total), False
        for variable in long.columns:
            for label in _labels(long.columns[variable])[1]:
                if spelling.as_read_back("" if label is None else label) == key:
                    long, found = without_label(long, variable, label), True
        if not found:
            raise InvalidInputError(f"totals: The table has no label {total!r}.")
    return long


def without_totals(long: Long, reading: Reading, *, must_have: bool = False, by_label: bool = False) -> Long:
    """Drop the totals that the sums show. With `must_have`, the numbers make no sense without any.

    With `by_label` they are only some of the shares, so a total must be called one, and may be 100%.
    """
    unit, doubts = sums.common_unit(np.abs(long.values.to_numpy())), []
    for variable in reversed(long.columns):
        search = _Search(long, variable, reading, unit, must_have, by_label)
        for label in search.run():
            long = without_label(long, variable, label)
        doubts += [(variable, *doubt) for doubt in search.doubts]
    # A row that was in doubt may have gone since, as a total of another variable.
    for variable, label, fault, is_serious in doubts:
        if label in _labels(long.columns[variable])[1]:
            message = f"The state {label!r} of {variable!r} {fault}. {remedy(label)}"
            reading.doubt(message) if is_serious else warn(message, UserWarning)
    return long


def remedy(label: Hashable) -> str:
    return f"Pass totals=[{label!r}] if it is a total, or totals=[] if it is a state."


class _Search:
    """The search for totals among the labels of one variable."""

    def __init__(
        self, long: Long, variable: Hashable, reading: Reading, unit: float, must_have: bool, by_label: bool
    ) -> None:
        self._long, self._variable, self._unit, self._must_have = long, variable, unit, must_have
        self._codes, self._labels = _labels(long.columns[variable])
        known = set(map(spelling.as_read_back, reading.known.get(variable, ())))
        self._is_state = [
            spelling.as_read_back(label) in known
            or reading.members(variable, label) != [label]
            or (by_label and not _is_called_total(label))
            for label in self._labels
        ]
        # A label that the model's variable lacks can be nothing else.
        self._is_named = [
            not is_state and (bool(known) or _is_called_total(label))
            for label, is_state in zip(self._labels, self._is_state, strict=True)
        ]
        self._is_known, self._by_label, self._is_noisy = bool(known), by_label, reading.negative is not None
        # A sum with a negative count shows as little as one with a gap.
        self._values = np.where(long.values.to_numpy() < 0, np.nan, long.values.to_numpy())
        self.doubts: list[tuple[Hashable, str, bool]] = []

    def run(self) -> list[Hashable]:
        # A total that was set aside with the layout has confirmed that the other labels are its parts.
        has_total = any(total.variable == self._variable for total in self._long.totals)
        if all(self._is_state) or len(self._labels) < 2 or (has_total and not any(self._is_named)):
            return []
        values, present = self._laid_out()
        is_intact = ~np.isnan(values).any(axis=0)
        grid = sums.Grid(np.nan_to_num(values), present, self._unit)
        if is_intact.all():
            matches = self._matches(grid)
        else:
            matches = self._matches(
                sums.Grid(np.where(is_intact, values, 0), present & is_intact, self._unit)
            )
            matches = [m for m in matches if self._may_hold(values, present, m.state, m.parts)]
        matches += self._lone_rows(grid, {match.state for match in matches})
        found = [match.state for match in matches if self._judge(match)]
        if self._by_label or self._is_noisy or not is_intact.all():
            found += self._unconfirmed(values, present, found)
        if not is_intact.any():
            self._doubt_sums(grid)
        for state, label in enumerate(self._labels):
            is_suspect = self._is_named[state] and state not in found and words.is_word_for_total(label)
            if is_suspect and not self._is_known and grid.may_hold_all(state):
                self.doubts.append((label, "looks like a total, but is not the sum of the others", True))
        return [self._labels[state] for state in found]

    def _matches(self, grid: sums.Grid) -> list[sums.Sum]:
        matches = grid.sums(self._is_named, lambda match: not self._is_state[match.state])
        if matches:
            matches = self._hierarchy(matches) or grid.sums(self._is_named, self._is_total)
        return [match for match in matches if not self._is_state[match.state]]

    def _laid_out(self) -> tuple[Floats, NDArray[np.bool_]]:
        """The numbers with a row for each label, and which of them the table lists."""
        coded = {name: _labels(cells) for name, cells in self._long.columns.items()}
        states = {name: tuple(labels) for name, (_, labels) in coded.items()}
        others: Names = tuple(name for name in coded if name != self._variable)
        rows = [coded[name][0] for name in (self._variable, *others)]
        values, mentions = (
            frames.tabulate(rows, weights, others, (self._variable,), states)
            for weights in (self._values, np.ones(len(self._codes)))
        )
        return values, mentions > 0

    def _unconfirmed(self, values: Floats, present: NDArray[np.bool_], found: list[int]) -> list[int]:
        """The totals that only their labels show, since gaps or noise hide their sums."""
        called = [s for s, label in enumerate(self._labels) if self._is_named[s] and _is_called_total(label)]
        parts = np.setdiff1d(np.arange(len(self._labels)), called + found)
        is_tested = ~np.isnan(values).any(axis=0) & present[parts].any(axis=0)
        totals = []
        for state in called:
            label, shown = self._labels[state], values[state, present[state]]
            is_whole = self._by_label and any(np.allclose(shown, whole, SUM_TOLERANCE) for whole in (1, 100))
            may_be_hidden = self._long.has_gaps and not values[state, is_tested].any()
            if state in found or not (may_be_hidden or is_whole or self._is_noisy):
                continue
            fits = len(parts) > 0 and self._may_hold(values, present, state, parts)
            is_plain = label in (None, "") or words.is_word_for_all(label)
            if fits and (is_plain or state in (0, len(self._labels) - 1)):
                totals.append(state)
                if not (is_plain or self._is_known):
                    fault = f"The label {label!r} of {self._variable!r} was taken for a total"
                    warn(f"{fault}, though no sum confirms that. {remedy(label)}", UserWarning)
            elif fits or not (self._by_label or (self._is_noisy and is_plain)):
                self.doubts.append((label, "may be a total, but no sum confirms that", True))
        return totals

    def _doubt_sums(self, grid: sums.Grid) -> None:
        """Where every group has a gap, a sum of what is stated is a sign of totals that no label shows."""
        for match in self._matches(grid):
            if not self._is_named[match.state] and self._odds(match) < _COMMON:
                fault = "has the sum of other rows, and the gaps may hide further totals"
                self.doubts.append((self._labels[match.state], fault, self._is_total(match)))

    def _may_hold(
        self, values: Floats, present: NDArray[np.bool_], state: int, parts: NDArray[np.intp]
    ) -> bool:
        """Whether a label's numbers are large enough to be the sums of these parts, with their gaps."""
        groups = present[state] & ~np.isnan(values[state])
        suspect, added = values[state, groups], np.nansum(values[np.ix_(parts, groups)], axis=0)
        if self._is_noisy:
            return bool(suspect.sum() >= _LEAST_NOISY_TOTAL * added.sum())
        return bool((suspect + sums.slack_of(suspect, len(parts), self._unit) >= added).all())

    def _hierarchy(self, matches: list[sums.Sum]) -> list[sums.Sum]:
        """Subtotals that together cover every other state, which is far less likely than any one of them."""
        runs = [match for match in matches if not match.is_whole]
        covered = [int(part) for match in runs for part in match.parts]
        if len(runs) < 2 or sorted(covered + [match.state for match in matches]) != [
            *range(len(self._labels))
        ]:
            return []
        count = len(self._labels)
        chance = math.prod(match.chance / (1 if match.is_whole else count) for match in matches)
        if chance >= _LIKELY_IN_GROUPS:
            return []
        return [match._replace(is_whole=True, chance=chance, group_count=len(matches)) for match in matches]

    def _lone_rows(self, grid: sums.Grid, matched: set[int]) -> list[sums.Sum]:
        """Totals over several variables at once, which have no other state in their group."""
        values, found = self._values, []
        for state in range(len(self._labels)):
            is_named = self._is_named[state]
            is_candidate = is_named or state in (self._codes[0], self._codes[-1])
            if not is_candidate or self._is_state[state] or state in matched or grid.has_parts(state):
                continue
            rows = np.flatnonzero(self._codes == state)
            if not is_named and (len(rows) > 1 or len(values) < 3):
                continue
            others = np.where(self._codes == state, 0, values)
            blocks = np.array([block.sum() for block in np.split(others, rows)])
            choices = np.array([self._margin(rows, others), blocks[:-1], blocks[1:]])
            if sums.is_sum(values[rows], choices, len(values), self._unit, is_named).any(axis=0).all():
                chance = sums.chance_of(values[rows], values[rows], self._unit)
                found.append(sums.Sum(state, rows[:0], True, chance, 1))
        return found

    def _margin(self, rows: NDArray[np.intp], others: Floats) -> Floats:
        """For each of these rows, the sum of the others that agree with it wherever it has a state."""
        groups = np.zeros(len(others), np.int64)
        for cells in self._long.columns.values():
            codes = _labels(cells)[0]
            if np.isin(codes[rows], np.delete(codes, rows)).all():
                groups = np.unique(groups * len(codes) + codes, return_inverse=True)[1]
        return np.bincount(groups, others).astype(np.float64)[groups[rows]]

    def _odds(self, match: sums.Sum) -> float:
        if self._is_named[match.state] or (self._must_have and match.is_whole):
            return 0.0
        is_plain = self._long.is_tallied or words.is_plain_state(self._labels[match.state])
        # Any of the states could have been a subtotal.
        return match.chance * (_PLAIN_ODDS if is_plain else 1) * (1 if match.is_whole else len(self._labels))

    def _is_total(self, match: sums.Sum) -> bool:
        likely = _LIKELY_IN_GROUPS if match.group_count > 1 else _LIKELY_ALONE
        return not self._is_state[match.state] and self._odds(match) < likely

    def _judge(self, match: sums.Sum) -> bool:
        """Whether the match is a total. Say so, unless it is beyond doubt either way."""
        label, odds = self._labels[match.state], self._odds(match)
        if self._is_total(match):
            if odds >= _CERTAIN:
                warn(
                    f"The label {label!r} of {self._variable!r} has the sum of other rows, and was left out "
                    f"as their total. {remedy(label)}",
                    UserWarning,
                )
            return True
        # Even a plain label, such as "0-64", is worth a word if its sum is a rare accident.
        is_striking = match.is_whole and match.chance < _COMMON and not self._long.is_tallied
        if is_striking or odds < (1 if match.is_whole else _LIKELY_IN_GROUPS):
            at_edge = match.state in (0, len(self._labels) - 1)
            fault = "has the sum of other rows, which may be chance"
            self.doubts.append((label, fault, at_edge and odds < _COMMON))
        return False


def _is_called_total(label: Hashable) -> bool:
    return label in (None, "") or words.mentions_total(label)


def _labels(cells: pd.Series) -> tuple[NDArray[np.int64], list[Hashable]]:
    """Each row's number among the labels that occur, with None for a gap."""
    codes, labels = frames.distinct(cells.name, cells)
    if (codes < 0).any():
        return np.where(codes < 0, len(labels), codes), [*labels, None]
    return codes, labels


def without_label(long: Long, variable: Hashable, label: Hashable, *, is_sum: bool = True) -> Long:
    """Drop the rows with this label. Sums are set aside, for what they say of suppressed cells."""
    codes, labels = _labels(long.columns[variable])
    if label not in labels:
        return long
    is_kept = codes != labels.index(label)
    kept = long.rows(is_kept)
    if is_sum and long.has_gaps:
        kept = kept._replace(totals=(*long.totals, Totals(variable, label, long.rows(~is_kept))))
    for name, cells in kept.columns.items():
        if cells.dtype == "category":
            gone = set(long.columns[name].dropna()) - set(cells.dropna())
            kept.columns[name] = cells.cat.set_categories(
                cells.cat.categories[~cells.cat.categories.isin(gone)]
            )
    return kept
