"""Work out what a table's totals say of its suppressed cells."""

import math
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator
from dataclasses import dataclass

import numpy as np

from pgmpy_pdg._errors import InvalidInputError
from pgmpy_pdg._models.tables import Names, cardinalities
from pgmpy_pdg._support.text import joined
from pgmpy_pdg._support.types import Integers
from pgmpy_pdg._support.warning import warn
from pgmpy_pdg._tables import spelling
from pgmpy_pdg._tables.cells import Cells, Draft
from pgmpy_pdg._tables.guessing import sums, words

_Kind = tuple[tuple[Hashable, Hashable], ...]


@dataclass
class _Total:
    """A total, and the open groups that share what it leaves. A group is the flat index of its first cell."""

    label: Names
    kind: _Kind  # the variables that it runs over, each with its word for that
    unknown: set[int]
    rest: float
    slack: float


def share_out(draft: Draft, cells: Cells, whole: float | None = None) -> None:
    """Give the open cells what the totals leave them, in groups that are as fine as one table can hold.

    Those that no total covers stay open. For shares, `whole` is what a column of the given numbers sums to.
    """
    if not (cells.long.totals and draft.is_open.any()):
        return
    totals, unused = _TotalsReader(draft, cells, whole).read()
    solver = _Solver(draft, totals, is_noisy=cells.reading.negative is not None)
    solver.solve_single_cells()
    crossing = solver.form_groups()
    solver.write_groups()
    if crossing:
        margin = [name for name in cells.states if name not in dict(crossing[0].kind)]
        warn(
            f"The total ({joined(crossing[0].label)}) cuts across other totals of the same suppressed cells, "
            f"and one table cannot hold both. To assert it too, add the margin of {joined(margin)} as a "
            "table of its own.",
            UserWarning,
        )
    if unused and (draft.is_open.any() or solver.has_groups):
        warn(
            f"The total ({joined(unused[0])}) says nothing here of the suppressed cells, since it is not "
            "plain which rows it covers. Remove it, or give what it leaves them as a group of states.",
            UserWarning,
        )


class _TotalsReader:
    """Finds the cells that each total covers."""

    def __init__(self, draft: Draft, cells: Cells, whole: float | None) -> None:
        self._draft, self._cells, self._whole = draft, cells, whole
        self._scope = draft.targets + draft.sources
        self._unit = sums.common_unit(np.abs(cells.values)) / (whole or 1)
        self._names = defaultdict(set)
        for variable, label, _ in cells.long.totals:
            self._names[variable].add(label)
        self._numbers = {
            variable: {spelling.as_read_back(state): number for number, state in enumerate(states)}
            for variable, states in cells.states.items()
        }
        self._firsts = draft.firsts()
        self._sizes = np.bincount(self._firsts.ravel())

    def read(self) -> tuple[list[_Total], list[Names]]:
        """The totals that can be trusted, and the labels of the others."""
        amounts = dict(self._amounts())
        try:
            found = [total for item in amounts.items() if (total := self._total(*item))]
        except KeyError:  # The table lacks the rows of some total, so the others may count those too.
            return [], list(amounts)
        is_noisy = self._cells.reading.negative is not None
        tested = [total for total in found if not (total.unknown or is_noisy)]
        failed = [total for total in tested if abs(total.rest) > total.slack]
        if faults := [total.label for total in failed if self._is_plain(total.kind)]:
            return [], faults
        trusted = {total.kind for total in tested} - {total.kind for total in failed}
        trusted |= {kind for kind in {total.kind for total in found} if self._is_plain(kind)}
        found = [total for total in found if total.unknown]
        return [t for t in found if t.kind in trusted], [t.label for t in found if t.kind not in trusted]

    def _amounts(self) -> Iterator[tuple[Names, float]]:
        amounts: dict[Names, float] = defaultdict(float)
        for *_, rows in self._cells.long.totals:
            columns = [rows.columns[variable].astype(object) for variable in self._cells.states]
            labels = zip(*(column.where(column.notna(), "") for column in columns), strict=True)
            for label, amount in zip(labels, rows.values.tolist(), strict=True):
                amounts[label] += amount / (self._whole or 1)
        return ((label, amount) for label, amount in amounts.items() if not math.isnan(amount))

    def _total(self, label: Names, amount: float) -> _Total | None:
        covers = {v: self._cover(v, part) for v, part in zip(self._cells.states, label, strict=True)}
        kind = tuple((v, part) for v, part in zip(covers, label, strict=True) if covers[v] is None)
        if self._whole and any(variable in self._draft.sources for variable, _ in kind):
            return None  # Over the sources, the total of shares is an average.
        shape = cardinalities(self._scope, self._cells.states)
        axes = [covers[v] or range(size) for v, size in zip(self._scope, shape, strict=True)]
        covered: Integers = np.ravel_multi_index(np.ix_(*axes), shape).ravel()
        firsts = self._firsts.flat[covered]
        if self._cells.grouped and self._sizes[np.unique(firsts)].sum() > len(covered):
            return None  # A group lies partly outside it.
        unknown = set(firsts[self._draft.is_open.flat[covered]].tolist())
        slack = float(sums.slack_of(abs(amount), len(covered), self._unit))
        return _Total(label, kind, unknown, amount - self._draft.amounts.flat[covered].sum(), slack)

    def _cover(self, variable: Hashable, label: Hashable) -> list[int] | None:
        """The states that one part of a total's label names, or None for all."""
        numbers = self._numbers[variable]
        keys = [spelling.as_read_back(state) for state in self._cells.reading.members(variable, label)]
        if label not in self._names[variable] and all(key in numbers for key in keys):
            return sorted({numbers[key] for key in keys})
        if not (label in self._names[variable] or label == "" or words.mentions_total(label)):
            raise KeyError(label)
        # A pivot table writes "gas Total".
        stem = spelling.as_read_back(words.without_total(label))
        return [numbers[stem]] if stem in numbers else None

    def _is_plain(self, kind: _Kind) -> bool:
        """Whether totals with these words cover all the states, and so are no subtotals."""
        return all(
            label == "" or words.is_word_for_all(label) or self._names[variable] == {label}
            for variable, label in kind
        )


class _Solver:
    """Closes the open cells of a draft."""

    def __init__(self, draft: Draft, totals: list[_Total], *, is_noisy: bool) -> None:
        self._draft, self._totals, self._is_noisy = draft, totals, is_noisy
        self._width = draft.groups.shape[1]
        self._covering = defaultdict(list)
        for total in totals:
            for group in total.unknown:
                self._covering[group].append(total)
        self._joined: dict[int, int] = {}  # for each closed group, the one that it is now part of

    @property
    def has_groups(self) -> bool:
        return any(group != first for group, first in self._joined.items())

    def solve_single_cells(self) -> None:
        """A total with one open cell gives it away, and that may leave another total with only one."""
        waiting = list(self._totals)
        while waiting:
            total = waiting.pop()
            self._check(total)
            if len(total.unknown) == 1 or (total.rest <= 0 and not self._is_noisy):
                for group in list(total.unknown):
                    waiting += self._close({group}, total)

    def form_groups(self) -> list[_Total]:
        """Let the cells of a total share its rest, finest kind first. Return those that cut across these."""
        counts = Counter(total.kind for total in self._totals if total.unknown)
        ranks = {kind: (len(kind), -count, place) for place, (kind, count) in enumerate(counts.items())}
        crossing = []
        for total in sorted((t for t in self._totals if t.unknown), key=lambda t: ranks[t.kind]):
            if len({group % self._width for group in total.unknown}) != 1:
                continue
            if total.unknown.isdisjoint(self._joined):
                for other in self._close(set(total.unknown), total):
                    self._check(other)
            else:
                crossing.append(total)
        return crossing

    def write_groups(self) -> None:
        draft, old = self._draft, self._draft.firsts()
        new = np.arange(old.size)
        new[list(self._joined)] = list(self._joined.values())
        draft.groups = new[old] // self._width
        draft.is_open &= ~np.isin(old, list(self._joined))

    def _close(self, groups: set[int], total: _Total) -> list[_Total]:
        """Make one group of these with the rest of the total. Return the totals that this changes."""
        first, amount = min(groups), total.rest if self._is_noisy else max(total.rest, 0.0)
        self._draft.amounts.flat[first] = amount
        self._joined |= dict.fromkeys(groups, first)
        changed = [other for other in self._covering[first] if groups <= other.unknown]
        for other in changed:
            other.unknown -= groups
            other.rest -= amount
            other.slack += total.slack if other is not total else 0
        return changed

    def _check(self, total: _Total) -> None:
        if not self._is_noisy and (-total.rest if total.unknown else abs(total.rest)) > total.slack:
            raise InvalidInputError(
                f"The total ({joined(total.label)}) does not agree with the other numbers, whatever the "
                "suppressed cells hold. Mend it, or remove it."
            )
